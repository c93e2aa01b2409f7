package ecs

import (
	"bytes"
	"log/slog"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/internal/ecstest"
)

var creations = []string{"CreateCluster", "CreateRole", "AttachRolePolicy", "RegisterTaskDefinition"}

func openCreating(t *testing.T) *rig {
	cloud := newCloud(t)
	s := taskSettings(cloud)
	s.Create, s.Image, s.CPU, s.ExecutionRole, s.LogGroup = true, "worker:1", 1024, cloud.Name, "/ingest"
	return open(t, cloud, s)
}

func TestCreateMakesWhatIsMissingOnce(t *testing.T) {
	r := openCreating(t)
	r.env.DrainTimeout = 90 * time.Second
	r.restart()
	r.runs(0)
	for _, operation := range creations {
		r.calls(operation, 0)
	}
	r.runs(2)
	r.runs(3)
	for _, operation := range creations {
		r.calls(operation, 1)
	}
	mentions(t, r.Requests("CreateCluster"), "FARGATE_SPOT")
	mentions(t, r.Requests("CreateRole"), "ecs-tasks.amazonaws.com")
	mentions(t, r.Requests("AttachRolePolicy"), "arn:aws:iam::aws:policy/service-role/AmazonECSTaskExecutionRolePolicy")
	mentions(t, r.Requests("RegisterTaskDefinition"), "image:worker:1", "cpu:1024", "memory:2048", "networkMode:awsvpc",
		"executionRoleArn:arn:aws:iam::123456789012:role/"+r.Name, "stopTimeout:90", "awslogs-group:/ingest")

	r.settings.Image = "worker:2"
	r.restart()
	r.runs(4)
	mentions(t, r.observe().Trouble, "runs worker:1, not worker:2")
	r.calls("CreateRole", 1)
	r.calls("RegisterTaskDefinition", 1)
}

func TestCreateGoesOnAfterAnyStepFailed(t *testing.T) {
	for _, operation := range creations {
		t.Run(operation, func(t *testing.T) {
			r := openCreating(t)
			refuse(r.Cloud, operation, 1, "AccessDeniedException", "not authorized")
			if r.scale(1) == nil {
				t.Fatal("the refusal was hidden")
			}
			r.restart()
			r.runs(1)
			r.calls(operation, 2)
		})
	}
}

func TestANewRoleTakesAMomentButAMissingOneIsNamed(t *testing.T) {
	r := openCreating(t)
	refuse(r.Cloud, "RunTask", -1, "ClientException", "ECS was unable to assume the role 'arn:aws:iam::123456789012:role/gone' that was provided for this task.")
	wantNotNow(t, r.scale(1))
	r.ahead = roleLag
	mentions(t, r.scale(1), "role/gone")
}

func TestTheTasksOfAClusterThatHasGoneAreForgotten(t *testing.T) {
	r := openCreating(t)
	r.runs(1)
	refuse(r.Cloud, "ListTasks", -1, "ClusterNotFoundException", "Cluster not found.")
	r.shows(1, 0, 0)
	r.ahead = lag + time.Minute
	r.shows(0, 0, 0)
}

func TestWithoutCreateNothingIsMadeAndAllThatIsMissingIsNamed(t *testing.T) {
	cloud := newCloud(t)
	r := open(t, cloud, taskSettings(cloud))
	mentions(t, r.observeError(), `no cluster "`+r.Name+`" and no task definition "`+r.Name+`" in us-east-1`, "create: true")
	mentions(t, r.scale(1), "no cluster")
	r.Do("CreateCluster", ecstest.Object{"clusterName": r.Name})
	mentions(t, r.observe().Trouble, "has no task definition")
	mentions(t, r.scale(1), "has no task definition")
	for _, operation := range append(creations, "RunTask") {
		r.calls(operation, 0)
	}
}

func TestTasksOfADeregisteredDefinitionCanStillBeStopped(t *testing.T) {
	r := openTasks(t)
	r.runs(1)
	r.Do("DeregisterTaskDefinition", ecstest.Object{"taskDefinition": r.Name + ":1"})
	mentions(t, r.scale(2), "has no task definition")
	r.accountsFor(1)
}

func TestAStopTimeoutShorterThanTheDrainIsPointedOut(t *testing.T) {
	r := openTasks(t)
	var log bytes.Buffer
	r.env.Log = slog.New(slog.NewTextHandler(&log, nil))
	for _, drain := range []time.Duration{30 * time.Second, time.Minute} {
		if log.Len() > 0 {
			t.Errorf("ECS's own 30 s are enough, yet: %s", &log)
		}
		r.env.DrainTimeout = drain
		r.restart()
		r.observe()
	}
	mentions(t, &log, "raise the container's stopTimeout", "stop_timeout=30s")
}
