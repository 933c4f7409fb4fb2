package main

import (
	"errors"
	"flag"
	"fmt"
	"net/http"
	"strings"

	"github.com/google/go-containerregistry/pkg/authn"
	"github.com/google/go-containerregistry/pkg/name"
	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/empty"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/partial"
	"github.com/google/go-containerregistry/pkg/v1/remote"
	"github.com/google/go-containerregistry/pkg/v1/remote/transport"
	"github.com/google/go-containerregistry/pkg/v1/tarball"
	"github.com/google/go-containerregistry/pkg/v1/types"
)

type manifest interface {
	remote.Taggable
	partial.Describable
}

// One archive is pushed as it is, and several as one image for several platforms.
func push(args []string) error {
	flags := flag.NewFlagSet("push", flag.ExitOnError)
	target := flags.String("image", "", "the repository; without a tag, the image's version is the tag")
	if err := flags.Parse(args); err != nil {
		return err
	}
	if flags.NArg() == 0 {
		return errors.New("name an archive that make image has written")
	}

	var pushed manifest
	var version string
	index := mutate.IndexMediaType(empty.Index, types.DockerManifestList)
	for _, archive := range flags.Args() {
		image, err := tarball.ImageFromPath(archive, nil)
		if err != nil {
			return fmt.Errorf("%s: %w", archive, err)
		}
		config, err := image.ConfigFile()
		if err != nil {
			return fmt.Errorf("%s: %w", archive, err)
		}
		platform := v1.Descriptor{Platform: config.Platform()}
		index = mutate.AppendManifests(index, mutate.IndexAddendum{Add: image, Descriptor: platform})
		pushed, version = image, config.Config.Labels[versionLabel]
	}
	if flags.NArg() > 1 {
		pushed = index
	}

	tag, err := name.NewTag(strings.TrimSpace(*target), name.WithDefaultTag(version))
	if err != nil {
		return fmt.Errorf("IMAGE: %w; write it as in registry.example.com/team/apikey-operator", err)
	}
	err = remote.Push(tag, pushed, remote.WithAuthFromKeychain(authn.DefaultKeychain))
	var refusal *transport.Error
	if errors.As(err, &refusal) &&
		(refusal.StatusCode == http.StatusUnauthorized || refusal.StatusCode == http.StatusForbidden) {
		return fmt.Errorf("%w; run docker login %s", err, tag.RegistryStr())
	} else if err != nil {
		return err
	}
	digest, err := pushed.Digest()
	if err != nil {
		return err
	}
	fmt.Printf("pushed %s@%s\n", tag.Name(), digest)
	return nil
}
