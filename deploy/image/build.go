package main

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"debug/elf"
	"encoding/pem"
	"flag"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/google/go-containerregistry/pkg/name"
	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/empty"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/tarball"
	"golang.org/x/crypto/x509roots/fallback/bundle"
)

const (
	program      = "apikey-operator"
	programPath  = "usr/local/bin/" + program
	labelPrefix  = "org.opencontainers.image."
	versionLabel = labelPrefix + "version"
)

// A file of the image, or a folder if its path ends in a slash.
type entry struct {
	path    string
	mode    int64
	content []byte
}

// settings says how the image runs, and has the labels that do not depend on the commit. The Dockerfile's last
// stage repeats all of it, which dockerfile_test.go checks.
func settings(version string) v1.Config {
	return v1.Config{
		User:         "65532:65532",
		Env:          []string{"PATH=/usr/local/bin", allocatorSetting},
		Entrypoint:   []string{"/" + programPath},
		Cmd:          []string{"run"},
		ExposedPorts: map[string]struct{}{"8080/tcp": {}},
		Labels: map[string]string{
			labelPrefix + "title":       program,
			labelPrefix + "description": "A Kubernetes operator that creates, rotates and revokes vendors' API keys",
			labelPrefix + "licenses":    "Apache-2.0",
			versionLabel:                version,
		},
	}
}

func build(args []string) error {
	flags := flag.NewFlagSet("build", flag.ExitOnError)
	binaryPath := flags.String("binary", "", "the operator, linked statically for Linux")
	version := flags.String("version", "", "the operator's version, which is also the archive's tag")
	revision := flags.String("revision", "", "the commit")
	source := flags.String("source", "", "the address of the repository")
	epoch := flags.Int64("epoch", 0, "the commit's time in Unix seconds, which dates everything")
	output := flags.String("output", "", "the archive to write")
	if err := flags.Parse(args); err != nil {
		return err
	}

	binary, err := os.ReadFile(*binaryPath)
	if err != nil {
		return err
	}
	architecture, err := staticArchitecture(binary)
	if err != nil {
		return fmt.Errorf("%s: %w", *binaryPath, err)
	}
	created := v1.Time{Time: time.Unix(*epoch, 0).UTC()}
	config := settings(*version)
	for label, value := range map[string]string{
		"revision": *revision,
		"source":   *source,
		"created":  created.Format(time.RFC3339),
	} {
		if value != "" {
			config.Labels[labelPrefix+label] = value
		}
	}
	image, err := mutate.ConfigFile(empty.Image, &v1.ConfigFile{
		Architecture: architecture,
		OS:           "linux",
		Created:      created,
		RootFS:       v1.RootFS{Type: "layers"},
		Config:       config,
	})
	if err != nil {
		return err
	}
	files, err := layer(created.Time, []entry{
		{"etc/", 0o755, nil},
		{"etc/nsswitch.conf", 0o644, []byte("hosts: files dns\n")},
		{"etc/ssl/", 0o755, nil},
		{"etc/ssl/certs/", 0o755, nil},
		{"etc/ssl/certs/ca-certificates.crt", 0o644, rootCertificates()},
		{"usr/", 0o755, nil},
		{"usr/local/", 0o755, nil},
		{"usr/local/bin/", 0o755, nil},
		{programPath, 0o755, binary},
	})
	if err != nil {
		return err
	}
	history := v1.History{Created: created, CreatedBy: "make image"}
	if image, err = mutate.Append(image, mutate.Addendum{Layer: files, History: history}); err != nil {
		return err
	}

	tag, err := name.NewTag(program + ":" + *version)
	if err != nil {
		return err
	}
	// Whoever is reading the last archive never sees half of this one.
	draft := fmt.Sprintf("%s.%d", *output, os.Getpid())
	if err := tarball.WriteToFile(draft, tag, image); err != nil {
		return err
	}
	if err := os.Rename(draft, *output); err != nil {
		return err
	}
	digest, err := image.Digest()
	if err != nil {
		return err
	}
	fmt.Printf("%s holds %s@%s\n", *output, tag, digest)
	return nil
}

// The image has no loader and no libraries, so a binary that needs them would not start.
func staticArchitecture(binary []byte) (string, error) {
	file, err := elf.NewFile(bytes.NewReader(binary))
	if err != nil {
		return "", fmt.Errorf("not a Linux program (%w); build on Linux, or use the Dockerfile", err)
	}
	for _, segment := range file.Progs {
		if segment.Type == elf.PT_INTERP {
			return "", fmt.Errorf("it is linked dynamically; build it with make image")
		}
	}
	architecture, known := map[elf.Machine]string{elf.EM_X86_64: "amd64", elf.EM_AARCH64: "arm64"}[file.Machine]
	if !known {
		return "", fmt.Errorf("it is for %s; build it on amd64 or arm64", file.Machine)
	}
	return architecture, nil
}

// Mozilla's roots as go.mod pins them, so that the builder's own store does not reach the image.
// PEM cannot say that a root is trusted only until some date, so such roots are left out.
func rootCertificates() []byte {
	var all []byte
	for root := range bundle.Roots() {
		if root.Constraint == nil {
			all = append(all, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: root.Certificate})...)
		}
	}
	return all
}

func layer(modified time.Time, entries []entry) (v1.Layer, error) {
	var archive bytes.Buffer
	writer := tar.NewWriter(&archive)
	for _, file := range entries {
		header := tar.Header{Name: file.path, Mode: file.mode, Size: int64(len(file.content)), ModTime: modified}
		if strings.HasSuffix(file.path, "/") {
			header.Typeflag = tar.TypeDir
		}
		if err := writer.WriteHeader(&header); err != nil {
			return nil, err
		}
		if _, err := writer.Write(file.content); err != nil {
			return nil, err
		}
	}
	if err := writer.Close(); err != nil {
		return nil, err
	}
	open := func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(archive.Bytes())), nil }
	return tarball.LayerFromOpener(open, tarball.WithCompressionLevel(gzip.DefaultCompression), tarball.WithCompressedCaching)
}

// allocatorSetting has glibc give large blocks back when they are freed. Left alone, it stops doing so after the
// first, and the replies of large listings then take 70 MiB more.
const allocatorSetting = "MALLOC_MMAP_THRESHOLD_=131072"
