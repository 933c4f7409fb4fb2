// Command image writes the operator's container image to an archive, and pushes such archives to a
// registry. It needs no container engine and no base image. `make image` and `make push` run it.
package main

import (
	"errors"
	"fmt"
	"os"
)

func run(args []string) error {
	if len(args) > 0 && args[0] == "build" {
		return build(args[1:])
	}
	if len(args) > 0 && args[0] == "push" {
		return push(args[1:])
	}
	return errors.New("use `image build` or `image push`; -h lists the flags of each")
}

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "error:", err)
		os.Exit(1)
	}
}
