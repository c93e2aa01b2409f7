package workqueue

import (
	"context"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func newQueue(t *testing.T, allocate string, leaseTime time.Duration, batches ...Batch) *Queue {
	t.Helper()
	q, err := New(allocate, leaseTime)
	if err != nil {
		t.Fatal(err)
	}
	for _, batch := range batches {
		add(t, q, batch)
	}
	return q
}

func add(t *testing.T, q *Queue, batch Batch) {
	t.Helper()
	if err := q.Add(batch); err != nil {
		t.Fatal(err)
	}
}

// takeNow returns the id of the item taken, or 0.
func takeNow(q *Queue, capabilities string) int {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	item, _ := q.take(ctx, capabilities)
	return item.ID
}

func TestDispatch(t *testing.T) {
	for allocate, want := range map[string][4]int{EvenLoad: {1, 2, 3, 0}, Capability: {3, 0, 2, 1}} {
		q := newQueue(t, allocate, time.Hour, Batch{Count: 1, Needs: "ssd, gpu"}, Batch{Count: 1, Needs: "gpu"}, Batch{Count: 1})
		if got := [4]int{takeNow(q, ""), takeNow(q, "ssd"), takeNow(q, "gpu"), takeNow(q, "gpu,ssd,x")}; got != want {
			t.Errorf("%s gave items %v, want %v", allocate, got, want)
		}
	}
	if _, err := New("random", time.Hour); err == nil {
		t.Error("an unknown allocate was accepted")
	}
}

func TestIdleWorkersTakeTurns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := newQueue(t, EvenLoad, time.Hour)
		var taken [3]int
		for worker := range taken {
			go func() {
				for {
					if _, ok := q.take(t.Context(), ""); !ok {
						return
					}
					taken[worker]++
				}
			}()
		}
		for range 30 {
			synctest.Wait()
			add(t, q, Batch{Count: 1})
		}
		synctest.Wait()
		if taken != [3]int{10, 10, 10} {
			t.Errorf("the workers took %v", taken)
		}
	})
}

func TestLeaseRunsOutUnlessRenewed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := newQueue(t, EvenLoad, 10*time.Second, Batch{Count: 3})
		living, dead := takeNow(q, ""), takeNow(q, "")
		time.Sleep(6 * time.Second)
		q.renew(living)
		time.Sleep(6 * time.Second)
		if got := takeNow(q, ""); got != dead || q.Stats().Redelivered != 1 {
			t.Errorf("got item %d, want the dead worker's %d; %+v", got, dead, q.Stats())
		}
	})
}

func TestEveryItemComesOutOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		random := rand.New(rand.NewPCG(1, 2))
		q := newQueue(t, Capability, 5*time.Second)
		sets := []string{"", "gpu", "gpu,ssd"}
		taken, finished := []int{0}, map[int]bool{0: true}
		for range 5000 {
			switch recent := taken[max(0, len(taken)-1-random.IntN(4))]; random.IntN(5) {
			case 0:
				add(t, q, Batch{Count: 1, Needs: sets[random.IntN(3)]})
			case 1, 2:
				taken = append(taken, takeNow(q, sets[random.IntN(3)]))
			case 3:
				q.finish(recent)
				finished[recent] = true
			default:
				time.Sleep(2 * time.Second)
			}
			if s := q.Stats(); s.In != s.Out+s.Waiting+s.Leased || s.Out != len(finished)-1 {
				t.Fatalf("%+v after %d were finished", s, len(finished)-1)
			}
		}
		time.Sleep(time.Minute)
		for id := takeNow(q, "gpu,ssd"); id != 0; id = takeNow(q, "gpu,ssd") {
			q.finish(id)
		}
		if s := q.Stats(); s.In != s.Out || s.Redelivered == 0 {
			t.Errorf("at the end: %+v", s)
		}
	})
}

func TestRoutes(t *testing.T) {
	handler := newQueue(t, Capability, time.Hour).Handler()
	for _, c := range []struct {
		request string
		status  int
		want    string
	}{
		{`POST /items {"count":0}`, 400, "count must"},
		{`POST /items {"count":2000000}`, 400, "limit of 1000000"},
		{`POST /items {"seconds":-1}`, 400, "seconds must"},
		{`POST /items {"cuont":1}`, 400, "cuont"},
		{`POST /items {"count":3,"needs":"gpu"}`, 200, `"in":3`},
		{`POST /leases {"capabilities":"gpu"}`, 200, `"share":2`},
		{`GET /metrics `, 200, `workqueue_backlog{needs="gpu"} 2`},
		{`POST /items/1/renew `, 200, `"lease_seconds":3600`},
		{`POST /items/1/done `, 204, ""},
		{`POST /items/1/renew `, 410, "not leased"},
		{`POST /items/x/done `, 400, "number"},
		{`GET /stats `, 200, `"in":3,"out":1,"waiting":2,"leased":0`},
	} {
		parts := strings.SplitN(c.request, " ", 3)
		got := httptest.NewRecorder()
		handler.ServeHTTP(got, httptest.NewRequest(parts[0], parts[1], strings.NewReader(parts[2])))
		if got.Code != c.status || !strings.Contains(got.Body.String(), c.want) {
			t.Errorf("%s: got %d %s", c.request, got.Code, got.Body)
		}
	}
}

func TestPushSplitsBySetOnlyForCapability(t *testing.T) {
	for allocate, want := range map[string]string{
		EvenLoad:   `{"backlog":2,"inflight":1,"items_in":0,"items_out":0}`,
		Capability: `{"backlog":{"":0,"gpu":2},"inflight":{"":0,"gpu":1},"items_in":0,"items_out":0}`,
	} {
		q := newQueue(t, allocate, time.Hour, Batch{Count: 3, Needs: "gpu"})
		takeNow(q, "gpu")
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		pushed := make(chan string, 1)
		url := serve(t, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			if got := r.Header.Get("Authorization"); got != "Bearer secret" {
				t.Errorf("Authorization is %q", got)
			}
			pushed <- strings.TrimSpace(string(body))
			cancel()
		}))
		q.Push(ctx, url, "secret", time.Millisecond, quiet)
		if len(pushed) == 0 {
			t.Fatal("nothing was pushed")
		}
		if got := <-pushed; got != want {
			t.Errorf("%s pushed %s", allocate, got)
		}
	}
}

func TestFeedFollowsTheWave(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := newQueue(t, EvenLoad, time.Hour)
		go func() {
			_ = q.Feed(t.Context(), Wave{Peak: 10, PeakFor: time.Second, Calm: 1, CalmFor: 2 * time.Second})
		}()
		for second, want := range []int{10, 11, 12, 22, 23} {
			time.Sleep(time.Second)
			synctest.Wait()
			if got := q.Stats().In; got != want {
				t.Errorf("after %d s: %d items, want %d", second+1, got, want)
			}
		}
	})
}
