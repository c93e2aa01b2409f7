package config

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/streamweave/autoscaler/providers/native"
	"github.com/streamweave/autoscaler/providers/webhook"
	"github.com/streamweave/autoscaler/scaler"
)

func loadTOML(t *testing.T, text string, flags ScalerFlags) (*ScalerFile, error) {
	t.Chdir(t.TempDir())
	if err := os.WriteFile("s.toml", []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return LoadScaler("s.toml", flags)
}

const twoManagers = `[scheduler]
bind_address = "tcp://127.0.0.1:8516"
policy-engine-type = "waterfall_v1"
policy_content = """
2,NAT|a,3
1,b
"""

[[worker_manager]]
type = "baremetal_native"
scheduler_address = "tcp://127.0.0.1:8516"
object_storage_address = "tcp://127.0.0.1:8517"
worker_manager_id = "NAT|a"
max_task_concurrency = 8
per_worker_capabilities = "linux, gpu=2"
preload = "app:warm('${X}')"
logging_paths = ["/dev/stdout"]

[[worker_manager]]
type = "baremetal_native"
scheduler_address = "tcp://127.0.0.1:8516"
worker_manager_id = "b"
max_task_concurrency = -1
command = ["./worker", "--fast"]
logging_paths = ["/dev/stdout"]

[gui]
gui_address = "127.0.0.1:50001"

[state]
path = "elsewhere"
`

func TestScalerTOMLIsOnePool(t *testing.T) {
	for name, text := range map[string]string{"as typed": twoManagers, "from Notepad": "\ufeff" + strings.ReplaceAll(twoManagers, "\n", "\r\n")} {
		t.Run(name, func(t *testing.T) {
			file, err := loadTOML(t, text, ScalerFlags{})
			if err != nil {
				t.Fatal(err)
			}
			pool := file.Pools[0]
			tiers := []scaler.Tier{
				{ID: "NAT|a", Priority: 2, Max: 3, GroupSize: 1, Capabilities: "gpu,linux"},
				{ID: "b", Priority: 1, Max: scaler.MaxWorkers, GroupSize: 1},
			}
			if !slices.Equal(pool.Scaler.Tiers, tiers) || pool.Scaler.Min != 0 || filepath.Base(file.State.Path) != "elsewhere" {
				t.Errorf("%+v in %s", pool.Scaler, file.State.Path)
			}
			for i, want := range []string{
				"scaler_worker_manager baremetal_native --mode=fixed --max-task-concurrency=1 --worker-manager-id=NAT|a " +
					"--object-storage-address=tcp://127.0.0.1:8517 --per-worker-capabilities=linux, gpu=2 " +
					"--heartbeat-interval-seconds=2 --preload=app:warm('${X}') tcp://127.0.0.1:8516",
				"./worker --fast",
			} {
				if got := strings.Join(pool.Providers[i].Settings.(*native.Settings).Command, " "); got != want {
					t.Errorf("the command is %s, want %s", got, want)
				}
			}
			want := "[{NAT|a tcp://127.0.0.1:8516 8 map[gpu:2 linux:-1] 2s false true} {b tcp://127.0.0.1:8516 1000000 map[] 2s false false}]"
			if got := fmt.Sprint(file.Managers); got != want {
				t.Errorf("the managers are %s", got)
			}
			if len(file.Warnings) != 1 || !strings.HasSuffix(file.Warnings[0], ": scheduler.bind_address, worker_manager.logging_paths, gui") {
				t.Errorf("the warnings are %q", file.Warnings)
			}
		})
	}
}

func TestScalerTOMLMistakesHaveTheirLines(t *testing.T) {
	for _, c := range [][3]string{
		{"1,b", "one,b", "s.toml:6: policy_content, line 2"},
		{`"waterfall_v1"`, `"waterfall"`, "s.toml:3: policy_engine_type"},
		{"= 8", "= -2", "s.toml:14: max_task_concurrency"},
		{"= -1", `= "many"`, "s.toml:23: max_task_concurrency"},
		{"gpu=2", "gpu=two", "s.toml:15: per_worker_capabilities"},
		{`= "b"`, `= "NAT|a"`, "s.toml:22: worker_manager_id"},
		{`worker_manager_id = "b"`, "", "s.toml:19: worker_manager_id: is required"},
		{"baremetal_native", "baremetal", "s.toml:10: type: unknown value"},
		{`["./worker", "--fast"]`, `"./worker --fast"`, "s.toml:24: command: expected a list"},
		{`"elsewhere"`, `"elsewhere`, "s.toml:31: not valid TOML"},
		{`path = "elsewhere"`, `pth = "x"`, `s.toml:31: unknown key "pth"`},
		{`scheduler_address = "tcp://`, `scheduler_address = "`, `s.toml:11: scheduler_address: "127.0.0.1:8516" is not an address`},
		{":8517", "", "s.toml:12: object_storage_address"},
		{"= 8", "=\u00a08", "s.toml:14: not valid TOML: column 23 has a special space (U+00A0)"},
		{"= 8", "= 8 # gr\xf6\xdfer", "s.toml:14: not valid TOML: this line is not UTF-8"},
		{twoManagers, "[tool]", "s.toml:1: there is neither"},
		{twoManagers, "scheduler = 1\nworker_manager = [2]", "s.toml:2: worker_manager: expected a table"},
	} {
		_, err := loadTOML(t, strings.Replace(twoManagers, c[0], c[1], 1), ScalerFlags{})
		if err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("with %s: got %v, want %s", c[1], err, c[2])
		}
	}
}

func TestScalerTOMLWarnings(t *testing.T) {
	for _, c := range [][3]string{
		{"max_task_concurrency = 8", "max_task_concurency = 8", `s.toml:14: the key "max_task_concurency" is unused; did you mean`},
		{"baremetal_native", "aws_raw_ecs", "s.toml:10: only baremetal_native managers are run here"},
		{"baremetal_native", "aws_raw_ecs", "connect to tcp://127.0.0.1:9462"},
		{"baremetal_native", "aws_raw_ecs", "Scaler alone: scheduler.bind_address, worker_manager.scheduler_address"},
		{`scheduler_address = "tcp://`, `scheduler_address = "tls://`, "s.toml:11: scheduler_address: `adapter` cannot connect"},
	} {
		file, err := loadTOML(t, strings.Replace(twoManagers, c[0], c[1], 1), ScalerFlags{})
		if err != nil || !strings.Contains(strings.Join(file.Warnings, "\n"), c[2]) {
			t.Errorf("with %s: %v, %+v", c[1], err, file)
		}
	}
}

func TestScalerWorkersGetTheirOptions(t *testing.T) {
	options := "hard_processor_suspend = true\nlogging_config_file = 'log.conf'\npreload"
	file, err := loadTOML(t, strings.Replace(twoManagers, "preload", options, 1), ScalerFlags{})
	if err != nil {
		t.Fatal(err)
	}
	command := file.Pools[0].Providers[0].Settings.(*native.Settings).Command
	if !slices.Contains(command, "--hard-processor-suspend") || !slices.Contains(command, "--logging-config-file=log.conf") {
		t.Errorf("the command is %q", command)
	}
}

func TestScalerFlags(t *testing.T) {
	urls := []string{"http://127.0.0.1:1", "http://127.0.0.1:2"}
	file, err := LoadScaler("", ScalerFlags{PolicyContent: "allocate=even_load; scaling=fixed_elastic", WebhookURLs: urls})
	if err != nil {
		t.Fatal(err)
	}
	for i, want := range []webhook.Settings{{URL: urls[0], MaxGroups: 1}, {URL: urls[1]}} {
		if got := *file.Pools[0].Providers[i].Settings.(*webhook.Settings); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
	file, err = loadTOML(t, twoManagers, ScalerFlags{PolicyEngine: "simple", PolicyContent: "scaling=no"})
	if err != nil || file.Pools[0].PolicyType != "no" {
		t.Errorf("the flags did not win over the file: %v", err)
	}
	if _, err := LoadScaler("", ScalerFlags{WebhookURLs: []string{"nowhere"}}); err == nil || !strings.HasPrefix(err.Error(), "flags: ") {
		t.Errorf("got %v", err)
	}
}

func TestScalerExampleIsValid(t *testing.T) {
	file, err := LoadScaler("../../examples/opengris/scaler.toml", ScalerFlags{})
	if err != nil || len(file.Managers) != 2 {
		t.Fatal(err)
	}
}

func FuzzScalerTOML(f *testing.F) {
	f.Add(twoManagers)
	f.Add("worker_manager = [{type = 'baremetal_native', env = 1}]\nscheduler.adapter_webhook_urls = [[1], {a = 2}]")
	f.Fuzz(func(t *testing.T, text string) {
		s := scalerReader{decoder: newDecoder("s.toml")}
		if tree := s.parseTOML([]byte(text)); tree != nil {
			if file, err := s.file(s.rewrite(tree, ScalerFlags{}), "/"); err == nil && len(file.Pools[0].Providers) < len(s.managers) {
				t.Error("a manager has no provider")
			}
		}
	})
}
