package fleet

import (
	"testing"
	"testing/synctest"
)

func TestFollowsTheGoalAndLeavesWorkersRunning(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := &fake{id: "a"}
		f, stop := start(t, optionsFor(a))
		for _, size := range []int{3, 5, 2} {
			f.Want(plain(size))
			synctest.Wait()
			if view := f.View(); a.size() != size || view.Workers.Ready != size || view.Phase != "watching" {
				t.Fatalf("want %d: the platform has %d, view %+v", size, a.size(), view)
			}
		}
		stop()
		if !a.closed || a.size() != 2 {
			t.Errorf("closed %v with %d workers", a.closed, a.size())
		}
	})
}
