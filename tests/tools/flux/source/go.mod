// Pins the module that has Flux's GitRepository CRD. Nothing of it is built, so `go mod tidy` would
// drop it: use `go get` and `go mod download`.
module apikey-operator.dev/tests/tools/flux/source

go 1.26.8

require github.com/fluxcd/source-controller v1.9.5
