# shellcheck shell=bash
# Completion for bash. Commands and options come from the command's own help.

_fprefetch_offer() {
	mapfile -t COMPREPLY < <(compgen "$@" -- "${COMP_WORDS[COMP_CWORD]}")
}

_fprefetch_offer_files() {
	compopt -o default 2>/dev/null
}

_fprefetch_offer_programs() {
	if [[ ${COMP_WORDS[COMP_CWORD]} == */* ]]; then
		_fprefetch_offer_files
	else
		_fprefetch_offer -c
	fi
}

_fprefetch() {
	local program=${1/#\~/$HOME} help first commands

	COMPREPLY=()
	if ((COMP_CWORD == 1)) || [[ $COMP_CWORD == 2 && ${COMP_WORDS[1]} == help ]]; then
		commands=$("$program" --help 2>/dev/null | sed -n '/^Commands:/,/^$/s/^  \([a-z]*\).*/\1/p')
		((COMP_CWORD == 1)) && commands+=" help --help --version"
		_fprefetch_offer -W "$commands"
		return
	fi
	help=$("$program" help "${COMP_WORDS[1]}" 2>/dev/null) || return
	local usage=${help%%$'\n'*}

	# Finds the first operand of a command that takes a command line, or else the word at the cursor.
	for ((first = 2; first < COMP_CWORD; first++)); do
		if [[ ${COMP_WORDS[first]} == -- ]]; then
			((first++))
			break
		elif [[ $help =~ $'\n  '"${COMP_WORDS[first]}"\ ([A-Z]+) ]]; then
			[[ ${COMP_WORDS[first + 1]} == = ]] && ((first++))
			((++first < COMP_CWORD)) && continue
			case ${BASH_REMATCH[1]} in
			FILE) _fprefetch_offer_files ;;
			COMMAND) _fprefetch_offer_programs ;;
			esac
			return
		elif [[ ${COMP_WORDS[first]} != -* && $usage == *'[--]'* ]]; then
			break
		fi
	done

	if ((first < COMP_CWORD)); then
		if [[ $usage == *'[--]'* ]] && declare -F _command_offset >/dev/null; then
			_command_offset "$first"
		else
			_fprefetch_offer_files
		fi
	elif [[ ${COMP_WORDS[first]} == -* && ${COMP_WORDS[first - 1]} != -- ]]; then
		_fprefetch_offer -W "$(sed -n '/^Options:/,/^$/s/^  \(--[a-z-]*\).*/\1/p' <<<"$help")"
	elif [[ $usage == *COMMAND* || $usage == *PROGRAM* ]]; then
		_fprefetch_offer_programs
	elif [[ $usage != *'[OPTION...]' ]]; then
		_fprefetch_offer_files
	fi
}

complete -F _fprefetch fprefetch
