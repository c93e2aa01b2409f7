// Command image writes the OCI image that the Dockerfile describes, with no container engine.
//
//	image -out FOLDER -version VERSION -commit COMMIT ARCH=BINARY...
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"strings"

	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/empty"
	"github.com/google/go-containerregistry/pkg/v1/layout"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/types"
)

const (
	product    = "streamweave-scaler"
	binaryPath = "/usr/local/bin/" + product
	statePath  = "/var/lib/" + product
	userID     = 65532
)

func main() {
	out := flag.String("out", "", "the folder for the OCI layout")
	version := flag.String("version", "", "the image's tag")
	commit := flag.String("commit", "", "the commit that the binaries were built from")
	flag.Parse()
	if err := write(*out, *version, *commit, flag.Args()); err != nil {
		fmt.Fprintln(os.Stderr, "image:", err)
		os.Exit(1)
	}
}

func write(out, version, commit string, binaries []string) error {
	if out == "" || version == "" || len(binaries) == 0 {
		return errors.New("needs -out, -version and at least one ARCH=BINARY")
	}
	labels := map[string]string{
		"org.opencontainers.image.title":    product,
		"org.opencontainers.image.version":  version,
		"org.opencontainers.image.revision": commit,
	}
	var platforms v1.ImageIndex = empty.Index
	for _, pair := range binaries {
		arch, binary, found := strings.Cut(pair, "=")
		if !found {
			return fmt.Errorf("%q is not ARCH=BINARY", pair)
		}
		image, err := build(arch, binary, labels)
		if err != nil {
			return err
		}
		platform := &v1.Platform{OS: "linux", Architecture: arch}
		platforms = mutate.AppendManifests(platforms, mutate.IndexAddendum{Add: image, Descriptor: v1.Descriptor{Platform: platform}})
	}
	folder, err := layout.Write(out, empty.Index)
	if err != nil {
		return err
	}
	return folder.AppendIndex(platforms, layout.WithAnnotations(map[string]string{"org.opencontainers.image.ref.name": version}))
}

func build(arch, binary string, labels map[string]string) (v1.Image, error) {
	program, err := os.ReadFile(binary)
	if err != nil {
		return nil, err
	}
	files, err := layer(program)
	if err != nil {
		return nil, err
	}
	base := mutate.ConfigMediaType(mutate.MediaType(empty.Image, types.OCIManifestSchema1), types.OCIConfigJSON)
	base, err = mutate.ConfigFile(base, &v1.ConfigFile{
		OS: "linux", Architecture: arch, RootFS: v1.RootFS{Type: "layers"},
		Config: v1.Config{
			User:         fmt.Sprintf("%d:%d", userID, userID),
			Env:          []string{"PATH=/usr/local/bin"},
			ExposedPorts: map[string]struct{}{"9460/tcp": {}, "9461/tcp": {}},
			Entrypoint:   []string{binaryPath},
			Cmd:          []string{"run", "--config", "/etc/" + product + "/config/config.yaml"},
			Labels:       labels,
		},
	})
	if err != nil {
		return nil, err
	}
	return mutate.AppendLayers(base, files)
}
