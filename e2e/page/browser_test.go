package page_test

import (
	"context"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/streamweave/autoscaler/e2e/harness"
)

var screenshots = flag.String("screenshots", "", "a folder for pictures of the page")

// chromium is the one browser in which each test opens a tab.
var chromium context.Context

func TestMain(m *testing.M) {
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath("chromium"), chromedp.DisableGPU, chromedp.Flag("hide-scrollbars", true),
		// The browser reaches loopback and nothing else.
		chromedp.Flag("disable-background-networking", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("disable-domain-reliability", true), chromedp.Flag("no-pings", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	allocator, release := chromedp.NewExecAllocator(context.Background(), options...)
	defer release()
	var stop context.CancelFunc
	chromium, stop = chromedp.NewContext(allocator)
	defer stop()
	if err := chromedp.Do(chromium); err != nil {
		panic(fmt.Errorf("starting Chromium: %w", err))
	}
	m.Run()
}

type tab struct {
	t   *testing.T
	ctx context.Context
}

// open shows a URL. The test fails if the console gets anything but the expected messages.
func open(t *testing.T, url string, expected ...string) tab {
	ctx, closeTab := chromedp.NewContext(chromium)
	ctx, cancel := context.WithTimeout(ctx, 5*time.Minute)
	b := tab{t, ctx}
	var reading sync.WaitGroup
	t.Cleanup(func() {
		closeTab()
		cancel()
		reading.Wait()
	})
	b.do(chromedp.EmulateViewport(1200, 800))
	messages := chromedp.Console(ctx)
	reading.Go(func() {
		for message, err := range messages {
			if err != nil {
				return
			}
			if !slices.ContainsFunc(expected, func(text string) bool { return strings.Contains(message.Text, text) }) {
				t.Errorf("the console has %v (%s:%d)", message, message.URL, message.Line+1)
			}
		}
	})
	b.do(chromedp.Navigate(url))
	return b
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (b tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	must(b.t, chromedp.Do(b.ctx, steps...))
}

func (b tab) eval(expression string) string {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")"))
	must(b.t, err)
	return value
}

// until waits for a JavaScript expression to be true.
func (b tab) until(expression string) {
	b.t.Helper()
	harness.Eventually(b.t, expression, func() error {
		if value := b.eval(expression); value != "true" {
			return fmt.Errorf("it is %s, and the page says:\n%.2000s", value, b.eval("document.body.innerText"))
		}
		return nil
	})
}

func element(selector string) string { return fmt.Sprintf("document.querySelector(%q)", selector) }

// see waits for an element to be visible and to hold a text.
func (b tab) see(selector, text string) {
	b.t.Helper()
	b.until(fmt.Sprintf("%s?.checkVisibility() && %[1]s.innerText.includes(%q)", element(selector), text))
}

func (b tab) gone(selector string) {
	b.t.Helper()
	b.until("!" + element(selector) + "?.checkVisibility()")
}

// press focuses an element and types. Unlike a click, that cannot miss when the page moves.
func (b tab) press(selector, keys string) {
	b.t.Helper()
	b.see(selector, "")
	b.eval(element(selector) + ".focus()")
	b.do(chromedp.KeyEvent(keys))
}

// fitsEveryScreen checks that nothing sticks out sideways, and takes the pictures if they are wanted.
func (b tab) fitsEveryScreen(name string) {
	b.t.Helper()
	for _, width := range []int64{360, 1200} {
		b.do(chromedp.EmulateViewport(width, 800))
		b.until(fmt.Sprintf("innerWidth === %d && document.documentElement.scrollWidth <= innerWidth", width))
		if *screenshots == "" {
			continue
		}
		for _, scheme := range []string{"dark", "light"} {
			_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
				Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
			})
			must(b.t, err)
			picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
			must(b.t, err)
			must(b.t, os.MkdirAll(*screenshots, 0o755))
			must(b.t, os.WriteFile(filepath.Join(*screenshots, fmt.Sprintf("%s-%d-%s.png", name, width, scheme)), picture, 0o644))
		}
	}
}
