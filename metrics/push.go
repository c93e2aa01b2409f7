package metrics

import (
	"fmt"
	"time"
)

// Push is the last value that was sent for a signal. It marshals to JSON.
type Push struct {
	Value float64            `json:"value"`
	BySet map[string]float64 `json:"by_set,omitzero"`
	At    time.Time          `json:"at"`
}

// Read returns the value, unless it is older than staleAfter. A staleAfter of zero means never.
func (p Push) Read(now time.Time, staleAfter time.Duration) (Reading, error) {
	if staleAfter > 0 && now.Sub(p.At) > staleAfter {
		return Reading{}, fmt.Errorf("the last push, at %s, is older than stale_after (%v)", p.At.UTC().Format(time.RFC3339), staleAfter)
	}
	return Reading{Value: p.Value, BySet: p.BySet}, nil
}
