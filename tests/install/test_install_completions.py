"""Each shell, given the installed completions, offers the commands and options that exist."""

import os
import pty
import subprocess

import pytest

from installation import COMMANDS, options_of
from launches import PATIENCE
from support import require_program, run


def offers_of_bash(share, lines, folder):
    script = """
        source "$0"
        compopt() { [[ $2 == default ]] && COMPREPLY=($(compgen -f -- "${COMP_WORDS[-1]}")); }
        for line; do
            read -ra COMP_WORDS <<<"$line"
            [[ $line == *' ' ]] && COMP_WORDS+=('')
            COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
            _fprefetch fprefetch
            echo "${COMPREPLY[@]}"
        done
    """
    return run(require_program("bash"), "-c", script, share / "bash-completion/completions/fprefetch", *lines,
               cwd=folder).stdout


def offers_of_fish(share, lines, folder):
    script = r"""
        set fish_complete_path $argv[1]
        for line in $argv[2..]
            echo (complete --do-complete=$line | string replace -r '\t.*' '')
        end
    """
    return run(require_program("fish"), "--no-config", "-c", script, share / "fish/vendor_completions.d", *lines,
               cwd=folder).stdout


def offers_of_zsh(share, lines, folder):
    """zsh completes only on a terminal. Here Tab inserts every match, and Enter prints what that made."""
    (folder / ".zshrc").write_text(f"""
        fpath=({share}/zsh/site-functions $fpath)
        autoload compinit && compinit -u -D
        zstyle ':completion:*' insert-tab false
        zstyle ':completion:*' completer _all_matches _complete
        zstyle ':completion:*' insert true
        zstyle ':completion:*' add-space false
        offer() {{
            local kept=${{BUFFER% *}}
            zle complete-word
            print -r -- ${{BUFFER#$kept}} >>offers
            BUFFER=
        }}
        zle -N offer && bindkey '^I' offer
    """)
    keyboard, terminal = pty.openpty()
    with subprocess.Popen([require_program("zsh"), "-di"], stdin=terminal, stdout=terminal, stderr=terminal, cwd=folder,
                          env={**os.environ, "ZDOTDIR": str(folder), "TERM": "dumb"}, start_new_session=True) as zsh:
        drain = subprocess.Popen(["cat"], stdin=keyboard, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        os.close(terminal)
        os.write(keyboard, "".join(f"{line}\t" for line in lines).encode() + b"exit\n")
        try:
            zsh.wait(6 * PATIENCE)
        finally:
            zsh.kill()
            drain.wait()
            os.close(keyboard)
    return (folder / "offers").read_text().replace("=", "")


@pytest.mark.parametrize("offers_of", [offers_of_bash, offers_of_zsh, offers_of_fish], ids=["bash", "zsh", "fish"])
def test_offers(installation, offers_of, tmp_path, monkeypatch):
    (tmp_path / "sample.log").touch()
    monkeypatch.setenv("PATH", str(installation.command.parent), prepend=":")
    monkeypatch.setenv("HOME", str(tmp_path))
    expected = {
        "fprefetch ": {*COMMANDS, "help", "--help", "--version"},
        "fprefetch help ": set(COMMANDS),
        **{f"fprefetch {command} --": set(options_of(command)) for command in COMMANDS},
        "fprefetch report sam": {"sample.log"},
        "fprefetch bench --log sam": {"sample.log"},
        "fprefetch show fprefet": {"fprefetch"},
        "fprefetch bench --runs 3 fprefet": {"fprefetch"},
        "fprefetch run -- fprefet": {"fprefetch"},
        "fprefetch run -- cat sam": {"sample.log"},
    }
    offers = offers_of(installation.prefix / "share", list(expected), tmp_path)
    found = {line: set(offered.split()) for line, offered in zip(expected, offers.splitlines())}
    for table in found, expected:  # whether these show before a dash is typed is up to the shell
        table["fprefetch "] -= {"--help", "--version"}
        table["fprefetch help "] -= {"--help", "--version"}
    assert found == expected
