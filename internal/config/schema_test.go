package config

import (
	"bytes"
	"os"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"
)

func writtenSchema(t *testing.T) (text []byte, tree any) {
	t.Helper()
	text, err := Schema()
	if err == nil {
		tree, err = jsonschema.UnmarshalJSON(bytes.NewReader(text))
	}
	if err != nil {
		t.Fatal(err)
	}
	return text, tree
}

func TestTheCommittedSchemaIsCurrent(t *testing.T) {
	want, _ := writtenSchema(t)
	if got, err := os.ReadFile("../../docs/scaler.schema.json"); err != nil || !bytes.Equal(got, want) {
		t.Errorf("run `go run ./cmd/streamweave-scaler schema > docs/scaler.schema.json` (%v)", err)
	}
}

func TestEveryKeyHasANote(t *testing.T) {
	writer, err := newSchemaWriter()
	if err != nil {
		t.Fatal(err)
	}
	writer.file()
	for _, key := range writer.notes.missing {
		t.Errorf("schema_notes.yaml lacks %s", key)
	}
	for key := range writer.notes.unused {
		t.Errorf("schema_notes.yaml has %s, which is no key", key)
	}
}

func TestTheSchemaAgreesWithTheDecoder(t *testing.T) {
	_, tree := writtenSchema(t)
	compiler := jsonschema.NewCompiler()
	if err := compiler.AddResource("scaler.schema.json", tree); err != nil {
		t.Fatal(err)
	}
	compiled := compiler.MustCompile("scaler.schema.json")
	t.Setenv("N", "3")
	t.Setenv("TYPE", "vanilla")
	pool := func(keys string) string { return "pools: [{name: a, " + keys + "}]" }
	sized := func(keys string) string { return pool("policy: {type: vanilla}, " + keys) }
	provider := func(keys string) string { return sized("providers: [{id: p, " + keys + "}]") }
	source := func(keys string) string {
		return sized("") + "\nsources: {s: {prometheus: {url: 'http://localhost', " + keys + "}}}"
	}
	for valid, texts := range map[bool][]string{
		true: {
			sized(`max: "${N}"`), sized(`max: "7"`), sized("max: 1_000"), sized("max: null"), sized("interval: 1h30m"),
			sized("drain_timeout: 0"), sized("stale_after: never"), sized("shards: 64"), sized("shards: modulo"), sized("shards: {lease: 5s}"),
			pool(`policy: {type: "${TYPE}"}`), pool("policy: {type: no}"), pool("policy: null, min: 1, max: 1"),
			pool("policy: {type: fixed_elastic, keep_primary: false}, providers: [{id: p, adapter: {}}]"),
			provider("adapter: null"), provider("native: {command: [sleep, 5], port: 8000, env: {A: true}}"),
			provider("adapter: {}, capabilities: gpu"), provider("adapter: {}, capabilities: [gpu]"), provider("adapter: {}, capabilities: {gpu: -1}"),
			source("tls_config: {min_version: TLS13}, proxy_url: 'http://localhost', http_headers: {X-Org: {values: [a]}}"),
			sized("") + "\naccess: {allow_unauthenticated: true}", sized("") + "\naccess: {allow_unauthenticated: [read]}",
		},
		false: {
			sized("") + "\npols: []", sized("maks: 3"), sized("max: many"), sized("max: 1.5"), sized("interval: 5"), sized("interval: 1d"),
			sized("scale_up: {cooldwn: 1s}"), sized("shards: ring"), sized("shards: {slot: 4}"), sized("fallback: {after: 1m}"),
			pool("policy: {type: vanila}"), pool("policy: {goal: 1m}"), pool("policy: {type: vanilla, goal: 1m}"),
			pool("policy: {type: waterfall_v1, upper_task_ratio: 3}, providers: [{id: p, adapter: {}}]"), "pools: [{min: 1, max: 1}]",
			provider("max: 1"), provider("adapter: {}, native: {command: [a]}"), provider("native: {}"), provider("native: {command: a}"),
			provider("native: {command: [a], cwd: b}"), provider("adapter: {dialect: other}"),
			source("tls_config: {cafile: a}"), source("follow_redirects: maybe"), sized("") + "\naccess: {allow_unauthenticated: [all]}",
		},
	} {
		for _, text := range texts {
			var document any
			if err := yaml.Unmarshal([]byte(text), &document); err != nil {
				t.Fatal(err)
			}
			_, decoderErr := Parse("test", []byte(text), ".")
			if schemaErr := compiled.Validate(document); (decoderErr == nil) != valid || (schemaErr == nil) != valid {
				t.Errorf("%s\nwant valid = %v\ndecoder: %v\nschema: %v", text, valid, decoderErr, schemaErr)
			}
		}
	}
}

func TestTheSchemaHasTheDecodersDefaults(t *testing.T) {
	_, tree := writtenSchema(t)
	for path, want := range map[string]any{
		"listen properties http":                         DefaultHTTP,
		"pools items properties stale_after":             "10m",
		"state properties etcd properties lease":         "10s",
		"pools items properties reconcile_interval":      "15s",
		"keda properties inline properties expire_after": "10m",
	} {
		at := tree
		for key := range strings.FieldsSeq("properties " + path + " default") {
			at = at.(schema)[key]
		}
		if at != want {
			t.Errorf("%s: the default is %v, want %v", path, at, want)
		}
	}
}
