package cli

import "testing"

func TestSimulate(t *testing.T) {
	short := func(code int, text string, args ...string) {
		t.Helper()
		wantCommand(t, code, text, append([]string{"simulate", "--duration", "20m"}, args...)...)
	}
	pools := writeConfig(t, `pools:
  - { name: a, max: 80, interval: 10s, policy: { type: max_wait, goal: 2m } }
  - { name: b, min: 7, max: 7 }`)
	short(0, "daily: 20m of load")
	short(0, "<svg", "--shape", "burst", "-o", "html")
	short(0, `"goal_seconds": 120,
  "interval_seconds": 10,`, "--config", pools, "--pool", "a", "-o", "json")
	short(0, `"peak_workers": 7,`, "--config", pools, "--pool", "a", "--against", "b", "-o", "json")
	short(0, "without their capabilities", "--policy-content", "allocate=even_load; scaling=capability", "--mix", "gpu=0.5")
	short(0, "20m of load, at up to 30 items/s", "--csv", writeConfig(t, "0,20\n600,30\n1200,900\n"))

	short(1, "scaler.yaml: line 2", "--csv", writeConfig(t, "0,20\n600,x\n"))
	short(1, `no Prometheus source named "p"`, "--config", pools, "--pool", "a", "--source", "p", "--query", "x")
	short(2, "different kinds of load", "--shape", "step", "--csv", "a.csv")
	short(2, "--query is required", "--prometheus", "http://127.0.0.1:1")
	short(2, "--speed must be", "--speed", "0")
	short(2, "add up to 1.2", "--mix", "a=0.6", "--mix", "b=0.6")
	short(2, `no policy or pool named "best"`, "--against", "best")
}
