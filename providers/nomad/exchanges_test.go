package nomad

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"
)

// The file holds what a real Nomad 1.6.3 answered, in the order asked.
func TestTheFakeAgreesWithEveryRecordedExchange(t *testing.T) {
	var exchanges []struct {
		Name    string
		Request struct {
			Method, Path string
			Body         json.RawMessage
		}
		Status int
		Body   any
	}
	recorded, err := os.ReadFile("testdata/exchanges.json")
	must(t, err)
	must(t, json.Unmarshal(recorded, &exchanges))
	if len(exchanges) != 20 {
		t.Fatalf("read %d exchanges, want 20", len(exchanges))
	}

	f := newFake()
	ingest, big := f.jobs["ingest"], newFakeJob("big")
	f.jobs["big"], big.room, ingest.scaling = big, 2, bounds(0, 10)
	ingest.runs(2)
	big.runs(1)
	// What the cluster did before each of these was recorded.
	meanwhile := map[string]func(){
		"status: during the deployment that scaling started": ingest.start,
		"status: 4 running": ingest.settle,
		"allocations after scaling in (some fields only)": ingest.settle,
		"status: 5 asked, 2 placed":                       big.settle,
		"status of a stopped job":                         func() { big.stopped, big.deployment.Status = true, "cancelled"; big.start() },
	}
	for _, exchange := range exchanges {
		if happen := meanwhile[exchange.Name]; happen != nil {
			happen()
		}
		reply := httptest.NewRecorder()
		f.ServeHTTP(reply, httptest.NewRequest(exchange.Request.Method, exchange.Request.Path, bytes.NewReader(exchange.Request.Body)))
		var got any
		if json.Unmarshal(reply.Body.Bytes(), &got) != nil {
			got = strings.TrimSpace(reply.Body.String())
		}
		if reply.Code != exchange.Status {
			t.Errorf("%s: status %d, want %d", exchange.Name, reply.Code, exchange.Status)
		}
		for _, difference := range differences("body", exchange.Body, got) {
			t.Errorf("%s: %s", exchange.Name, difference)
		}
	}
}

// incidental matches what differs from run to run (ids, Raft indexes, times), and the two fields that the client does not know.
var incidental = regexp.MustCompile(`^(ID|EvalID|.*Index|Time|Timestamp|RequireProgressBy|EvalPriority|AutoPromote)$`)

func differences(path string, want, got any) (found []string) {
	switch want := want.(type) {
	case map[string]any:
		fields, _ := got.(map[string]any)
		for key, value := range want {
			if !incidental.MatchString(key) {
				found = append(found, differences(path+"."+key, value, fields[key])...)
			}
		}
	case []any:
		items, _ := got.([]any)
		if len(items) != len(want) {
			return []string{fmt.Sprintf("%s has %d items, want %d", path, len(items), len(want))}
		}
		for i := range want {
			found = append(found, differences(fmt.Sprintf("%s[%d]", path, i), want[i], items[i])...)
		}
	default:
		if want != got {
			return []string{fmt.Sprintf("%s is %v, want %v", path, got, want)}
		}
	}
	return found
}
