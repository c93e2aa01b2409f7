package nomad

import (
	"errors"
	"net/http"
	"testing"

	"github.com/hashicorp/nomad/api"

	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/providers/providertest"
)

func TestConformance(t *testing.T) {
	t.Parallel()
	providertest.Run(t, func(t *testing.T) providertest.Platform {
		t.Parallel()
		f := newFake()
		return providertest.Platform{
			Settings: f.serve(t),
			Running: func() (count int) {
				f.look(func(j *fakeJob) { count = len(j.live()) })
				return count
			},
			Advance: func() { f.change((*fakeJob).settle) },
			Lose: func(worker providers.Worker) {
				f.change(func(j *fakeJob) { j.live()[worker.Index].ClientStatus = "lost" })
			},
			Refuse: func() func() {
				f.change(func(j *fakeJob) { j.scaling = bounds(0, 1) })
				return func() { f.change(func(j *fakeJob) { j.scaling = nil }) }
			},
			LoseReply: func() { f.look(func(*fakeJob) { f.loseReply = true }) },
		}
	})
}

// running opens a provider on a job that has settled at a count, after any edits.
func running(t *testing.T, count int, edits ...func(*fakeJob)) (*fake, *rig) {
	t.Parallel()
	f := newFake()
	f.change(func(j *fakeJob) { j.runs(count) })
	for _, edit := range edits {
		f.change(edit)
	}
	return f, open(t, f.serve(t))
}

func wantNotNow(t *testing.T, err error) {
	t.Helper()
	if _, later := errors.AsType[*providers.NotNowError](err); !later {
		t.Fatalf("got %v, want not now", err)
	}
}

func TestTheReasonIsRecordedOnceInTheScalingEvent(t *testing.T) {
	f, r := running(t, 2)
	must(t, r.scale(4))
	must(t, r.scale(4))
	f.look(func(j *fakeJob) {
		if len(j.events) != 1 || j.events[0].Message != "backlog 60000 ≥ 50000" || j.events[0].Meta["pool"] != "pool" {
			t.Errorf("events: %+v", j.events)
		}
	})
}

func TestADeploymentMeansNotNowUntilItEnds(t *testing.T) {
	for _, status := range []string{"running", "paused"} {
		t.Run(status, func(t *testing.T) {
			f, r := running(t, 2, (*fakeJob).deploy, func(j *fakeJob) { j.deployment.Status = status })
			for range 5 {
				err := r.scale(5)
				wantNotNow(t, err)
				mentions(t, err, "dep00000 is "+status)
			}
			if calls := f.count(http.MethodPut); calls != 1 {
				t.Errorf("%d scale calls during one deployment, want 1", calls)
			}
			// Only the deployment is watched here, so its end alone must be what wakes the controller.
			r.Provider.(*provider).job.stop()
			f.change(func(j *fakeJob) { j.deployment.Status = "successful" })
			<-r.changes
			must(t, r.scale(5))
		})
	}
}

func TestTheScalingBlockIsTheCapAndFloor(t *testing.T) {
	f, r := running(t, 3, func(j *fakeJob) { j.scaling = bounds(2, 10) })
	if fleet := r.observe(); fleet.Floor != 2 || *fleet.Cap != 10 || fleet.Trouble != "" {
		t.Errorf("fleet: %+v", fleet)
	}
	if err := r.scale(11); !errors.Is(err, providers.ErrAtCapacity) {
		t.Errorf("above the maximum: %v", err)
	}
	mentions(t, r.scale(1), "minimum: 1 < 2")
	r.observe()
	f.change(func(j *fakeJob) { j.scaling = nil })
	r.until("the cap to go", func() bool { return r.observe().Cap == nil })
}

func TestAnAllocationCanBeAGroupOfWorkers(t *testing.T) {
	f := newFake()
	f.change(func(j *fakeJob) { j.scaling = bounds(1, 3) })
	r := open(t, f.serve(t), func(env *providers.Env) { env.GroupSize = 4 })
	must(t, r.scale(8))
	if fleet := r.shows("0:pending 1:pending"); fleet.Size() != 8 || fleet.Floor != 4 || *fleet.Cap != 12 {
		t.Errorf("fleet: %+v", fleet)
	}
}

func TestTheHighestIndexGoesWhoeverIsNamed(t *testing.T) {
	_, r := running(t, 3)
	fleet := r.observe()
	if !fleet.Ordered || !fleet.SelfHealing {
		t.Errorf("fleet: %+v", fleet)
	}
	must(t, r.ScaleTo(t.Context(), providers.Target{Workers: 2, Remove: []string{fleet.Workers[0].ID}}))
	r.shows("0:ready 1:ready 2:stopping")
}

func TestWorkersStayReadyWhenADeploymentResetsTheirHealth(t *testing.T) {
	f, r := running(t, 2)
	must(t, r.scale(4))
	r.shows("0:ready 1:ready 2:pending 3:pending")
	f.change((*fakeJob).start)
	r.shows("0:ready 1:ready 2:ready 3:ready")
}

func TestAllocationsThatAreAheadOfTheJobAreNoSurplus(t *testing.T) {
	f, r := running(t, 1)
	r.observe()
	// Someone else scales up, and no watch has heard yet when the allocations are read again.
	f.look(func(j *fakeJob) {
		j.version++
		j.runs(2)
	})
	r.Provider.(*provider).allocations.stop()
	if got := sketch(r.observe().Workers); got != "0:ready 1:ready" {
		t.Errorf("workers: %s", got)
	}
}

func TestAStuckDeploymentShowsTheShortfallAndTheWayOut(t *testing.T) {
	f, r := running(t, 1, func(j *fakeJob) { j.room = 2 })
	must(t, r.scale(5))
	f.change((*fakeJob).settle)
	fleet := r.shows("0:ready 1:ready 2:stuck 3:stuck 4:stuck")
	mentions(t, fleet.Workers[4].Stuck, "enough memory")
	mentions(t, fleet.Trouble, "3 unplaced", "nomad deployment fail dep00001", "max_parallel = 0")
	wantNotNow(t, r.scale(2))

	f.change(func(j *fakeJob) { j.deployment.Status = "failed" })
	r.until("the call to be taken", func() bool { return r.scale(2) == nil })
	if fleet := r.shows("0:ready 1:ready"); fleet.Trouble != "" {
		t.Errorf("trouble is left: %s", fleet.Trouble)
	}
}

func TestWithoutDeploymentsAShortfallCanBeTakenBack(t *testing.T) {
	_, r := running(t, 1, func(j *fakeJob) { j.room, j.noDeployments = 1, true })
	must(t, r.scale(2))
	mentions(t, r.shows("0:ready 1:stuck").Trouble, "1 unplaced", "add room")
	must(t, r.scale(1))
}

func TestAFailedAllocationIsNamed(t *testing.T) {
	_, r := running(t, 1, func(j *fakeJob) { j.allocs[0].ClientStatus = "failed" })
	mentions(t, r.shows("0:pending").Trouble, "nomad alloc status alloc000")
}

func TestAStoppedJobIsNotScaled(t *testing.T) {
	f, r := running(t, 2, func(j *fakeJob) { j.stopped = true }, (*fakeJob).start)
	mentions(t, r.shows("").Trouble, `"ingest" is stopped`)
	mentions(t, r.scale(2), `"ingest" is stopped`)
	if f.count(http.MethodPut) != 0 {
		t.Error("a stopped job was scaled")
	}
}

func TestAnEnabledAutoscalerPolicyIsNotFought(t *testing.T) {
	f, r := running(t, 2, func(j *fakeJob) {
		j.scaling = bounds(0, 10)
		j.scaling.Policy = map[string]any{"cooldown": "1m"}
	})
	fleet := r.observe()
	mentions(t, fleet.Trouble, "Nomad Autoscaler policy", "enabled = false")
	mentions(t, r.scale(3), "Nomad Autoscaler policy")
	if !fleet.Locked || fleet.Floor != 2 || *fleet.Cap != 2 || f.count(http.MethodPut) != 0 {
		t.Errorf("the count is not held at 2: %+v", fleet)
	}
	f.change(func(j *fakeJob) { j.scaling.Enabled = new(false) })
	r.until("the call to be taken", func() bool { return r.scale(3) == nil })
}

func TestAMissingJobOrGroupIsNamed(t *testing.T) {
	f, r := running(t, 1)
	settings := f.serve(t)
	settings.Group = "nope"
	mentions(t, open(t, settings).observeError(), `no group "nope"; it has worker`)

	r.observe()
	f.change(func(*fakeJob) { delete(f.jobs, "ingest") })
	r.until("the purge to show", func() bool { return r.observeError() != nil })
	mentions(t, r.scale(2), `no Nomad job "ingest" in namespace "default"`)
	f.change(func(*fakeJob) { f.jobs["ingest"] = newFakeJob("ingest") })
	r.shows("")
}

func TestOnlyAServiceJobWillDo(t *testing.T) {
	_, r := running(t, 1, func(j *fakeJob) { j.kind = "batch" })
	mentions(t, r.observeError(), `type "batch"`)
}

func TestA403NamesTheMissingCapability(t *testing.T) {
	for method, capability := range map[string]string{http.MethodGet: "read-job", http.MethodPut: "scale-job"} {
		f := newFake()
		f.intercept = func(w http.ResponseWriter, r *http.Request) bool {
			if r.Method == method {
				http.Error(w, "Permission denied", http.StatusForbidden)
			}
			return r.Method == method
		}
		mentions(t, open(t, f.serve(t)).scale(1), "403 Permission denied", capability)
	}
}

func TestAPortIsReadOncePerAllocation(t *testing.T) {
	f := newFake()
	f.change(func(j *fakeJob) { j.runs(2) })
	settings := f.serve(t)
	settings.Port = "metrics"
	r := open(t, settings)
	for range 10 {
		if address := r.observe().Workers[1].Address; address != "127.0.0.1:20001" {
			t.Fatalf("address %q", address)
		}
	}
	// The job, its allocations, a watch on each, and two ports.
	if calls := f.count(http.MethodGet); calls > 6 {
		t.Errorf("%d reads, want 6", calls)
	}
}

func TestAllocationsBecomeWorkers(t *testing.T) {
	alloc := func(index, desired, status string) *api.AllocationListStub {
		return &api.AllocationListStub{Name: "in[9].worker[" + index + "]", TaskGroup: "worker", DesiredStatus: desired, ClientStatus: status}
	}
	up := func(index string) *api.AllocationListStub { return alloc(index, "run", "running") }
	canary, foreign := up("0"), up("0")
	canary.DeploymentStatus, foreign.TaskGroup = &api.AllocDeploymentStatus{Canary: true}, "cache"
	type allocs = []*api.AllocationListStub
	for name, c := range map[string]struct {
		count int
		all   allocs
		want  string
	}{
		"before the scheduler places": {2, allocs{up("0")}, "0:ready 1:pending"},
		"before the scheduler stops":  {1, allocs{up("10"), up("2")}, "2:ready 10:stopping"},
		"a gap that Nomad keeps":      {2, allocs{up("0"), up("2")}, "0:ready 2:ready"},
		"a gap is given up first":     {3, allocs{up("0"), up("2")}, "0:ready 2:ready 3:pending"},
		"a replacement":               {1, allocs{alloc("0", "stop", "running"), alloc("0", "run", "pending")}, "0:pending 0:stopping"},
		"a node out of touch":         {1, allocs{alloc("0", "run", "unknown")}, "0:pending"},
		"a canary and another group":  {1, allocs{canary, foreign, up("0")}, "0:ready"},
	} {
		if got := sketch(newRoll(c.all, "worker", c.count).workers(providers.Env{}, shortfall{})); got != c.want {
			t.Errorf("%s: %s, want %s", name, got, c.want)
		}
	}
}
