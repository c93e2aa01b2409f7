package ecs

import (
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/internal/ecstest"
	"github.com/streamweave/autoscaler/providers"
)

func (r *rig) protect(busy ...string) error {
	return r.Provider.(providers.Protector).Protect(r.t.Context(), busy)
}

func TestBusyTasksAreProtectedRenewedAndReleased(t *testing.T) {
	r := openService(t)
	busy := r.runs(25)[:23]
	for range 2 {
		must(t, r.protect(append([]string{"not-ours"}, busy...)...))
		r.calls("UpdateTaskProtection", 3)
	}
	if got := slices.Sorted(maps.Keys(r.Protected())); !slices.Equal(got, busy) {
		t.Fatalf("protected %q, want %q", got, busy)
	}
	// Half-way to its end, a protection has been set again.
	r.ahead = time.Duration(r.Protected()[busy[0]]) * time.Minute / 2
	must(t, r.protect(busy...))
	r.calls("UpdateTaskProtection", 6)
	must(t, r.protect(busy[0]))
	if got := r.Protected(); len(got) != 1 || got[busy[0]] == 0 {
		t.Errorf("protected: %v", got)
	}
}

func TestAFailedProtectionIsReportedAndTriedAgain(t *testing.T) {
	r := openService(t)
	ids := r.runs(2)
	r.Kill(ids[1], "", "gone since the last look")
	r.Set(func(f *ecstest.Faults) {
		f.Rewrite = func(_ string, answer ecstest.Object) {
			answer["protectedTasks"] = nil
			answer["failures"] = append(answer["failures"].([]any), ecstest.Object{"reason": "DEPLOYMENT_BLOCKED"})
		}
	})
	mentions(t, r.protect(ids...), "did not protect 1 busy", "DEPLOYMENT_BLOCKED")
	heal(r.Cloud)
	must(t, r.protect(ids...))
	r.calls("UpdateTaskProtection", 2)
}

func TestScalingInSparesBusyTasksUntilTheyAreIdle(t *testing.T) {
	r := openService(t)
	ids := r.runs(4)
	must(t, r.protect(ids[1], ids[3]))
	must(t, r.scale(1))
	r.Advance()
	r.leaves(ids[1], ids[3])
	r.shows(1, 0, 1)
	must(t, r.protect(ids[1]))
	r.Advance()
	r.leaves(ids[1])
}

func TestECSStopsExactlyTheDrainedTasks(t *testing.T) {
	r := openService(t)
	ids := r.runs(24)
	// The first victim's drain has timed out, so it is still busy.
	must(t, r.protect(ids[0], ids[12]))
	must(t, r.scale(12, ids[12:]...))
	r.Advance()
	r.leaves(ids[:12]...)
	if minutes := r.Protected(); minutes[ids[0]] != 30 || minutes[ids[1]] != 2 {
		t.Errorf("minutes of protection: %v", minutes)
	}
	must(t, r.protect())
	r.accountsFor(24)
}

func TestApplicationAutoScalingIsNotFought(t *testing.T) {
	r := openService(t)
	r.runs(2)
	register := func(in, out, scheduled bool) {
		r.Do("RegisterScalableTarget", ecstest.Object{
			"ServiceNamespace": "ecs", "ScalableDimension": "ecs:service:DesiredCount", "ResourceId": "service/" + r.Name + "/" + r.Name,
			"MinCapacity": 1, "MaxCapacity": 9,
			"SuspendedState": ecstest.Object{"DynamicScalingInSuspended": in, "DynamicScalingOutSuspended": out, "ScheduledScalingSuspended": scheduled},
		})
	}
	register(true, true, false)
	mentions(t, r.scale(3), "Application Auto Scaling", "deregister")
	fleet := r.observe()
	mentions(t, fleet.Trouble, "Application Auto Scaling")
	if !fleet.Locked || fleet.Floor != 2 || *fleet.Cap != 2 {
		t.Errorf("the count is not held at 2: %+v", fleet)
	}
	r.calls("UpdateService", 1)
	register(true, true, true)
	r.runs(3)
}

func TestTheFirstCheckForApplicationAutoScalingMustSucceed(t *testing.T) {
	r := openService(t)
	refuse(r.Cloud, "DescribeScalableTargets", 1, "AccessDeniedException", "not authorized")
	mentions(t, r.scale(1), "cannot tell whether", "DescribeScalableTargets", "not authorized")
	r.runs(1)
	refuse(r.Cloud, "DescribeScalableTargets", -1, "InternalServiceException", "down")
	r.runs(2)
}

func TestTasksThatCannotBePlacedAreStuck(t *testing.T) {
	r := openService(t)
	r.Set(func(f *ecstest.Faults) { f.Room = 2 })
	must(t, r.scale(3))
	r.Advance()
	fleet := r.shows(2, 1, 0)
	mentions(t, fleet.Workers[2].Stuck, "Capacity is unavailable")
	mentions(t, fleet.Trouble, "unable to place a task")
	ids := r.Live()
	must(t, r.scale(2, fleet.Workers[2].ID))
	r.leaves(ids...)
	if trouble := r.shows(2, 0, 0).Trouble; trouble != "" {
		t.Errorf("trouble is left: %s", trouble)
	}
}

func TestAStaleCountIsForgivenForAMoment(t *testing.T) {
	r := openService(t)
	r.Set(func(f *ecstest.Faults) { f.Late = true })
	r.rewrite("DescribeServices", "services", func(service ecstest.Object) { service["desiredCount"] = 0 })
	must(t, r.scale(3))
	r.shows(0, 3, 0)
	r.ahead = countLag + time.Second
	r.shows(0, 0, 0)
}

func TestADeploymentsExtraTasksAreNotCounted(t *testing.T) {
	r := openService(t)
	old := r.runs(1)[0]
	must(t, r.scale(2))
	r.Set(func(f *ecstest.Faults) {
		f.Rewrite = func(operation string, answer ecstest.Object) {
			switch operation {
			case "DescribeServices":
				answer["services"].([]any)[0].(ecstest.Object)["desiredCount"] = 1
			case "DescribeTasks":
				for _, item := range answer["tasks"].([]any) {
					if task := item.(ecstest.Object); lastPart(task["taskArn"].(string)) == old {
						task["startedBy"] = "ecs-svc/0"
					}
				}
			}
		}
	})
	r.restart()
	r.shows(1, 0, 0)
	r.Advance()
	if leaving := r.shows(1, 0, 1).Workers[1]; leaving.ID != old {
		t.Errorf("%+v is leaving, want the old task %s", leaving, old)
	}
}

func TestAServicesFailedStartsAreReported(t *testing.T) {
	r := openService(t)
	must(t, r.scale(1))
	r.rewrite("DescribeServices", "services", func(service ecstest.Object) {
		service["deployments"].([]any)[0].(ecstest.Object)["failedTasks"] = 3
	})
	if fleet := r.observe(); fleet.FailedStarts != 3 || fleet.Trouble == "" {
		t.Errorf("fleet: %+v", fleet)
	}
}

func TestAMissingClusterOrServiceIsNamed(t *testing.T) {
	cloud := newCloud(t)
	r := open(t, cloud, serviceSettings(cloud))
	mentions(t, r.observeError(), `no cluster "`+r.Name+`" in us-east-1`)
	cloud.MakeCluster(nil)
	mentions(t, r.scale(1), `no active service "`+r.Name+`"`)
}

func TestADaemonIsRefused(t *testing.T) {
	r := openService(t)
	r.rewrite("DescribeServices", "services", func(service ecstest.Object) { service["schedulingStrategy"] = "DAEMON" })
	mentions(t, r.observeError(), "daemon")
}
