/* Stands in for libFuzzer: gives the target each file that is named, and prints how many there were. */
#include "prefetch/base/bounds.h"
#include "tests/fuzz/fuzzer.h"

#include <stdio.h>

int main(int argc, char **argv)
{
	static uint8_t bytes[MAX_MODEL_SIZE];

	for (int i = 1; i < argc; i++) {
		FILE *file = fopen(argv[i], "rb");

		if (!file) {
			perror(argv[i]);
			return 1;
		}
		size_t size = fread(bytes, 1, sizeof bytes, file);
		fclose(file);
		LLVMFuzzerTestOneInput(bytes, size);
	}
	printf("%d replayed\n", argc - 1);
	return 0;
}
