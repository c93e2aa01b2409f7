package rebalance

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"
)

func (c *cluster) request(r *http.Request) *httptest.ResponseRecorder {
	recorder := httptest.NewRecorder()
	c.ServeHTTP(recorder, r)
	return recorder
}

func post(path, format string, args ...any) *http.Request {
	return httptest.NewRequest(http.MethodPost, path, strings.NewReader(fmt.Sprintf(format, args...)))
}

func put(path, claimed string, body io.Reader, length int64) *http.Request {
	r := httptest.NewRequest(http.MethodPut, path, body)
	r.ContentLength = length
	r.Header.Set("Streamweave-Sha256", fmt.Sprintf("%x", sha256.Sum256([]byte(claimed))))
	return r
}

// say reports as a worker in another language would.
func (c *cluster) say(worker, more string, args ...any) (answer reply) {
	c.Helper()
	response := c.request(post("/"+worker, `{"state":"idle","session":"s"`+more+`}`, args...))
	if response.Code != http.StatusOK {
		c.Fatal(response.Body)
	}
	c.ok(json.Unmarshal(response.Body.Bytes(), &answer))
	return answer
}

func TestBadInputHasItsOwnErrorAndChangesNoOwner(t *testing.T) {
	eachCoordinator(t, Options{Slots: 1, MaxStateBytes: 10, Managed: true}, func(c *cluster) {
		c.ok(c.AddWorker(c.Context(), "a"))
		c.ok(c.AddWorker(c.Context(), "b"))
		c.say("a", `,"imported":[{"slot":0,"epoch":%d}]`, c.say("a", "").Import[0].Epoch)
		c.say("b", "")
		epoch := c.say("a", `,"leaving":true`).Export[0].Epoch
		path := func(worker string, epoch uint64) string { return fmt.Sprintf("/%s/slots/0?epoch=%d", worker, epoch) }
		get := func(path string) *http.Request { return httptest.NewRequest(http.MethodGet, path, nil) }
		text := strings.NewReader
		brokenOff := io.MultiReader(text("sta"), iotest.ErrReader(io.ErrUnexpectedEOF))

		for i, bad := range []struct {
			request *http.Request
			status  int
			code    string
		}{
			{put(path("a", epoch-1), "state", text("state"), 5), 409, "stale_epoch"},
			{put(path("x", epoch), "state", text("state"), 5), 404, "unknown_worker"},
			{put(path("b", epoch), "state", text("state"), 5), 400, "invalid"},
			{put(path("a", epoch), "state", text("sta"), 5), 400, "state_truncated"},
			{put(path("a", epoch), "state", brokenOff, -1), 400, "state_truncated"},
			{put(path("a", epoch), "state", text("stale"), 5), 422, "state_checksum"},
			{put(path("a", epoch), "elevenbytes", iotest.ErrReader(errors.New("must not be read")), 11), 413, "state_too_large"},
			{put(path("a", epoch), "elevenbytes", text("elevenbytes"), -1), 413, "state_too_large"},
			{httptest.NewRequest(http.MethodPut, path("a", epoch), text("state")), 400, "invalid"},
			{get(path("b", epoch)), 400, "invalid"},
			{get(path("b", epoch+1)), 409, "stale_epoch"},
			{get("/b/slots/first?epoch=1"), 400, "invalid"},
			{get("/b/slots/0"), 400, "invalid"},
			{post("/x", `{"state":"idle","session":"s"}`), 404, "unknown_worker"},
			{post("/a", `{"state":"idle","session":"other"}`), 409, "session_in_use"},
			{post("/a", `{"state":"idle","session":"other","epoch":3}`), 409, "stale_epoch"},
			{post("/a", `{"state":"idle","session":"s","epoch":9999}`), 409, "stale_epoch"},
			{post("/a", `{"state":"asleep","session":"s"}`), 400, "invalid"},
			{post("/a", `{"state":"idle"}`), 400, "invalid"},
			{post("/a", `{"state":`), 400, "invalid"},
			{post("/a?wait=soon", `{"state":"idle","session":"s"}`), 400, "invalid"},
		} {
			response := c.request(bad.request)
			if response.Code != bad.status || !strings.Contains(response.Body.String(), `"code":"`+bad.code+`"`) {
				c.Errorf("case %d: %d %s, want %d %s", i, response.Code, response.Body, bad.status, bad.code)
			}
		}
		refused := c.say("b", `,"imported":[{"slot":0,"epoch":%d},{"slot":0,"epoch":1},{"slot":-1,"epoch":1}]`, epoch).Refused
		if len(refused) != 3 || refused[0].Code != "invalid" || refused[1].Code != "stale_epoch" {
			c.Errorf("refused %+v", refused)
		}
		if !errors.Is(c.RemoveWorker(c.Context(), "x"), ErrUnknownWorker) {
			c.Error("an unknown worker was removed")
		}
		for i, err := range []error{c.AddWorker(c.Context(), "b", 1), c.AddWorker(c.Context(), ""), c.ScaleTo(c.Context(), 2), c.ScaleTo(c.Context(), 0)} {
			if !errors.Is(err, ErrInvalid) {
				c.Errorf("command %d: %v", i, err)
			}
		}
		if a := c.CurrentAssignment(); a.Owners[0] != "a" || len(a.Workers) != 2 {
			c.Fatalf("%+v", a)
		}

		// The move is none the worse for it.
		if response := c.request(put(path("a", epoch), "ten bytes.", text("ten bytes."), -1)); response.Code != http.StatusNoContent {
			c.Fatal(response.Body)
		}
		if state := c.request(get(path("b", epoch))).Body.String(); state != "ten bytes." {
			c.Fatal(state)
		}
		for range 2 {
			if answer := c.say("b", `,"imported":[{"slot":0,"epoch":%d}]`, epoch); !slices.Equal(answer.Slots, []order{{Epoch: epoch}}) || answer.Refused != nil {
				c.Errorf("%+v", answer)
			}
		}
	})
}

func TestAWorkerThatCanNeverJoinSaysWhy(t *testing.T) {
	for want, handler := range map[string]http.HandlerFunc{
		"no shards: key":   func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, `{"drain":false,"known":true}`) },
		"401 Unauthorized": func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUnauthorized) },
	} {
		server := httptest.NewServer(handler)
		w := must(NewWorker(WorkerOptions{URL: server.URL + "/a", Export: new(counter).export, Import: new(counter).load}))
		if err := w.Run(t.Context()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("error %v, want %s", err, want)
		}
		server.Close()
	}
}

// BenchmarkMovePause moves a slot with 1 MiB of state to and fro over loopback, with the coordinator on
// disk. The pause is from the old owner's Export to when the new owner may work.
func BenchmarkMovePause(b *testing.B) {
	coordinator := must(NewDurable(onDisk(b), Options{Slots: 2, Lease: 5 * time.Second}))
	defer coordinator.Close()
	server := httptest.NewServer(coordinator)
	defer server.Close()
	ctx, cancel := context.WithCancel(b.Context())
	state, paused, exits := bytes.Repeat([]byte("state..."), 1<<17), make(chan time.Time, 64), make(chan error)
	var workers []*Worker
	for _, id := range names(2) {
		w := must(NewWorker(WorkerOptions{
			URL: server.URL + "/" + id,
			Export: func(_ context.Context, slot Slot, to io.Writer) (err error) {
				if slot.Index == 0 {
					paused <- time.Now()
					_, err = to.Write(state)
				}
				return err
			},
			Import: func(_ context.Context, slot Slot, from io.Reader) error {
				if from != nil && slot.Index == 0 && !bytes.Equal(must(io.ReadAll(from)), state) {
					b.Error("the state changed on its way")
				}
				return nil
			},
		}))
		workers = append(workers, w)
		go func() { exits <- w.Run(ctx) }()
	}
	give := func(to int) {
		if err := coordinator.AddWorker(ctx, names(2)[to], 0); err != nil {
			b.Fatal(err)
		}
		for slots, changed := workers[to].Slots(); len(slots) == 0 || slots[0].Index != 0; slots, changed = workers[to].Slots() {
			<-changed
		}
	}
	for _, to := range []int{1, 0, 1} {
		give(to)
	}
	for len(paused) > 0 {
		<-paused
	}
	var total, longest time.Duration
	for i := 0; b.Loop(); i++ {
		give(i % 2)
		pause := time.Since(<-paused)
		total, longest = total+pause, max(longest, pause)
	}
	b.ReportMetric(total.Seconds()*1000/float64(b.N), "mean-pause-ms")
	b.ReportMetric(longest.Seconds()*1000, "max-pause-ms")
	cancel()
	if err := errors.Join(<-exits, <-exits); err != nil {
		b.Error(err)
	}
}
