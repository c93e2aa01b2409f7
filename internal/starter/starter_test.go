package starter

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/streamweave/autoscaler/internal/config"
	nativeprovider "github.com/streamweave/autoscaler/providers/native"
)

func newKit(t *testing.T, options Options) Kit {
	t.Helper()
	if err := options.Validate(); err != nil {
		t.Fatal(err)
	}
	kit, err := New(options)
	if err != nil {
		t.Fatal(err)
	}
	return kit
}

func poolIn(t *testing.T, text []byte) *config.Pool {
	t.Helper()
	file, err := config.Parse("starter", text, ".")
	if err != nil || len(file.Warnings) > 0 {
		t.Fatalf("%v %+v in:\n%s", err, file, text)
	}
	return file.Pools[0]
}

func TestEveryStarterLoadsWithAndWithoutItsSuggestions(t *testing.T) {
	suggestion := regexp.MustCompile(`(?m)^( *)# ( *[a-z]+:( |$))`)
	for _, platform := range Platforms {
		// YAML would read this name as nothing at all.
		text := newKit(t, Options{Platform: platform, Path: "scaler.yaml", Name: "null"}).Files[0].Text
		pool, kind := poolIn(t, text), keda
		if pool.KEDA == nil {
			kind = pool.Providers[0].Kind
		}
		if pool.Name != "null" || kind != platform {
			t.Errorf("%s: got the pool %q on %s", platform, pool.Name, kind)
		}
		if platform != native && !pool.Scaler.SoftMax {
			t.Errorf("%s: the starter's max would cut a running workload", platform)
		}
		if poolIn(t, suggestion.ReplaceAll(text, []byte("$1$2"))).Signals["backlog"] == nil {
			t.Errorf("%s: the suggested signal is not read", platform)
		}
	}
}

func TestTheCommandStaysText(t *testing.T) {
	command := []string{
		"./my worker", "${HOME}", "$${A}", "$$${", "${", "$(id)", "a, b]", "# c", "null", "", "007", `"'\`,
		"a\nb: c", "\t\x1b\x7f\u0085\u2028\ufeff", "{{.Name}}", "*a", "żółć 🙂",
	}
	kit := newKit(t, Options{Platform: native, Path: "scaler.yaml", Name: "a", Command: command})
	if got := poolIn(t, kit.Files[0].Text).Providers[0].Settings.(*nativeprovider.Settings); !slices.Equal(got.Command, command) || got.Dir != "" {
		t.Errorf("got %q in %q, want %q", got.Command, got.Dir, command)
	}
}

func TestAFileElsewhereRunsTheCommandHere(t *testing.T) {
	here := t.TempDir()
	t.Chdir(here)
	kit := newKit(t, Options{Platform: native, Path: "deploy/scaler.yaml", Name: "a", Command: []string{"./worker", "./input"}})
	got := poolIn(t, kit.Files[0].Text).Providers[0].Settings.(*nativeprovider.Settings)
	if !slices.Equal(got.Command, []string{filepath.Join(here, "worker"), "./input"}) || got.Dir != here {
		t.Errorf("got %q in %q", got.Command, got.Dir)
	}
}

// The example is the one that is tried against a real KEDA.
func TestTheScaledObjectIsTheExampleAndMatchesThePool(t *testing.T) {
	example, err := os.ReadFile("../../examples/kubernetes/scaledobject.yaml")
	if err != nil {
		t.Fatal(err)
	}
	kit := newKit(t, Options{Platform: keda, Path: "scaler.yaml", Name: "ingest"})
	var got, want struct {
		Metadata struct{ Namespace string }
		Spec     map[string]any
	}
	if yaml.Unmarshal(kit.Files[1].Text, &got) != nil || yaml.Unmarshal(example, &want) != nil || len(got.Spec) == 0 || !reflect.DeepEqual(got.Spec, want.Spec) {
		t.Errorf("got %v\nwant %v", got.Spec, want.Spec)
	}
	if !poolIn(t, kit.Files[0].Text).KEDA.Namespaces.Allow(got.Metadata.Namespace) {
		t.Errorf("the pool does not answer the namespace %q", got.Metadata.Namespace)
	}
}

func TestNothingIsOverwrittenWithoutForce(t *testing.T) {
	for _, existing := range []string{"scaler.yaml", "scaledobject.yaml", "scaler.schema.json"} {
		dir := t.TempDir()
		path, mine := filepath.Join(dir, existing), strings.Repeat("mine", 1<<16)
		if err := os.WriteFile(path, []byte(mine), 0o600); err != nil {
			t.Fatal(err)
		}
		kit := newKit(t, Options{Platform: keda, Path: filepath.Join(dir, "scaler.yaml"), Name: "a"})
		_, err := kit.Write(false)
		left, _ := os.ReadDir(dir)
		if shared := existing == "scaler.schema.json"; shared != (err == nil) || !shared && len(left) != 1 {
			t.Errorf("with %s in the way: %v, leaving %v", existing, err, left)
		}
		if text, _ := os.ReadFile(path); string(text) != mine {
			t.Errorf("%s was overwritten", existing)
		}
		if _, err := kit.Write(true); err != nil {
			t.Fatal(err)
		}
		for _, file := range kit.Files {
			if text, _ := os.ReadFile(file.Path); !slices.Equal(text, file.Text) {
				t.Errorf("force did not write %s", file.Path)
			}
		}
	}
}
