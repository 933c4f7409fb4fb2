function __kubectl_apikey
    set -l words (commandline -opc)
    set -l last (commandline -ct)
    set -l flag (string match -r -- '^-[^=]*=' "$last")
    set -l answers ($words[1] __complete $words[2..] "$last" 2>/dev/null)
    if test "$answers[-1]" = :0
        set answers (__fish_complete_path (string replace -r -- '^-[^=]*=' '' "$last"))
    else
        set -e answers[-1]
    end
    for answer in $answers
        echo "$flag$answer"
    end
end
complete -c kubectl-apikey -f -a '(__kubectl_apikey)'
