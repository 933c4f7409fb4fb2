#compdef kubectl-apikey
_kubectl-apikey() {
  local -a answers
  answers=("${(@f)$("${words[1]}" __complete "${(@)words[2,CURRENT]}" 2>/dev/null)}")
  compset -P 1 '-*='
  if [[ ${answers[-1]} == :0 ]]; then
    _files
  else
    compadd -- "${(@)answers[1,-2]}"
  fi
}
if [[ ${funcstack[1]} == _kubectl-apikey ]]; then
  _kubectl-apikey "$@"
else
  compdef _kubectl-apikey kubectl-apikey
fi
