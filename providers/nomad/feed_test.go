package nomad

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/nomad/api"

	"github.com/streamweave/autoscaler/providers"
)

// RoundTrip lets the fake be reached without a socket, so that a test can run on synctest's clock.
func (f *fake) RoundTrip(r *http.Request) (*http.Response, error) {
	reply := httptest.NewRecorder()
	f.ServeHTTP(reply, r)
	if err := r.Context().Err(); err != nil {
		return nil, err
	}
	return reply.Result(), nil
}

// callsPerMinute plays a controller for an hour: it looks at each change, and every five seconds.
func callsPerMinute(t *testing.T, intercept func(http.ResponseWriter, *http.Request) bool) (rate float64) {
	synctest.Test(t, func(t *testing.T) {
		f := newFake()
		f.intercept = intercept
		f.change(func(j *fakeJob) { j.runs(3) })
		conn, err := api.NewClient(&api.Config{Address: "http://127.0.0.1", HttpClient: &http.Client{Transport: f}})
		must(t, err)
		changes := make(chan struct{}, 1000)
		env := providers.Env{GroupSize: 1, Changed: func() { changes <- struct{}{} }}
		r := &rig{t: t, Provider: newProvider(env, "", &client{conn: conn, job: "ingest", group: "worker"})}
		defer r.Close()
		for start := time.Now(); time.Since(start) < time.Hour; {
			must(t, r.scale(r.observe().Size()))
			select {
			case <-changes:
			case <-time.After(5 * time.Second):
			}
		}
		rate = float64(f.count(http.MethodGet)+f.count(http.MethodPut)) / 60
	})
	t.Logf("%.1f calls a minute", rate)
	return rate
}

func TestAnIdlePoolMakesAFewCallsAMinute(t *testing.T) {
	if rate := callsPerMinute(t, nil); rate > 3 {
		t.Errorf("%.1f calls a minute", rate)
	}
}

func TestBrokenWatchesFallBackToTheControllersPace(t *testing.T) {
	rate := callsPerMinute(t, func(w http.ResponseWriter, r *http.Request) bool {
		blocking := r.URL.Query().Has("index")
		if blocking {
			http.Error(w, "Bad Gateway", http.StatusBadGateway)
		}
		return blocking
	})
	// At each of 12 looks a minute: up to three reads, each followed by a watch that fails.
	if rate < 24 || rate > 73 {
		t.Errorf("%.1f calls a minute", rate)
	}
}
