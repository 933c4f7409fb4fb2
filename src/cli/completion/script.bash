# shellcheck shell=bash
_kubectl__apikey() {
  # COMP_WORDS is cut at each = and :, so the words come from the line.
  local line=${COMP_LINE:0:COMP_POINT} words answers answer last
  read -ra words <<<"$line"
  [[ $line == *[[:space:]] ]] && words+=("")
  last=${words[${#words[@]} - 1]}
  [[ $last == -*=* ]] && last=${last#*=}
  answers=$("${words[0]}" __complete "${words[@]:1}" 2>/dev/null)
  COMPREPLY=()
  while IFS= read -r answer; do
    case $answer in
      :0)
        compopt -o filenames 2>/dev/null
        while IFS= read -r answer; do COMPREPLY+=("$answer"); done < <(compgen -f -- "$last")
        ;;
      :* | "") ;;
      # Bash replaces only what follows the last colon.
      *) COMPREPLY+=("${answer#"${last%"${last##*:}"}"}") ;;
    esac
  done <<<"$answers"
}
complete -F _kubectl__apikey kubectl-apikey
