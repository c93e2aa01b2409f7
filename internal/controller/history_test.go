package controller

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"testing"
)

func TestHistoryReturnsItsLastTicksAsTheyWereAdded(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	counts := func() map[string]int {
		return []map[string]int{nil, {}, {"a": 1}, {"a": 2}, {"a": 1, "b": 0}}[random.IntN(5)]
	}
	var h history
	var kept []entry
	length := shortestHistory
	for number := range uint64(2000) {
		if random.IntN(50) == 0 {
			length = shortestHistory + random.IntN(30)
		}
		e := entry{number: number + 1, why: fmt.Sprint("backlog ", random.IntN(2)), byProvider: counts(), byCapability: counts(), workersBySet: counts()}
		h.add(e, length)
		kept = append(kept[max(0, len(kept)+1-length):], e)
		if got := h.last(longestHistory); !reflect.DeepEqual(got, kept) {
			t.Fatalf("after tick %d:\ngot  %v\nwant %v", e.number, got, kept)
		}
	}
}
