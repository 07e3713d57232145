# Completion for fish. Commands and options come from the command's own help.

function __fprefetch_candidates
    set -l words (commandline -opc)
    set -l current (commandline -ct)
    set -l program (string replace -r '^~' $HOME -- $words[1])

    if test (count $words) = 1; or test "$words[2..]" = help
        $program --help | sed -n '/^Commands:/,/^Example:/p' | string replace -rf '^  (\S+) +' '$1\t'
        test (count $words) = 1; and printf 'help\t%s\n' "Show a command's options."
        return
    end
    set -l help ($program help $words[2] 2>/dev/null); or return

    # Passes over the options and their values.
    set -e words[1..2]
    while string match -qr -- '^--.' $words[1]
        set -l value (string replace -rf -- '^  '(string escape --style=regex -- $words[1])' ([A-Z]+) .*' '$1' $help)
        set -e words[1]
        set -q value[1]; or continue
        if not set -q words[1]
            test $value = FILE; and __fish_complete_path $current
            test $value = COMMAND; and complete --do-complete="$current"
            return
        end
        set -e words[1]
    end

    if set -q words[1]; and string match -q '*[--]*' -- $help[1]
        test "$words[1]" = --; and set -e words[1]
        complete --do-complete=(string join ' ' -- (string escape -- $words) "$current")
    else if string match -q -- '-*' $current
        string replace -rf -- '^  (--\S+) [A-Z]* +' '$1\t' $help
    else if string match -qr 'COMMAND|PROGRAM' -- $help[1]
        complete --do-complete="$current"
    else if not string match -q '*[OPTION...]' -- $help[1]
        __fish_complete_path $current
    end
end

complete -c fprefetch -f -a '(__fprefetch_candidates)'
