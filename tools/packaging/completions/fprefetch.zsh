#compdef fprefetch
# Completion for zsh. Commands and options come from the command's own help.

local program=${~words[1]} entry action
local -a help specifications match mbegin mend

if ((CURRENT == 2)) || [[ $CURRENT == 3 && $words[2] == help ]]; then
	for entry in ${(f)"$($program --help 2>/dev/null | sed -n '/^Commands:/,/^Example:/p')"}; do
		[[ $entry == (#b)'  '([a-z-]##)' '##(*) ]] && specifications+="$match[1]:$match[2]"
	done
	((CURRENT == 2)) && specifications+="help:Show a command's options."
	_describe command specifications
	return
fi

help=(${(f)"$($program help $words[2] 2>/dev/null)"})
for entry in $help; do
	[[ $entry == (#b)'  '(--[a-z-]##)' '([A-Z]#)' '##(*) ]] || continue
	case $match[2] in
	'') action= ;;
	FILE) action=':file:_files' ;;
	COMMAND) action=':command:_cmdstring' ;;
	*) action=":${(L)match[2]}: " ;;
	esac
	specifications+="$match[1]${action:+=}[${match[3]//\]/\\]}]$action"
done

case $help[1] in
*'[--]'*) specifications+=('(-)1:command:_command_names -e' '*::argument:_normal') ;;
*PROGRAM*) specifications+='*:program:_command_names -e' ;;
*'[OPTION...]') ;;
*) specifications+='*:file:_files' ;;
esac

shift words
((CURRENT--))
_arguments -S $specifications
