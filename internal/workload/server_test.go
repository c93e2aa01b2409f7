package workload

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"
)

// server answers lists and watches as the API's conventions describe them. It gives the tests
// orders of events that a real server gives only by chance; e2e/kubernetes has the real one.
type server struct {
	*httptest.Server
	kubeconfig string

	mu       sync.Mutex
	items    map[string][]string // by plural; listed one to a page
	refusals map[string]int      // by "VERB PLURAL"
	streams  map[string]chan string
	watching int
	patched  string // the answer to a patch
}

func newServer(t *testing.T) *server {
	s := &server{items: map[string][]string{}, refusals: map[string]int{}, streams: map[string]chan string{}}
	s.Server = httptest.NewServer(s)
	t.Cleanup(s.Close)
	s.kubeconfig = filepath.Join(t.TempDir(), "kubeconfig")
	config := fmt.Appendf(nil, "current-context: c\ncontexts: [{name: c, context: {cluster: c}}]\nclusters: [{name: c, cluster: {server: %q}}]", s.URL)
	if err := os.WriteFile(s.kubeconfig, config, 0o600); err != nil {
		t.Fatal(err)
	}
	return s
}

func (s *server) with(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
}

func (s *server) stream(plural string) chan string {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.streams[plural] == nil {
		s.streams[plural] = make(chan string, 10)
	}
	return s.streams[plural]
}

func (s *server) send(plural, eventType, object string) {
	s.stream(plural) <- fmt.Sprintf(`{"type": %q, "object": %s}`, eventType, object)
}

func refusal(code int, reason, message string) string {
	return fmt.Sprintf(`{"apiVersion": "v1", "kind": "Status", "status": "Failure", "code": %d, "reason": %q, "message": %q}`, code, reason, message)
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	plural, verb := path.Base(r.URL.Path), "list"
	if r.URL.Query().Has("watch") {
		verb = "watch"
	}
	s.mu.Lock()
	items, code, patched := s.items[plural], s.refusals[verb+" "+plural], s.patched
	s.mu.Unlock()
	switch {
	case r.Method == http.MethodPatch:
		fmt.Fprint(w, patched)
	case !strings.Contains(r.URL.Path, "/namespaces/"):
		fmt.Fprint(w, `{"resources": [{"name": "deployments"}, {"name": "scaledobjects"}]}`)
	case code != 0:
		w.WriteHeader(code)
		fmt.Fprint(w, refusal(code, http.StatusText(code), fmt.Sprintf("User cannot %s resource %q", verb, plural)))
	case verb == "watch":
		s.watch(w, r, plural)
	default:
		page, _ := strconv.Atoi(r.URL.Query().Get("continue"))
		next := ""
		if page+1 < len(items) {
			next = strconv.Itoa(page + 1)
		}
		fmt.Fprintf(w, `{"metadata": {"resourceVersion": "10", "continue": %q}, "items": [%s]}`, next, strings.Join(items[page:min(page+1, len(items))], ""))
	}
}

func (s *server) watch(w http.ResponseWriter, r *http.Request, plural string) {
	s.with(func() { s.watching++ })
	defer s.with(func() { s.watching-- })
	for events := s.stream(plural); ; {
		w.(http.Flusher).Flush()
		select {
		case event := <-events:
			fmt.Fprintln(w, event)
			if strings.Contains(event, `"ERROR"`) {
				return
			}
		case <-r.Context().Done():
			return
		}
	}
}

func (s *server) watches() (open string) {
	s.with(func() { open = fmt.Sprint(s.watching, " watches") })
	return open
}

func deployment(name string, version, replicas, ready int) string {
	return fmt.Sprintf(`{"metadata": {"name": %q, "resourceVersion": "%d"}, "spec": {"replicas": %d}, "status": {"readyReplicas": %d}}`, name, version, replicas, ready)
}

func scaledObject(name string, version int, target string) string {
	return fmt.Sprintf(`{"metadata": {"name": %q, "resourceVersion": "%d"}, "spec": {"scaleTargetRef": {"name": %q}}}`, name, version, target)
}

func await(t *testing.T, read func() string, part string) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(time.Millisecond) {
		got := read()
		if strings.Contains(got, part) {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("got %q, want %q in it", got, part)
		}
	}
}
