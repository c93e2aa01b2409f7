package page_test

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/streamweave/autoscaler/e2e/harness"
)

func TestTheDemo(t *testing.T) {
	demo := harness.NewController(t)
	process := harness.Start(t, nil, harness.Binary(t), "demo", "--http", strings.TrimPrefix(demo.URL, "http://"), "--grpc", demo.GRPCAddress)
	t.Cleanup(func() { process.Stop() })
	demo.WaitForPool("demo", "the demo's pool", func(harness.Pool) bool { return true })
	b := open(t, demo.URL)

	b.see("h1", "demo")
	b.see("#details", "grew to")
	b.see("#details", "What the policy has learned")
	b.see("#details", "local")
	b.until("Boolean(" + element("#charts .mark") + ")")
	for chart := 1; chart <= 3; chart++ {
		line := element(fmt.Sprintf("#charts figure:nth-child(%d) .line", chart)) + `?.getAttribute("d")`
		b.until("Boolean(" + line + ")")
		b.until(fmt.Sprintf("%s !== %q", line, b.eval(line)))
	}
	if *screenshots != "" {
		// A picture wants two waves, and the third on its way.
		b.until(`/grew[^]*shrank[^]*grew[^]*shrank/.test(` + element(".events") + `.innerText)`)
		b.until(`/Steady at [5-9]/.test(` + element("#verdict") + `.innerText)`)
	}
	b.fitsEveryScreen("demo")
	b.press("#charts", kb.ArrowLeft)
	b.until(`/^\d\d:\d\d:\d\d/.test(` + element("#moment") + ".innerText)")

	b.press("#pause", kb.Enter)
	b.press("#override-confirm", kb.Enter)
	b.see("#verdict", "Paused at")
	demo.WaitForPool("demo", "the pause", func(p harness.Pool) bool { return strings.Contains(p.Why, "paused") })
	b.press("#pin", kb.Enter)
	b.press("#duration", kb.ArrowDown)
	b.eval(element("#workers") + `.value = ""`)
	b.press("#workers", "7"+kb.Enter)
	b.see("#verdict", "Pinned at 7 workers")
	b.see("#verdict", "The policy takes over again at")
	demo.WaitForPool("demo", "the pin", func(p harness.Pool) bool { return p.Desired == 7 })
	b.press("#resume", kb.Enter)
	b.gone("#resume")
	demo.WaitForPool("demo", "the policy", func(p harness.Pool) bool { return !strings.Contains(p.Why, "pinned") })

	b.until(`performance.getEntriesByType("resource").every((entry) => entry.name.startsWith(location.origin))`)
}

func TestTenThousandPools(t *testing.T) {
	var config strings.Builder
	config.WriteString("pools:\n")
	for i := range 10_000 {
		fmt.Fprintf(&config, "  - { name: pool-%04d, min: 2, max: 2, interval: 10m }\n", i)
	}
	c := harness.StartController(t, config.String())
	b := open(t, c.URL)
	b.see("#tally", "10,000 pools")
	b.until(`document.querySelectorAll("#pools li").length === 100`)
	b.press("#more", kb.Enter)
	b.until(`document.querySelectorAll("#pools li").length === 200`)

	b.eval("document.activeElement.blur()")
	b.do(chromedp.KeyEvent("/"))
	b.until(`document.activeElement.id === "search"`)
	b.eval("document.activeElement.select()") // chromedp types the slash even though the page declined it
	b.do(chromedp.KeyEvent("POOL 9997"))
	b.see("#tally", "1 of 10,000")
	b.do(chromedp.KeyEvent(kb.ArrowDown + kb.Enter))
	b.see("h1", "pool-9997")
}

const markup = `<script>alert(1)</script><img src=x> 100%/#?`

func TestTroubleComesFirstAndNamesStayText(t *testing.T) {
	c := harness.StartController(t, fmt.Sprintf(`pools:
  - { name: "0-calm", min: 2, max: 2 }
  - { name: %q, max: 4, interval: 1s, policy: { type: target, per_worker: { backlog: 10 } } }
  - { name: waiting-for-data, policy: { type: vanilla } }
  - { name: workers-die, min: 1, max: 1, reconcile_interval: 1s, providers: [{ id: local, native: { command: ["false"] } }] }
`, markup))
	c.Push(markup, `{"backlog": 500}`)
	b := open(t, c.URL, "status of 400", "status of 404")
	b.until(fmt.Sprintf(`[...document.querySelectorAll("#pools b")].map((b) => b.textContent).join() === %q`, "waiting-for-data,workers-die,"+markup+",0-calm"))
	b.fitsEveryScreen("list")
	b.press("#pools li:nth-child(2) a", kb.Enter)
	b.see("#details", "Short: ")
	b.fitsEveryScreen("trouble")

	b.press("#pools li:nth-child(3) a", kb.Enter)
	b.see("h1", markup)
	b.see("#verdict", "Held at its maximum")
	b.press("#pin", kb.Enter)
	b.see("#override-title", markup)
	b.until(`document.querySelectorAll("script, img").length === 2`)
	b.press("#workers", "9"+kb.Enter)
	b.see("#override-error", "outside the pool's bounds")
	b.fitsEveryScreen("pin")
	b.press("#override-cancel", kb.Enter)

	b.eval(`location.hash = "#/pools/absent"`)
	b.see("#no-pool", "absent")
}

func TestShardsOnTheMove(t *testing.T) {
	c := harness.StartController(t, "pools: [{ name: counter, min: 2, max: 2, shards: { slots: 8, lease: 10m } }]")
	b := open(t, c.URL)
	b.see("#details", "8 slots on 0 workers")
	// Nobody owns the slots, and this worker never takes them, so the moves stay in view.
	_, err := c.Request(http.MethodPost, "/v1/pools/counter/workers/first", `{"state": "busy", "session": "s"}`)
	must(t, err)
	b.see("#details", "nobody → first")
	b.fitsEveryScreen("shards")
}

func TestARefusedReloadIsSaid(t *testing.T) {
	c := harness.StartController(t, "pools: [{ name: a, min: 1, max: 1 }]")
	b := open(t, c.URL)
	c.Configure("pools: [{ name: a, min: 1, mx: 1 }]")
	b.see("#notice", "was not reloaded")
	b.fitsEveryScreen("reload")
	c.Configure("pools: [{ name: a, min: 2, max: 2 }]")
	b.gone("#notice")
}

func TestCapabilitySets(t *testing.T) {
	c := harness.StartController(t, "pools: [{ name: render, min: 0, policy: { type: capability } }]")
	c.Push("render", `{"backlog": {"": 3, "gpu": 4}}`)
	b := open(t, c.URL)
	b.see("#details", "gpu\t4\t1")
	b.see("#charts", "backlog 7")
}

func TestTokensAndTheDownload(t *testing.T) {
	c := harness.StartController(t, `access:
  tokens:
    - { name: viewer, token: look-only, rights: [read], pools: [ingest] }
    - { name: oncall, token: may-operate, rights: [read, operate, push] }
pools:
  - { name: ingest, policy: { type: target, per_worker: { backlog: 10 } } }
  - { name: other, min: 1, max: 1 }
`)
	c.Token = "may-operate"
	c.Push("ingest", `{"backlog": 70}`)
	b := open(t, c.URL, "status of 401")
	b.press("#token", "wrong"+kb.Enter)
	b.see("#token-error", "not one of access.tokens")
	b.fitsEveryScreen("token")
	b.press("#token", "look-only"+kb.Enter)
	b.see("h1", "ingest")
	b.see("#connection", "read-only")
	b.gone("#pause")
	b.until(`document.querySelectorAll("#pools li").length === 1`)

	dir := t.TempDir()
	_, err := chromedp.CallBrowser(b.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: browser.SetDownloadBehaviorBehaviorAllow, DownloadPath: dir})
	must(t, err)
	b.press("#download", kb.Enter)
	harness.Eventually(t, "replay to answer the downloaded samples", func() error {
		samples, err := os.ReadFile(filepath.Join(dir, "ingest-samples.jsonl"))
		if err != nil {
			return err
		}
		replay := exec.Command(harness.Binary(t), "replay", "--config", c.ConfigPath, "--pool", "ingest")
		replay.Stdin = bytes.NewReader(samples)
		if output, err := replay.CombinedOutput(); err != nil || !bytes.Contains(output, []byte(`"desired":7`)) {
			return fmt.Errorf("it said %q", output)
		}
		return nil
	})

	b.press("#token-button", kb.Enter)
	b.gone("#app")
	b.press("#token", "may-operate"+kb.Enter)
	b.see("#pause", "Pause")
	b.do(chromedp.Reload())
	b.see("#tally", "2 pools")
}

func TestAnOutageIsSaidAndOutlived(t *testing.T) {
	const pools = "pools: [{ name: ingest, min: 2, max: 2 }]\n"
	c := harness.StartController(t, pools)
	b := open(t, c.URL, "net::ERR_", "status of 503")
	b.see("h1", "ingest")
	c.Kill()
	b.see("#outage", "The controller cannot be reached. What you see is from")

	c.Configure(fmt.Sprintf("%sstate: { etcd: { endpoints: [%q] } }", pools, "http://"+harness.FreeAddress(t)))
	leaderless := harness.Start(t, nil, harness.Binary(t), "run", "--config", c.ConfigPath)
	b.see("#outage", "There is no leader")
	b.fitsEveryScreen("outage")
	leaderless.Kill()

	c.Configure(pools)
	c.Start()
	b.gone("#outage")
	b.see("#connection", "Live")
}
