package config

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/providers/native"
	"github.com/streamweave/autoscaler/scaler"
)

func parse(t *testing.T, text string) *File {
	t.Helper()
	file, err := Parse("f.yaml", []byte(text), "/base")
	if err != nil {
		t.Fatal(err)
	}
	return file
}

const sleeper = "native: {command: [sleep, '1']}"

func TestDefaults(t *testing.T) {
	file := parse(t, "pools: [{name: a, policy: {type: threshold}, scale_down: {cooldown: 0s}}]")
	pool := file.Pools[0]
	if file.Listen.HTTP != "127.0.0.1:9460" || file.Listen.GRPC != "127.0.0.1:9461" || file.State.Path != "/base/state" {
		t.Errorf("file: %+v", file)
	}
	if pool.Interval != 5*time.Second || pool.DrainTimeout != time.Minute || pool.ReconcileInterval != 15*time.Second ||
		pool.StartTimeout != 5*time.Minute || pool.StaleAfter != StaleAfter(10*time.Minute) {
		t.Errorf("pool: %+v", pool)
	}
	if want := (scaler.Pace{Stabilization: 5 * time.Minute}); pool.Scaler.ScaleDown != want {
		t.Errorf("a written zero must replace one default and keep the other: %+v", pool.Scaler.ScaleDown)
	}
}

func TestBounds(t *testing.T) {
	for _, c := range []struct {
		pool     string
		min, max int
		soft     bool
	}{
		{"policy: {type: no}", 1, 10, true},
		{"policy: {type: no}, max: 10", 1, 10, false},
		{"policy_content: scaling=vanilla", 0, 10, true},
		{"policy: {type: no}, providers: [{id: a, max: 8, " + sleeper + "}, {id: b, max: 50, " + sleeper + "}]", 1, 58, false},
		{"policy: {type: no}, providers: [{id: a, max: 8, " + sleeper + "}, {id: b, " + sleeper + "}]", 1, 10, true},
		{`policy_engine_type: waterfall_v1, policy_content: "1,NAT|a,3\n2,b,4"`, 0, 7, false},
	} {
		got := parse(t, "pools: [{name: a, "+c.pool+"}]").Pools[0].Scaler
		if got.Min != c.min || got.Max != c.max || got.SoftMax != c.soft {
			t.Errorf("%s: got %d to %d, soft %v", c.pool, got.Min, got.Max, got.SoftMax)
		}
	}
}

func TestVariablesAndAliases(t *testing.T) {
	t.Setenv("SIZE", "7")
	t.Setenv("WORD", "a: [b, ${SIZE}")
	file := parse(t, `
pools:
  - &base
    name: a
    min: ${SIZE}
    max: "${SIZE}"
    providers:
      - id: p
        native: { command: [x, "${WORD}", "$${SIZE}", $SIZE, $$, $(date), 010] }
  - { <<: *base, name: b }
`)
	for _, pool := range file.Pools {
		command := pool.Providers[0].Settings.(*native.Settings).Command
		if want := []string{"x", "a: [b, ${SIZE}", "${SIZE}", "$SIZE", "$$", "$(date)", "010"}; !slices.Equal(command, want) || pool.Scaler.Max != 7 {
			t.Errorf("%s: max %d, command %q", pool.Name, pool.Scaler.Max, command)
		}
	}
}

func TestEveryMistakeIsReportedOnceAtItsLine(t *testing.T) {
	_, err := Parse("f.yaml", []byte(`sources:
  prom: { prometheus: { url: "http://localhost:9090" } }
pools:
  - name: a
    intreval: 5s
    min: 5
    max: 2
    drain_timeout: 60
    policy: { type: treshold }
    signals:
      backlog: { source: porm, query: up }
    schedules:
      - { cron: "0 8 * *", duration: 1h, timezone: Mars/Base, min: 1 }
  - name: a
    policy_engine_type: waterfall_v1
    policy_content: |
      1,a,3
      one,b
      2,a
    keda: { namespaces: [x] }
    providers:
      - id: a
        native: {}
`), "/")
	want := []string{
		`f.yaml:5: unknown key "intreval"; did you mean "interval"?`,
		`f.yaml:6: min: 5 is above max 2`,
		`f.yaml:8: drain_timeout: "60" is not a duration`,
		`f.yaml:9: policy: unknown type "treshold"; did you mean "threshold"?`,
		`f.yaml:11: signals.backlog.source: unknown source "porm"; did you mean "prom"?`,
		`f.yaml:13: schedules.0.timezone:`,
		`f.yaml:13: schedules.0.cron:`,
		`f.yaml:14: name: there is already a pool named "a"`,
		`f.yaml:18: policy_content, line 2: "one,b": the priority`,
		`f.yaml:19: policy_content, line 3: "2,a": the id "a" already has a rule`,
		`f.yaml:20: keda: a pool has one decision maker`,
		`f.yaml:23: providers.0.native.command: is required`,
	}
	if got := strings.Split(fmt.Sprint(err), "\n"); !slices.EqualFunc(got, want, strings.HasPrefix) {
		t.Fatalf("got:\n%v", err)
	}
}

func TestMistakes(t *testing.T) {
	pool := func(keys string) string { return "pools: [{name: a, " + keys + "}]" }
	bomb := "a0: &a0 [x, x]\n"
	for i := 1; i < 25; i++ {
		bomb += fmt.Sprintf("a%d: &a%d [*a%d, *a%[3]d, *a%[3]d]\n", i, i, i-1)
	}
	const ownWorkers = "sources: {own: {scrape: {workers: {}}}}\n"
	for text, want := range map[string]string{
		"":                              "there is no pool",
		"pools: [":                      "f.yaml:1: not valid YAML",
		"pools: []\npools: []":          `f.yaml:2: the key "pools" is already on line 1`,
		"pools: []\n---\npools: []":     "a second YAML document",
		"pools: [~]":                    "a pool needs at least a name",
		"\npools: \xff":                 "f.yaml:2: this line is not UTF-8",
		"a: &a [*a]":                    "contains itself",
		bomb:                            "aliases unfold into more than the limit of 2000000 values",
		"listen: {http: nine}":          "not a host and a port",
		"access: {tokens: [{name: x}]}": "needs one of token and token_file",

		"pools:\n\t- name: a":                  "line 2 is indented with a tab",
		"pools:\n  - name:\u00a0a\n    min: 1": "line 2 has a no-break space",
		"```yaml\npools: []\n```":              "line 1 is a Markdown fence",
		"pools:\n  - { name: a, max: ${N} }":   "line 2 has a ${NAME} inside",

		pool("min: 5, policy: {type: no}, providers: [{id: a, max: 2, " + sleeper + "}]"): "above max 2, which is the providers' caps",

		strings.Repeat("[", 40) + strings.Repeat("]", 40): "nested deeper",

		pool("min: 1"):                                             "policy: is required",
		pool("max: '${NOT_SET_ANYWHERE}'"):                         "NOT_SET_ANYWHERE is not set",
		pool("max: 2.5"):                                           "not a whole number",
		pool("policy: threshold"):                                  "such as { type: threshold }",
		pool("policy: {type: threshold, up: {backlog: }}"):         "backlog: has no value",
		pool("policy: {type: waterfall_v1, upper_task_ratio: 3}"):  `unknown key "upper_task_ratio"`,
		pool("min: 0, policy: {type: target, average: {cpu: 1}}"):  "asleep for good",
		pool("policy_content: 'allocate=random; scaling=vanilla'"): `unknown allocate value "random"`,
		pool("policy_content: 'scaling=vanila'"):                   `did you mean "vanilla"`,
		pool("policy_content: '1,a'"):                              "need policy_engine_type",
		pool("policy_content: scaling=no, policy: {type: no}"):     "not both",
		pool("min: 1, max: 1, providers: [{id: a}]"):               "needs one of these keys",
		pool("min: 1, max: 1, keda: {}"):                           "must list the namespaces",
		pool("min: 1, max: 1, fallback: {after: 1m}"):              "fallback.workers: is required",

		pool("policy_engine_type: waterfall_v1, policy_content: '# none'"): "there is no rule",
		pool("policy_engine_type: waterfall_v1, policy_content: '1, ,3'"):  "worker_manager_id is empty",
		pool("policy_engine_type: waterfall_v1, policy_content: '1,a,-3'"): "max_task_concurrency",

		"state: {etcd: {endpoints: [x], advertise: 'a:1'}}\n" + pool("min: 1, max: 1"):                                                        "an IP address alone",
		"state: {etcd: {endpoints: [x]}}\n" + pool("min: 1, max: 1, providers: [{id: a, "+sleeper+"}]"):                                       "streamweave-scaler adapter",
		ownWorkers + pool("min: 0, policy: {type: vanilla}, signals: {backlog: {source: own, metric: m}}, providers: [{id: a, "+sleeper+"}]"): "scraped from its own workers",
	} {
		if _, err := Parse("f.yaml", []byte(text), "/"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.90q: want %q, got %v", text, want, err)
		}
	}
}

func TestErrorsDoNotShowTheEnvironment(t *testing.T) {
	t.Setenv("SECRET", "hunter2")
	_, err := Parse("f.yaml", []byte(`
listen: { http: "${SECRET}" }
sources: { p: { prometheus: { url: "${SECRET}", timeout: "${SECRET}", proxy_url: "http://a:${SECRET}@%" } } }
pools: [{ name: a, max: "${SECRET}", policy: { type: "${SECRET}" } }]`), "/")
	if err == nil || strings.Contains(err.Error(), "hunter2") || !strings.Contains(err.Error(), "${SECRET}") {
		t.Fatalf("got %v", err)
	}
}

func TestWarnings(t *testing.T) {
	file := parse(t, `
sources: { p: { prometheus: { url: "http://localhost:9090" } } }
pools:
  - { name: a, policy_content: "allocate=even_load; scaling=capability" }
  - { name: b, policy: { type: vanilla }, signals: { backlg: { source: p, query: up } } }`)
	want := []string{"f.yaml:4: scaling=capability", `f.yaml:5: the policy does not read "backlg"`}
	if !slices.EqualFunc(file.Warnings, want, strings.HasPrefix) {
		t.Fatalf("got %q", file.Warnings)
	}
}

func TestFingerprintCoversThePoolAndItsSources(t *testing.T) {
	of := func(port, rest string) Fingerprint {
		return parse(t, "sources: {p: {prometheus: {url: 'http://localhost:"+port+"'}}}\n"+
			"pools: [{name: a, policy: {type: vanilla}, signals: {backlog: {source: p, query: up}}"+rest+"}]").Pools[0].Fingerprint
	}
	if base := of("1", ""); base != of("1", "}, {name: b, min: 1, max: 1") || base == of("2", "") || base == of("1", ", max: 3") {
		t.Fatal("a fingerprint must change with the pool or its source, and with nothing else")
	}
}

func TestInlinePoolReachesNothingOutsideItself(t *testing.T) {
	t.Setenv("SECRET", "hunter2")
	file := parse(t, "keda: {inline: {namespaces: [team]}}\nsources: {p: {prometheus: {url: 'http://localhost:1'}}}")
	const good = "policy: {type: target, per_worker: {backlog: 5}}\nsignals: {backlog: {source: p, query: up}}\n"
	if pool, err := file.ParseInline("team", "web", good); err != nil || pool.Name != "keda:team:web" {
		t.Fatalf("got %+v, %v", pool, err)
	}
	for extra, want := range map[string]string{
		"name: ${SECRET}":                       "spec:3: ${SECRET}: an inline pool cannot read the environment",
		"providers: [{id: a, " + sleeper + "}]": "spec:3: providers: an inline pool cannot have this key",
		"sources: {}":                           `spec:3: unknown key "sources"`,
		"interval: 10ms":                        "at least 1s",
		strings.Repeat("#", maxInlineSize):      "larger than the limit",
	} {
		if _, err := file.ParseInline("team", "web", good+extra); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s: got %v", extra, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("pools: [{name: a, policy: {type: target, per_worker: {b: 1}}, schedules: [{cron: '* * * * *', duration: 1h, min: 2}]}]")
	f.Add("pools: [&a {name: a, policy_engine_type: waterfall_v1, policy_content: '1,a,2', providers: [{id: a, " + sleeper + "}]}, {<<: *a, name: b}]")
	f.Add("sources: {p: {prometheus: {url: 'http://a', http_headers: {X: {values: [a]}}}}}\npools: [{name: a, min: 1, max: 1, signals: {s: {source: p, query: q}}}]")
	f.Add("access: {allow_unauthenticated: [read]}\nkeda: {inline: {namespaces: ['*']}}\nstate: {etcd: {endpoints: [a]}}")
	f.Fuzz(func(t *testing.T, text string) {
		file, err := Parse("f.yaml", []byte(text), "/")
		if err != nil {
			if !strings.HasPrefix(err.Error(), "f.yaml:") {
				t.Fatalf("an error with no place: %v", err)
			}
			return
		}
		for _, pool := range file.Pools {
			if err := pool.Scaler.Validate(); err != nil {
				t.Fatalf("accepted a pool that is not valid: %v", err)
			}
		}
	})
}
