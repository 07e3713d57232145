"""A launch that went as foreseen writes nothing."""

import pytest

import model_files
from launches import WAYS, launch
from support import require_program, run

# As Python does with an extension module: a wrapper sees the lookup, and only a survey the load.
LOOKS_THEN_LOADS = """
#include <dlfcn.h>
#include <unistd.h>

int main(int argc, char **argv)
{
    return access(argv[1], F_OK) || !dlopen(argv[1], RTLD_NOW);
}
"""


@pytest.mark.parametrize("way", WAYS)
def test_a_library_that_is_looked_up_before_it_is_loaded_is_not_taken_for_unused(tmp_path, way):
    program, library = tmp_path / "program", tmp_path / "plugin.so"
    run(require_program("gcc"), "-xc", "-", "-o", program, "-ldl", input=LOOKS_THEN_LOADS, check=True)
    run(require_program("gcc"), "-xc", "-", "-o", library, "-shared", input="", check=True)
    for _ in range(8):
        assert launch(program, library, way=way).returncode == 0
    assert len(model_files.stored(program)) <= 2  # a cold launch may correct the first one's ranges
