package scaler

import (
	"slices"
	"time"
)

// trend is the stabilization window of a policy that moves by steps: the
// direction that it has asked for, unbroken, and since when.
type trend struct {
	Direction int    `json:"direction"`
	Since     moment `json:"since"`
}

func (t trend) follow(direction int, now moment) trend {
	switch direction {
	case 0:
		return trend{}
	case t.Direction:
		return t
	default:
		return trend{direction, now}
	}
}

// maxPastProposals bounds each list in proposals, however often the pool ticks.
const maxPastProposals = 256

// proposals is the stabilization window of a policy that proposes a size.
// It keeps only the past proposals that may yet be a window's highest or lowest.
type proposals struct {
	Standing int            `json:"standing"`
	Highs    []pastProposal `json:"highs,omitempty"` // oldest first, so falling
	Lows     []pastProposal `json:"lows,omitempty"`  // oldest first, so rising
}

type pastProposal struct {
	Size  int    `json:"size"`
	Until moment `json:"until"`
}

// record makes size the standing proposal, and forgets what has left the windows.
func (p proposals) record(size int, now moment, up, down time.Duration) proposals {
	if size != p.Standing {
		ended := pastProposal{p.Standing, now}
		p.Highs = remember(p.Highs, ended, func(old int) bool { return old > size })
		p.Lows = remember(p.Lows, ended, func(old int) bool { return old < size })
		p.Standing = size
	}
	p.Highs, p.Lows = forget(p.Highs, now, down), forget(p.Lows, now, up)
	return p
}

func remember(past []pastProposal, ended pastProposal, matters func(size int) bool) []pastProposal {
	if matters(ended.Size) {
		return thin(append(slices.Clip(past), ended))
	}
	for len(past) > 0 && !matters(past[len(past)-1].Size) {
		past = past[:len(past)-1]
	}
	return past
}

// thin merges the two neighbours that stood for the shortest time together, when
// the list is too long. The older and more cautious size stands for both, so a
// move comes late, never early. The first entry is left alone: to extend it
// again and again would keep it from ever leaving the window.
func thin(past []pastProposal) []pastProposal {
	if len(past) <= maxPastProposals {
		return past
	}
	nearest := 2
	for i := 3; i < len(past); i++ {
		if past[i].Until-past[i-2].Until < past[nearest].Until-past[nearest-2].Until {
			nearest = i
		}
	}
	past[nearest-1].Until = past[nearest].Until
	return slices.Delete(past, nearest, nearest+1)
}

func forget(past []pastProposal, now moment, window time.Duration) []pastProposal {
	for len(past) > 0 && now.since(past[0].Until) >= window {
		past = past[1:]
	}
	if len(past) == 0 {
		return nil // as it is after loading
	}
	return past
}

// allowed returns how far the windows let a pool of the current size follow the
// standing proposal. If not at all, it also returns how long that will last.
func (p proposals) allowed(current int, now moment, up, down time.Duration) (int, time.Duration) {
	past, window, direction := p.Lows, up, sign(p.Standing-current)
	if direction < 0 {
		past, window = p.Highs, down
	}
	if direction == 0 || len(past) == 0 {
		return p.Standing, 0
	}
	size, wait := past[0].Size, time.Duration(0)
	for _, old := range past {
		if sign(old.Size-current) != direction {
			size, wait = current, window-now.since(old.Until)
		}
	}
	return size, wait
}

func sign(n int) int { return min(max(n, -1), 1) }
