package manual

import (
	"fmt"
	"testing"
)

const everyKindOfPool = `
listen: { http: "127.0.0.1:0", grpc: "127.0.0.1:0" }
access:
  tokens:
    - { name: all, token: all, rights: [read, push, work, operate] }
    - { name: reader, token: reader, rights: [read] }
pools:
  - { name: local, min: 0, policy: { type: capability }, providers: [{ id: p, max: 2, capabilities: [gpu], native: { command: [sleep, "2"] } }] }
  - { name: learner, policy: { type: max_wait } }
  - { name: slots, min: 2, max: 2, shards: { slots: 2, lease: 10m, move_timeout: 10m } }
  - { name: modulo, min: 1, max: 1, shards: modulo }
`

func TestRealRepliesAreAsDocumented(t *testing.T) {
	s := newSession(t, everyKindOfPool)
	s.token = "unknown"
	s.call(401, "GET", "/v1/pools", "")
	s.token = "reader"
	s.call(403, "GET", "/v1/state", "")
	s.token = "all"
	s.call(404, "GET", "/v1/pools/absent", "")
	s.call(400, "POST", "/v1/pools/local/signals", `{"backlog": "many"}`)
	readEverything(s)

	s.call(200, "POST", "/v1/pools/learner/signals", `{"backlog": 5, "items_in": 2, "items_out": null, "other": 1}`)
	s.call(200, "POST", "/v1/pools/local/signals", `{"backlog": {"gpu": 50, "tpu": 1}}`)
	worker := dig(s.until("workers", "GET", "/v1/pools/local", ""), "id")
	s.call(200, "POST", fmt.Sprint("/v1/pools/local/workers/", worker), `{"state": "busy"}`)
	s.call(200, "PUT", "/v1/pools/local/override", `{"workers": 0, "for": "1h"}`)
	s.call(200, "PUT", "/v1/pools/learner/override", `{"paused": true}`)
	readEverything(s)
	s.call(200, "DELETE", "/v1/pools/learner/override", "")
	moveASlot(s)

	for route := range s.untried {
		t.Errorf("%s was not tried", route)
	}
}

func readEverything(s *session) {
	for _, path := range []string{
		"/healthz", "/readyz", "/metrics", "/v1/rights", "/v1/overview", "/v1/state", "/v1/pools", "/v1/pools/slots/shards", "/v1/pools/modulo/shards",
	} {
		s.call(200, "GET", path, "")
	}
	for _, pool := range []string{"local", "learner", "slots"} {
		for _, below := range []string{"", "/decisions", "/history", "/samples"} {
			s.call(200, "GET", "/v1/pools/"+pool+below, "")
		}
	}
}

func moveASlot(s *session) {
	const pool = "/v1/pools/slots"
	report := func(session string, order any, more string) string {
		return fmt.Sprintf(`{"state": "idle", "session": %q, "epoch": %v%s}`, session, dig(order, "epoch"), more)
	}
	stateURL := func(worker string, order any) string {
		return fmt.Sprintf("%s/workers/%s/slots/0?epoch=%v", pool, worker, dig(order, "epoch"))
	}
	first := map[string]any{"epoch": 0}
	recovery := s.until("import", "POST", pool+"/workers/a", report("a", first, ""))
	imported := fmt.Sprintf(`, "imported": [{"slot": 0, "epoch": %v}]`, dig(recovery, "epoch"))
	s.until("slots", "POST", pool+"/workers/a", report("a", recovery, imported))
	s.call(200, "POST", pool+"/workers/b", report("b", first, ""))
	s.call(200, "PUT", pool+"/shards/workers/b", `{"slots": [0]}`)

	export := s.until("export", "POST", pool+"/workers/a", report("a", recovery, ""))
	s.call(409, "PUT", stateURL("a", first), "stale state")
	s.call(204, "PUT", stateURL("a", export), "the state")
	move := s.until("import", "POST", pool+"/workers/b", report("b", export, ""))
	s.call(200, "GET", stateURL("b", move), "")
	readEverything(s)
	s.call(200, "DELETE", pool+"/shards/workers/a", "")
	s.call(200, "POST", pool+"/shards/rebalance", "")
}
