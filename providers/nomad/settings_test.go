package nomad

import (
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/providers/providertest"
)

func TestValidateNamesEachBadSetting(t *testing.T) {
	err := (&Settings{Namespace: "*", Address: "me:hunter2@nomad:4646", KeyFile: "key.pem"}).Validate()
	mentions(t, err, "job: is required", "group: is required", "namespace: ", "address: must be a URL", "cert_file: ")
	if strings.Contains(err.Error(), "hunter2") {
		t.Errorf("the password shows in %q", err)
	}
}

// lastScale says how the latest scale call was addressed.
func (f *fake) lastScale() (address string) {
	f.look(func(*fakeJob) {
		for _, call := range f.calls {
			if call.Method == http.MethodPut {
				address = fmt.Sprintf("%s %s %s", call.FormValue("region"), call.FormValue("namespace"), call.Header.Get("X-Nomad-Token"))
			}
		}
	})
	return address
}

func TestSettingsWinOverNomadsEnvironment(t *testing.T) {
	f := newFake()
	f.jobs["ingest"].noDeployments = true
	server := httptest.NewTLSServer(f)
	t.Cleanup(server.Close)
	dir := t.TempDir()
	write := func(name string, content []byte) { must(t, os.WriteFile(filepath.Join(dir, name), content, 0o600)) }
	write("ca.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))
	t.Setenv("NOMAD_ADDR", server.URL)
	t.Setenv("NOMAD_REGION", "east")
	t.Setenv("NOMAD_NAMESPACE", "jobs")
	t.Setenv("NOMAD_TOKEN", "first")

	settings := &Settings{Job: "ingest", Group: "worker"}
	mentions(t, open(t, settings).observeError(), "cannot reach Nomad", "certificate")
	t.Setenv("NOMAD_CACERT", filepath.Join(dir, "ca.pem"))
	must(t, open(t, settings).scale(1))
	mentions(t, f.lastScale(), "east jobs first")

	t.Setenv("NOMAD_CACERT", filepath.Join(dir, "absent.pem"))
	settings.Region, settings.Namespace, settings.TokenFile, settings.CAFile = "west", "data", "token", "ca.pem"
	r := open(t, settings, func(env *providers.Env) { env.BaseDir = dir })
	mentions(t, r.observeError(), "token_file", "no such file")
	for i, token := range []string{"second", "rotated"} {
		write("token", []byte(token+"\r\n"))
		must(t, r.scale(2+i))
		mentions(t, f.lastScale(), "west data "+token)
	}
}

func TestABadAddressInTheEnvironmentIsNamed(t *testing.T) {
	t.Setenv("NOMAD_ADDR", "127.0.0.1:4646")
	_, err := (&Settings{Job: "ingest", Group: "worker"}).Open(providertest.NewEnv(t))
	mentions(t, err, "NOMAD_ADDR must be a URL")
}
