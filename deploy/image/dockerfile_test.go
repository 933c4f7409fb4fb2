package main

import (
	"encoding/json"
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"

	v1 "github.com/google/go-containerregistry/pkg/v1"
)

func read(t *testing.T, file string) string {
	content, err := os.ReadFile("../../" + file)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func TestTheDockerfileShipsWhatMakeImageDoes(t *testing.T) {
	buildStage, lastStage, found := strings.Cut(read(t, "Dockerfile"),
		"\nFROM scratch\nCOPY --from=build /build/target/image/rootfs /\n")
	if !found || !strings.Contains(buildStage, "\nRUN deploy/release.sh rootfs\n") {
		t.Fatal("the Dockerfile must start from scratch, and copy only what `deploy/release.sh rootfs` makes")
	}

	docker := v1.Config{Labels: map[string]string{}, ExposedPorts: map[string]struct{}{}}
	for _, line := range strings.Split(strings.TrimSpace(lastStage), "\n") {
		var err error
		switch instruction, argument, _ := strings.Cut(line, " "); instruction {
		case "ENV":
			docker.Env = append(docker.Env, argument)
		case "USER":
			docker.User = argument
		case "EXPOSE":
			docker.ExposedPorts[argument] = struct{}{}
		case "ENTRYPOINT":
			err = json.Unmarshal([]byte(argument), &docker.Entrypoint)
		case "CMD":
			err = json.Unmarshal([]byte(argument), &docker.Cmd)
		case "LABEL":
			label, value, _ := strings.Cut(argument, "=")
			docker.Labels[label] = strings.Trim(value, `"`)
		default:
			t.Errorf("make image has nothing like this line of the Dockerfile: %s", line)
		}
		if err != nil {
			t.Errorf("%s: %v", line, err)
		}
	}

	version := regexp.MustCompile(`(?m)^version = "(.*)"`).FindStringSubmatch(read(t, "Cargo.toml"))[1]
	if ours := settings(version); !reflect.DeepEqual(docker, ours) {
		t.Errorf("the settings differ.\nDockerfile: %+v\nbuild.go:   %+v", docker, ours)
	}
}
