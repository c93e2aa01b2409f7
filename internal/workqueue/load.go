package workqueue

import (
	"context"
	"time"
)

const feedInterval = 20 * time.Millisecond

// Wave is a load that repeats: Peak items a second for PeakFor, then Calm items a second for CalmFor.
type Wave struct {
	Peak, Calm       float64
	PeakFor, CalmFor time.Duration
	// Work is what each item takes, and Needs the capability set that it needs.
	Work  time.Duration
	Needs string
}

// itemsBy returns the number of items that are due in the wave's first elapsed time.
func (w Wave) itemsBy(elapsed time.Duration) int {
	period := w.PeakFor + w.CalmFor
	rounds, rest := elapsed/period, elapsed%period
	peak := rounds*w.PeakFor + min(rest, w.PeakFor)
	return int(w.Peak*peak.Seconds() + w.Calm*(elapsed-peak).Seconds())
}

// Feed adds the wave's items as they fall due, until ctx ends or the queue refuses some.
func (q *Queue) Feed(ctx context.Context, wave Wave) error {
	began, added := time.Now(), 0
	for pause(ctx, feedInterval) {
		due := wave.itemsBy(time.Since(began))
		if due <= added {
			continue
		}
		if err := q.Add(Batch{Count: due - added, Seconds: wave.Work.Seconds(), Needs: wave.Needs}); err != nil {
			return err
		}
		added = due
	}
	return nil
}
