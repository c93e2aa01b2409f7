package main

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"encoding/pem"
	"io"
	"path"
	"strings"

	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/tarball"
	"github.com/google/go-containerregistry/pkg/v1/types"
	"golang.org/x/crypto/x509roots/fallback/bundle"
)

// layer returns every file of the image. None has a time, so the same binary gives the same digest.
func layer(program []byte) (v1.Layer, error) {
	var packed bytes.Buffer
	compressor := gzip.NewWriter(&packed)
	files := archive{Writer: tar.NewWriter(compressor), folders: map[string]bool{"/": true}}
	files.add("/etc/ssl/certs/ca-certificates.crt", tar.Header{Typeflag: tar.TypeReg, Mode: 0o644}, certificates())
	files.add(statePath, tar.Header{Typeflag: tar.TypeDir, Mode: 0o755, Uid: userID, Gid: userID}, nil)
	files.add(binaryPath, tar.Header{Typeflag: tar.TypeReg, Mode: 0o755}, program)
	for _, err := range []error{files.err, files.Close(), compressor.Close()} {
		if err != nil {
			return nil, err
		}
	}
	open := func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(packed.Bytes())), nil }
	return tarball.LayerFromOpener(open, tarball.WithMediaType(types.OCILayer))
}

// certificates returns Mozilla's roots. The build machine's own may include private ones.
func certificates() []byte {
	var all []byte
	for root := range bundle.Roots() {
		// A PEM file cannot say that a root is trusted only in part.
		if root.Constraint == nil {
			all = append(all, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: root.Certificate})...)
		}
	}
	return all
}

// archive writes each entry after the folders above it, and keeps the first error.
type archive struct {
	*tar.Writer
	folders map[string]bool
	err     error
}

func (a *archive) add(name string, header tar.Header, content []byte) {
	if parent := path.Dir(name); !a.folders[parent] {
		a.folders[parent] = true
		a.add(parent, tar.Header{Typeflag: tar.TypeDir, Mode: 0o755}, nil)
	}
	header.Name, header.Size = strings.TrimPrefix(name, "/"), int64(len(content))
	if a.err == nil {
		a.err = a.WriteHeader(&header)
	}
	if a.err == nil {
		_, a.err = a.Write(content)
	}
}
