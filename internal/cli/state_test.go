package cli

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/streamweave/autoscaler/internal/store"
)

func TestExportAndImport(t *testing.T) {
	const text = "pools: [{name: a, min: 1, max: 1}]"
	from, to := writeConfig(t, text), writeConfig(t, text)
	wantCommand(t, 1, "no state to export", "state", "export", "--config", from)
	if err := os.Mkdir(filepath.Join(filepath.Dir(from), "state"), 0o700); err != nil {
		t.Fatal(err)
	}
	wantCommand(t, 1, "no state to export", "state", "export", "--config", from)
	wantCommand(t, 2, "unknown command", "state", "exprot")
	state, err := store.Open(filepath.Join(filepath.Dir(from), "state"))
	if err != nil {
		t.Fatal(err)
	}
	state.Put("pools/a/state", []byte("\x00\xff"))
	if err := state.Close(); err != nil {
		t.Fatal(err)
	}

	// Exports of format 1 must keep opening.
	const export = `{"streamweave_scaler_state":1,"sha256":"122eccf8ea52dc79a540067eccf9df16638ed0bb25605194c96c37542291cc3f","records":{"pools/a/state":"AP8="}}`
	wantCommand(t, 0, export, "state", "export", "--config", from)
	wantCommand(t, 1, "not a whole export", "state", "import", "--config", to, writeConfig(t, export[:100]))
	wantCommand(t, 1, "checksum", "state", "import", "--config", to, writeConfig(t, strings.Replace(export, "AP8", "AP4", 1)))
	wantCommand(t, 1, "has format 2", "state", "import", "--config", to, writeConfig(t, strings.Replace(export, ":1", ":2", 1)))
	wantCommand(t, 0, "Imported 1 records", "state", "import", "--config", to, writeConfig(t, export))
	wantCommand(t, 1, "--replace", "state", "import", "--config", to, writeConfig(t, export))
	wantCommand(t, 0, "Imported 1 records", "state", "import", "--config", to, "--replace", writeConfig(t, export))
	wantCommand(t, 0, export, "state", "export", "--config", to)
}
