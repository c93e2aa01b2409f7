package fleet

import (
	"runtime"
	"strconv"
	"testing"
)

// startReady starts a fleet, and returns a function that waits until so many of its workers are ready.
func startReady(b *testing.B, size int) (f *Fleet, await func(ready int)) {
	options, changed := optionsFor((&fake{id: "a"}).growTo(size)), make(chan struct{}, 1)
	options.Config.Max = size + 1
	options.Changed = func() {
		select {
		case changed <- struct{}{}:
		default:
		}
	}
	f, _ = start(b, options)
	await = func(ready int) {
		for view := f.View(); view.Workers.Ready != ready || view.Draining > 0; view = f.View() {
			<-changed
		}
	}
	f.Want(plain(size))
	await(size)
	return f, await
}

// BenchmarkResize grows a pool by one worker and shrinks it again, on a provider that takes no time.
func BenchmarkResize(b *testing.B) {
	for _, size := range []int{10, 1000, 10_000} {
		b.Run(strconv.Itoa(size), func(b *testing.B) {
			f, await := startReady(b, size)
			for b.Loop() {
				f.Want(plain(size + 1))
				await(size + 1)
				f.Want(plain(size))
				await(size)
			}
		})
	}
}

func BenchmarkReport(b *testing.B) {
	f, _ := startReady(b, 1000)
	for i := 0; b.Loop(); i++ {
		if _, err := f.Report(b.Context(), "a7", []string{"busy", "idle"}[i%2], 0); err != nil {
			b.Fatal(err)
		}
	}
}

// BenchmarkIdleFleets reports the memory that a fleet of three workers holds at rest.
func BenchmarkIdleFleets(b *testing.B) {
	const fleets = 10_000
	inUse := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc + stats.StackInuse)
	}
	before := inUse()
	var last *Fleet
	for range fleets {
		last, _ = startReady(b, 3)
	}
	each := (inUse() - before) / fleets
	for b.Loop() {
		last.Want(plain(3))
	}
	b.ReportMetric(each, "B/fleet")
}
