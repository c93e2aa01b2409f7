package cli

import (
	"bytes"
	"strings"
	"testing"
)

func TestScalerFlagsAndTheAdapterCommandLine(t *testing.T) {
	const yaml, toml = "../../examples/opengris-adapter.yaml", "../../examples/opengris/scaler.toml"
	const samples = `{"at": 0, "backlog": 100}` + "\n" + `{"at": 5, "backlog": 100}`
	for _, c := range []struct {
		line string
		code int
		want string
	}{
		{"replay --adapter-webhook-urls http://127.0.0.1:1 http://127.0.0.1:2 --policy-content scaling=vanilla", 0, `{"webhook-1":1,"webhook-2":0}`},
		{"replay --adapter-webhook-urls http://127.0.0.1:1 http://127.0.0.1:2 --policy-content scaling=fixed_elastic", 0, `{"webhook-1":1,"webhook-2":1}`},
		{"check --adapter-webhook-urls http://127.0.0.1:1/,http://127.0.0.1:2/", 1, "adapter_webhook_urls: item 1 is not one"},
		{"check --adapter-webhook-urls 127.0.0.1:1", 1, "adapter_webhook_urls: item 1 is not one"},
		{"check --policy-content scaling=vanilla --config " + toml, 1, "add --policy-engine-type simple"},
		{"replay --policy-engine-type waterfall_v1 --policy-content 1,a,5", 0, `"desired_by_provider":{"a":1}`},
		{"replay --config " + toml, 0, `{"first":1,"second":0}`},
		{"replay --config " + toml, 0, "belong to Scaler alone"},
		{"check --policy-content scaling=vanila", 1, `did you mean "vanilla"`},
		{"check --policy-content scaling=no stray", 2, "stray"},
		{"check --policy-content scaling=no --config " + yaml, 2, "with no file"},
		{"adapter", 2, "--config is required"},
		{"adapter --config " + yaml, 1, "--provider: rack, spare"},
		{"adapter --provider nope --config " + toml, 1, "there are: first, second"},
		{"adapter --dialect manager --config " + yaml, 2, "needs --connect"},
		{"adapter --dialect zmq --config " + yaml, 2, "manager, adapter or webhook"},
		{"adapter --connect ipc://x --config " + yaml, 2, "not a TCP address"},
		{"adapter --connect 127.0.0.1:1 --token-file t --config " + yaml, 2, "has no authentication"},
		{"adapter --tls-cert c --config " + yaml, 2, "--tls-key"},
		{"adapter --provider rack --token-file /dev/null --config " + yaml, 1, "--token-file"},
	} {
		var output bytes.Buffer
		code := Main(t.Context(), strings.Fields(c.line), strings.NewReader(samples), &output, &output)
		if code != c.code || !strings.Contains(output.String(), c.want) {
			t.Errorf("%s: exit %d, want %d and %q in:\n%s", c.line, code, c.code, c.want, &output)
		}
	}
}
