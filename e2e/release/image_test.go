package release

import (
	"archive/tar"
	"crypto/x509"
	"debug/elf"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/layout"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/validate"

	"github.com/streamweave/autoscaler/e2e/harness"
)

// unpackImage checks the image against the Dockerfile, and returns the path of its entry point, taken out of it.
func unpackImage(t *testing.T, archive string) string {
	dir := t.TempDir()
	run(t, dir, nil, "tar", "-xf", archive)
	top := must(layout.ImageIndexFromPath(dir))
	if err := validate.Index(top); err != nil {
		t.Fatal(err)
	}
	platforms := must(top.ImageIndex(must(top.IndexManifest()).Manifests[0].Digest))
	described := must(platforms.IndexManifest()).Manifests[0]
	if got := described.Platform.String(); got != "linux/"+runtime.GOARCH {
		t.Errorf("the image is for %s", got)
	}
	image := must(platforms.Image(described.Digest))
	config := must(image.ConfigFile()).Config
	dockerfile := string(must(os.ReadFile(filepath.Join(harness.Root(), "Dockerfile"))))
	wantSettings(t, dockerfile, config)

	headers, contents := filesOf(t, image)
	for _, copied := range regexp.MustCompile(`(?m)^COPY --from=build .* (/\S*[^/\s])/?$`).FindAllStringSubmatch(dockerfile, -1) {
		if header := headers[copied[1]]; header == nil || strings.Contains(copied[0], "--chown=65532:") != (header.Uid == 65532) {
			t.Errorf("the Dockerfile has %q, and the image has %+v", copied[0], header)
		}
	}
	if !x509.NewCertPool().AppendCertsFromPEM(contents["/etc/ssl/certs/ca-certificates.crt"]) {
		t.Error("the image trusts no certificate authority")
	}
	binary, entry := filepath.Join(dir, product), config.Entrypoint[0]
	harness.WriteFile(t, binary, string(contents[entry]))
	if err := os.Chmod(binary, headers[entry].FileInfo().Mode()); err != nil {
		t.Fatal(err)
	}
	program := must(elf.Open(binary))
	defer program.Close()
	if slices.ContainsFunc(program.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
		t.Error("the binary is not static, and the image has no libraries")
	}
	return binary
}

func wantSettings(t *testing.T, dockerfile string, config v1.Config) {
	list := func(words []string) string {
		return strings.ReplaceAll(string(must(json.Marshal(words))), `","`, `", "`)
	}
	ports := strings.ReplaceAll(strings.Join(slices.Sorted(maps.Keys(config.ExposedPorts)), " "), "/tcp", "")
	for _, line := range []string{"USER " + config.User, "EXPOSE " + ports, "ENTRYPOINT " + list(config.Entrypoint), "CMD " + list(config.Cmd)} {
		wantText(t, dockerfile, "\n"+line+"\n")
	}
}

func filesOf(t *testing.T, image v1.Image) (map[string]*tar.Header, map[string][]byte) {
	stream := mutate.Extract(image)
	defer stream.Close()
	headers, contents := map[string]*tar.Header{}, map[string][]byte{}
	for files := tar.NewReader(stream); ; {
		header, err := files.Next()
		if errors.Is(err, io.EOF) {
			return headers, contents
		} else if err != nil {
			t.Fatal(err)
		}
		name := filepath.Join("/", header.Name)
		headers[name], contents[name] = header, must(io.ReadAll(files))
	}
}
