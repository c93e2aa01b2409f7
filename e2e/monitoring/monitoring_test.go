package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/e2e/harness"
)

const (
	dashboardPath = "../../charts/streamweave-scaler/files/dashboard.json"
	alertsPath    = "../../charts/streamweave-scaler/files/alerts.yaml"
)

func read(t *testing.T, path string) []byte {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func TestTheCommittedDashboardIsCurrent(t *testing.T) {
	built, err := render()
	if err != nil {
		t.Fatal(err)
	}
	if !bytes.Equal(built, read(t, dashboardPath)) {
		t.Errorf("it is not; in e2e/monitoring, run: go run . > %s", dashboardPath)
	}
}

func TestEveryAlertFires(t *testing.T) {
	for _, args := range [][]string{{"check", "rules", alertsPath}, {"test", "rules", "alerts_test.yaml"}} {
		if output, err := exec.Command("promtool", args...).CombinedOutput(); err != nil {
			t.Errorf("promtool %s: %v\n%s", args, err, output)
		}
	}
	cases, manual := string(read(t, "alerts_test.yaml")), string(read(t, "../../docs/monitoring.md"))
	alerts := regexp.MustCompile(`- alert: (\w+)`).FindAllStringSubmatch(string(read(t, alertsPath)), -1)
	if len(alerts) == 0 {
		t.Fatal("found no alert")
	}
	for _, alert := range alerts {
		if !strings.Contains(cases, fmt.Sprintf(`alertname=%q, alertstate="firing"`, alert[1])) || !strings.Contains(manual, alert[1]) {
			t.Errorf("%s lacks a case in alerts_test.yaml, or a row in docs/monitoring.md", alert[1])
		}
	}
}

var web = &http.Client{Timeout: 30 * time.Second}

// hasData returns an error unless a query gives a number.
func hasData(prometheus, query string) error {
	reply, err := web.Get("http://" + prometheus + "/api/v1/query?query=" + url.QueryEscape(query))
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	var answer struct {
		Error string
		Data  struct{ Result []struct{ Value [2]any } }
	}
	switch err := json.NewDecoder(reply.Body).Decode(&answer); {
	case err != nil:
		return err
	case answer.Error != "":
		return errors.New(answer.Error)
	case len(answer.Data.Result) == 0 || answer.Data.Result[0].Value[1] == "NaN":
		return errors.New("no data")
	}
	return nil
}

// queries returns those of the committed dashboard, with the variables filled in as Grafana would for the demo.
func queries(t *testing.T) (all []string) {
	var board struct {
		Panels     []struct{ Targets []struct{ Expr string } }
		Templating struct {
			List []struct{ Type, Query string }
		}
	}
	if err := json.Unmarshal(read(t, dashboardPath), &board); err != nil {
		t.Fatal(err)
	}
	fill := strings.NewReplacer("$job", "demo", "$pool", "demo", "$__rate_interval", "1m").Replace
	for _, panel := range board.Panels {
		for _, target := range panel.Targets {
			all = append(all, fill(target.Expr))
		}
	}
	if len(all) == 0 {
		t.Fatal("found no query")
	}
	labelValues := regexp.MustCompile(`^label_values\((.*), (\w+)\)$`)
	for _, variable := range board.Templating.List {
		if variable.Type == "query" {
			all = append(all, labelValues.ReplaceAllString(fill(variable.Query), `$1 and on ($2) label_replace(vector(1), "$2", "demo", "", "")`))
		}
	}
	return all
}

// troubled has what the demo lacks: a source that fails, workers that die, and more load than max allows.
const troubled = `
sources: { gone: { prometheus: { url: "http://%s" } } }
pools:
  - { name: blind, interval: 1s, policy: { type: vanilla }, signals: { backlog: { source: gone, query: up } } }
  - { name: full, interval: 1s, max: 2, policy: { type: max_wait, goal: 2s } }
  - { name: dying, min: 1, max: 1, reconcile_interval: 1s, providers: [{ id: local, native: { command: ["false"] } }] }
`

func TestQueriesAgainstARealPrometheus(t *testing.T) {
	demo, prometheus, dir := harness.FreeAddress(t), harness.FreeAddress(t), t.TempDir()
	process := harness.Start(t, nil, harness.Binary(t), "demo", "--http", demo, "--grpc", harness.FreeAddress(t))
	t.Cleanup(func() { process.Stop() })
	other := harness.StartController(t, fmt.Sprintf(troubled, harness.FreeAddress(t)))
	other.Push("full", `{"backlog": 100000, "inflight": 2, "items_in": 500, "items_out": 10}`)
	harness.WriteFile(t, filepath.Join(dir, "prometheus.yml"), fmt.Sprintf(`
global: { scrape_interval: 500ms }
scrape_configs:
  - { job_name: demo, static_configs: [{ targets: [%q] }] }
  - { job_name: troubled, static_configs: [{ targets: [%q] }] }
`, demo, strings.TrimPrefix(other.URL, "http://")))
	harness.Start(t, nil, "prometheus", "--web.listen-address="+prometheus,
		"--config.file="+filepath.Join(dir, "prometheus.yml"), "--storage.tsdb.path="+filepath.Join(dir, "data"))

	all := queries(t)
	for _, query := range all {
		harness.Eventually(t, query, func() error { return hasData(prometheus, query) })
	}

	// A query that falls back to 0 would hide a misspelt name, and so would promtool's made-up series.
	names := regexp.MustCompile(`streamweave_scaler_\w+`).FindAllString(string(read(t, dashboardPath))+string(read(t, alertsPath)), -1)
	names = slices.Compact(slices.Sorted(slices.Values(names)))
	for _, name := range names {
		harness.Eventually(t, name, func() error { return hasData(prometheus, "last_over_time("+name+"[5m])") })
	}
	t.Logf("%d queries gave data for the demo, and all %d metrics of the dashboard and the alerts exist", len(all), len(names))
}
