package nomad

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/nomad/api"
)

// fake is a Nomad server whose jobs have one group, "worker". exchanges_test.go holds it to a real one's answers.
type fake struct {
	mu      sync.Mutex
	index   uint64
	changed chan struct{}
	jobs    map[string]*fakeJob
	calls   []*http.Request
	// intercept may answer a request in the fake's place.
	intercept func(http.ResponseWriter, *http.Request) bool
	loseReply bool
}

func newFake() *fake {
	return &fake{index: 1, changed: make(chan struct{}), jobs: map[string]*fakeJob{"ingest": newFakeJob("ingest")}}
}

func (f *fake) serve(t *testing.T) *Settings {
	server := httptest.NewServer(f)
	t.Cleanup(server.Close)
	return &Settings{Job: "ingest", Group: "worker", Address: server.URL}
}

// change edits the job "ingest", and wakes the blocking queries.
func (f *fake) change(edit func(*fakeJob)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	edit(f.jobs["ingest"])
	f.commit()
}

func (f *fake) look(inspect func(*fakeJob)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	inspect(f.jobs["ingest"])
}

func (f *fake) commit() {
	f.index++
	close(f.changed)
	f.changed = make(chan struct{})
}

func (f *fake) count(method string) (n int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, call := range f.calls {
		if call.Method == method {
			n++
		}
	}
	return n
}

func (f *fake) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.calls = append(f.calls, r)
	if f.intercept != nil && f.intercept(w, r) {
		return
	}
	if index, _ := strconv.ParseUint(r.FormValue("index"), 10, 64); index >= f.index {
		wait, _ := time.ParseDuration(r.FormValue("wait"))
		changed := f.changed
		f.mu.Unlock()
		select {
		case <-changed:
		case <-time.After(wait):
		case <-r.Context().Done():
		}
		f.mu.Lock()
	}
	status, body := f.answer(r)
	if r.Method == http.MethodPut && f.loseReply {
		f.loseReply = false
		panic(http.ErrAbortHandler)
	}
	if status != http.StatusOK {
		http.Error(w, body.(string), status)
		return
	}
	w.Header().Set("X-Nomad-Index", strconv.FormatUint(f.index, 10))
	_ = json.NewEncoder(w).Encode(body)
}

func (f *fake) answer(r *http.Request) (int, any) {
	if id, ok := strings.CutPrefix(r.URL.Path, "/v1/allocation/"); ok {
		index := slices.IndexFunc(f.jobs["ingest"].allocs, func(a *api.AllocationListStub) bool { return a.ID == id })
		ports := []api.PortMapping{{Label: "metrics", HostIP: "127.0.0.1", Value: 20000 + index}}
		return http.StatusOK, api.Allocation{AllocatedResources: &api.AllocatedResources{Shared: api.AllocatedSharedResources{Ports: ports}}}
	}
	name, route, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, "/v1/job/"), "/")
	job := f.jobs[name]
	switch {
	case r.Method == http.MethodPut && job == nil:
		return http.StatusNotFound, fmt.Sprintf("job %q not found", name)
	case job == nil:
		return http.StatusNotFound, "job not found"
	case r.Method == http.MethodPut:
		var request api.ScalingRequest
		if err := json.NewDecoder(r.Body).Decode(&request); err != nil {
			return http.StatusBadRequest, err.Error()
		}
		if refusal := job.scale(request); refusal != "" {
			return http.StatusBadRequest, refusal
		}
		f.commit()
		return http.StatusOK, map[string]any{"KnownLeader": true, "LastContact": 0, "NextToken": "", "Warnings": ""}
	}
	return http.StatusOK, job.view(route, f.index)
}
