package simulate

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"time"

	promconfig "github.com/prometheus/common/config"

	"github.com/streamweave/autoscaler/metrics"
)

// answerRange gives each of two queues a rate: 7 for one, and the minute of the hour for the other.
func answerRange(w http.ResponseWriter, r *http.Request) {
	number := func(name string) float64 {
		value, _ := strconv.ParseFloat(r.FormValue(name), 64)
		return value
	}
	if _, password, _ := r.BasicAuth(); password != "open" || r.URL.Path != "/api/v1/query_range" {
		w.WriteHeader(http.StatusUnauthorized)
		return
	}
	if (number("end")-number("start"))/number("step") > 11_000 {
		w.WriteHeader(http.StatusBadRequest)
		fmt.Fprint(w, `{"status":"error","errorType":"bad_data","error":"too many points"}`)
		return
	}
	var values []string
	for at := number("start"); at <= number("end"); at += number("step") {
		values = append(values, fmt.Sprintf(`[%.0f,"%d"]`, at, int(at)/60%60))
	}
	fmt.Fprintf(w, `{"status":"success","data":{"resultType":"matrix","result":[
		{"metric":{"queue":"a"},"values":[%s]},{"metric":{"queue":"b"},"values":[[%.0f,"7"]]}]}}`, strings.Join(values, ","), number("start"))
}

func TestARangeIsReadInParts(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(answerRange))
	defer server.Close()
	span := Range{Server: *metrics.NewPrometheus(), Start: undated, End: undated.Add(96 * time.Hour), Step: 15 * time.Second}
	span.Server.URL, span.Server.Client.BasicAuth = server.URL, &promconfig.BasicAuth{Username: "u", Password: "open"}
	span.Query = metrics.Query{Expression: "jobs", Match: map[string]string{"queue": "a"}}

	requests := 0
	load, err := span.Read(t.Context(), func(float64) { requests++ })
	if err != nil || requests != 3 || len(load.Points) != 96*240+1 || !load.Start.Equal(undated) {
		t.Fatalf("%d points from %v in %d requests: %v", len(load.Points), load.Start, requests, err)
	}
	for i, point := range load.Points {
		if want := (Point{float64(15 * i), float64(i / 4 % 60)}); point != want {
			t.Fatalf("point %d is %v, want %v", i, point, want)
		}
	}

	span.Query.Match = nil
	if _, err := span.Read(t.Context(), func(float64) {}); !strings.Contains(fmt.Sprint(err), `2 series where one is needed, such as {queue="a"}`) {
		t.Errorf("with two series: %v", err)
	}
	server.Close()
	span.Server.URL += "?token=hidden"
	if _, err := span.Read(t.Context(), func(float64) {}); err == nil || strings.Contains(err.Error(), "hidden") {
		t.Errorf("with no server: %v", err)
	}
}
