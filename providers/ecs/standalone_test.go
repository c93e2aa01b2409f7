package ecs

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/internal/ecstest"
	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/providers/providertest"
)

func TestTwoHundredTasksTakeTwentyCallsAndMoreArePaged(t *testing.T) {
	r := openTasks(t)
	must(t, r.scale(200))
	r.calls("RunTask", 20)
	must(t, r.scale(250))
	r.Advance()
	// With nothing remembered, the list's three pages are all that there is to go by.
	r.env = providertest.NewEnv(t)
	r.restart()
	r.shows(250, 0, 0)
	r.accountsFor(250)
}

func TestATaskIsStartedWithEverySetting(t *testing.T) {
	r := openTasks(t)
	r.runs(1)
	mentions(t, r.Requests("RunTask")[0], "launchType:FARGATE", "assignPublicIp:DISABLED", "containerOverrides:[map[name:worker]]")

	s := r.settings
	s.PublicIP, s.CapacityProvider, s.Container = true, "FARGATE_SPOT", "logs"
	s.Command, s.Env = []string{"work", "a b; $c"}, map[string]string{"B": "2", "A": "1"}
	r.restart()
	r.runs(2)
	request := r.Requests("RunTask")[1]
	mentions(t, request, "assignPublicIp:ENABLED", "capacityProvider:FARGATE_SPOT", "subnets:["+r.Subnet+"]", "securityGroups:[sg-1]",
		"command:[work a b; $c] environment:[map[name:A value:1] map[name:B value:2]] name:logs")
	if request["launchType"] != nil || r.observe().Workers[0].Address == "" {
		t.Errorf("request %v gave %+v", request, r.observe())
	}

	s.Container = "nope"
	r.restart()
	mentions(t, r.scale(3), `no container "nope"; it has logs, worker`)
}

func TestAPartialLaunchIsKeptAndTheRestIsAtCapacity(t *testing.T) {
	r := openTasks(t)
	r.Set(func(f *ecstest.Faults) { f.Room = 13 })
	for range 2 {
		if err := r.scale(30); !errors.Is(err, providers.ErrAtCapacity) {
			t.Fatalf("got %v", err)
		}
		r.shows(0, 13, 0)
	}
	refuse(r.Cloud, "RunTask", 1, "ClientException", "Tasks provisioning capacity limit exceeded.")
	if err := r.scale(30); !errors.Is(err, providers.ErrAtCapacity) {
		t.Fatalf("got %v", err)
	}
	heal(r.Cloud)
	r.runs(30)
	r.accountsFor(30)
}

func TestOtherFailuresAreNotTakenForCapacity(t *testing.T) {
	r := openTasks(t)
	r.Set(func(f *ecstest.Faults) { f.Room = 0 })
	r.rewrite("RunTask", "failures", func(failure ecstest.Object) { failure["reason"] = "ATTRIBUTE" })
	if err := r.scale(2); err == nil || err.Error() != "ECS could not start a task: ATTRIBUTE" {
		t.Errorf("got %v", err)
	}
	r.Set(func(f *ecstest.Faults) {
		f.Rewrite = func(_ string, answer ecstest.Object) { delete(answer, "failures") }
	})
	mentions(t, r.scale(2), "started no task")
}

func TestATaskThatECSDoesNotShowYetIsPending(t *testing.T) {
	r := openTasks(t)
	r.Set(func(f *ecstest.Faults) { f.Late = true })
	must(t, r.scale(12))
	r.ahead = 5 * time.Minute
	r.shows(0, 12, 0)
	r.restart()
	must(t, r.scale(12))
	// It cannot be stopped either, and must not be forgotten.
	wantNotNow(t, r.scale(0))
	r.shows(0, 12, 0)
	r.accountsFor(12)
}

func TestATaskThatNeverShowsIsGivenUpAndStillNoOrphan(t *testing.T) {
	r := openTasks(t)
	r.Set(func(f *ecstest.Faults) { f.Late = true })
	must(t, r.scale(1))
	r.ahead = lag + time.Minute
	r.shows(0, 0, 0)
	r.accountsFor(1)
}

func TestALostReplyDoublesNothing(t *testing.T) {
	for name, c := range map[string]struct {
		restart       bool
		next, started int
	}{
		"the same again": {false, 7, 7}, "more": {false, 25, 25}, "fewer": {false, 3, 7}, "none": {false, 0, 7},
		"the same after a restart": {true, 7, 7}, "more after a restart": {true, 9, 9},
	} {
		t.Run(name, func(t *testing.T) {
			r := openTasks(t)
			r.Set(func(f *ecstest.Faults) { f.Late, f.LoseReplies = true, 3 })
			if r.scale(7) == nil {
				t.Fatal("the loss was hidden")
			}
			if c.restart {
				r.restart()
			}
			if err := r.scale(c.next); name == "fewer" {
				wantNotNow(t, err)
			} else {
				must(t, err)
				r.shows(0, c.next, 0)
			}
			r.accountsFor(c.started)
		})
	}
}

func TestATokenWhoseTasksWereFoundMeanwhileStillGrows(t *testing.T) {
	r := openTasks(t)
	r.Set(func(f *ecstest.Faults) { f.LoseReplies = 3 })
	_ = r.scale(2)
	r.shows(0, 2, 0)
	r.runs(4)
	r.accountsFor(4)
}

// failingMemory takes so many saves, and then no more.
type failingMemory struct {
	providers.Memory
	saves int
}

func (m *failingMemory) Save(ctx context.Context, record []byte) error {
	if m.saves--; m.saves < 0 {
		return errors.New("disk full")
	}
	return m.Memory.Save(ctx, record)
}

func TestACrashAtAnySaveDoublesNothing(t *testing.T) {
	for saves := range 4 {
		t.Run("", func(t *testing.T) {
			r := openTasks(t)
			r.Set(func(f *ecstest.Faults) { f.Late = true })
			memory := r.env.Memory
			r.env.Memory = &failingMemory{memory, saves}
			r.restart()
			for range 2 {
				if err := r.scale(35); err == nil {
					t.Fatal("a batch was started without its token saved")
				}
			}
			r.env.Memory = memory
			r.restart()
			must(t, r.scale(35))
			r.accountsFor(35)
		})
	}
}

func TestAStaleAnswerDoesNotBringAStoppedTaskBack(t *testing.T) {
	r := openTasks(t)
	ids := r.runs(2)
	must(t, r.scale(1, ids[0]))
	r.rewrite("DescribeTasks", "tasks", func(task ecstest.Object) { task["lastStatus"], task["desiredStatus"] = "RUNNING", "RUNNING" })
	r.restart()
	r.shows(1, 0, 1)
	must(t, r.scale(1))
	r.leaves(ids[1])
}

func TestThrottlingBacksOffAndDoublesNothing(t *testing.T) {
	for code, message := range map[string]string{
		"ThrottlingException":       "Rate exceeded",
		"InvalidParameterException": "Error retrieving security group information for [sg-1]: Request limit exceeded. (ErrorCode: RequestLimitExceeded)",
	} {
		t.Run(code, func(t *testing.T) {
			r := openTasks(t)
			refuse(r.Cloud, "RunTask", 4, code, message)
			wantNotNow(t, r.scale(15))
			other := open(t, r.Cloud, taskSettings(r.Cloud)).Provider.(*standalone)
			if other.limiter != r.Provider.(*standalone).limiter || other.limiter.pause < firstPause {
				t.Errorf("another pool does not share the back-off")
			}
			r.runs(15)
			r.accountsFor(15)
		})
	}
}

func TestABadParameterIsNoThrottle(t *testing.T) {
	r := openTasks(t)
	refuse(r.Cloud, "RunTask", -1, "InvalidParameterException", "The subnet ID 'subnet-9' does not exist")
	mentions(t, r.scale(1), "ECS refused RunTask", "subnet-9")
	r.calls("RunTask", 1)
}

func TestAnotherOwnersTasksAreNeverStopped(t *testing.T) {
	r := openTasks(t)
	r.env.Pool = "läs & write"
	r.restart()
	// This name is the same once it is reduced to what startedBy allows.
	twin := r.RunForeign(defaultStartedBy("l s write", r.env.ID))
	r.runs(2)
	r.Set(func(f *ecstest.Faults) {
		f.Rewrite = func(operation string, answer ecstest.Object) {
			if arns, _ := answer["taskArns"].([]any); operation == "ListTasks" {
				answer["taskArns"] = append(arns, "arn:aws:ecs:us-east-1:123456789012:task/"+r.Name+"/"+twin)
			}
		}
	})
	must(t, r.scale(0, twin))
	r.leaves(twin)
}

func TestPendingTasksGoFirstAndANamedOneIsReplaced(t *testing.T) {
	r := openTasks(t)
	ready := r.runs(2)
	must(t, r.scale(4))
	must(t, r.scale(2))
	r.leaves(ready...)
	must(t, r.scale(2, ready[0]))
	if r.shows(1, 1, 3); slices.Contains(r.Live(), ready[0]) {
		t.Error("the named task is left")
	}
}

func TestCapabilitySetsAreFoundAgain(t *testing.T) {
	r := openTasks(t)
	must(t, r.ScaleTo(t.Context(), providers.Target{Workers: 3, BySet: map[string]int{"": 1, "gpu": 2}}))
	r.env = providertest.NewEnv(t)
	r.restart()
	must(t, r.ScaleTo(t.Context(), providers.Target{Workers: 2, BySet: map[string]int{"gpu": 2}}))
	if workers := r.shows(0, 2, 1).Workers; workers[0].Set != "gpu" || workers[1].Set != "gpu" || r.Started() != 3 {
		t.Errorf("workers: %+v", workers)
	}
}

func TestOnlyEarlyDeathsAreFailedStarts(t *testing.T) {
	r := openTasks(t)
	ids := r.runs(4)
	r.Kill(ids[0], "TaskFailedToStart", "CannotPullContainerError")
	r.Kill(ids[1], "EssentialContainerExited", "Essential container in task exited")
	r.Kill(ids[2], "SpotInterruption", "Your Spot Task was interrupted.")
	r.shows(1, 0, 3)
	r.Advance()
	fleet := r.shows(1, 0, 0)
	mentions(t, fleet.Trouble, "died as it started")
	r.ahead = infancy
	if later := r.observe(); fleet.FailedStarts != 2 || later.FailedStarts != 0 || later.Trouble != "" {
		t.Errorf("first %+v, then %+v", fleet, later)
	}
}

func TestAHealthCheckMustPass(t *testing.T) {
	cloud := newCloud(t)
	cloud.MakeCluster(ecstest.Object{"healthCheck": ecstest.Object{"command": []any{"CMD", "true"}}})
	r := open(t, cloud, taskSettings(cloud))
	must(t, r.scale(1))
	r.Advance()
	for health, ready := range map[string]int{"UNKNOWN": 0, "HEALTHY": 1, "UNHEALTHY": 0} {
		r.rewrite("DescribeTasks", "tasks", func(task ecstest.Object) { task["healthStatus"] = health })
		r.shows(ready, 1-ready, 0)
	}
}

func TestStandaloneTasksCannotBeProtected(t *testing.T) {
	if _, protects := openTasks(t).Provider.(providers.Protector); protects {
		t.Error("ECS protects only a service's tasks")
	}
}
