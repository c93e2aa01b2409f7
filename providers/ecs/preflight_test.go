package ecs

import (
	"testing"

	"github.com/streamweave/autoscaler/internal/ecstest"
)

const rolePrefix = "arn:aws:iam::123456789012:role/"

// foreseen returns what check --live would print.
func (r *rig) foreseen() string {
	r.t.Helper()
	r.env.ReadOnly = true
	r.restart()
	return r.observe().Trouble
}

func (r *rig) foreseesNothing() {
	r.t.Helper()
	if trouble := r.foreseen(); trouble != "" {
		r.t.Errorf("all is there, yet: %s", trouble)
	}
}

// registerWithoutRoles makes a revision whose roles do not exist.
func (r *rig) registerWithoutRoles(networkMode string) {
	r.Do("RegisterTaskDefinition", ecstest.Object{
		"family": r.Name, "networkMode": networkMode, "cpu": "256", "memory": "512",
		"executionRoleArn": rolePrefix + "path/gone", "taskRoleArn": rolePrefix + "lost",
		"containerDefinitions": []any{ecstest.Object{"name": "worker", "image": "worker:1", "essential": true}},
	})
}

func TestACheckNamesAllThatRunTaskWouldRefuse(t *testing.T) {
	r := openTasks(t)
	r.foreseesNothing()
	r.registerWithoutRoles("bridge")
	r.settings.CapacityProvider = "FARGATE_SPOT"
	mentions(t, r.foreseen(), `no role "gone", the execution role`, `no role "lost", the task role`, `no capacity provider "FARGATE_SPOT"`, "awsvpc")
	for _, operation := range append(creations, "RunTask") {
		r.calls(operation, 0)
	}
}

func TestACheckThatMayNotAskIAMStillPasses(t *testing.T) {
	r := openTasks(t)
	r.registerWithoutRoles("awsvpc")
	refuse(r.Cloud, "GetRole", -1, "AccessDenied", "not authorized")
	r.foreseesNothing()
	r.calls("GetRole", 2)
}

func TestACheckNamesTheMissingRolesOfAService(t *testing.T) {
	r := openService(t)
	r.foreseesNothing()
	r.registerWithoutRoles("awsvpc")
	r.rewrite("DescribeServices", "services", func(service ecstest.Object) { service["taskDefinition"] = r.Name + ":2" })
	mentions(t, r.foreseen(), `no role "gone", the execution role`)
	r.observe()
	r.calls("GetRole", 2)
}

func TestACheckMissesOnlyWhatCreateDoesNotMake(t *testing.T) {
	r := openCreating(t)
	r.settings.CapacityProvider, r.settings.TaskRole = "FARGATE_SPOT", rolePrefix+"lost"
	mentions(t, r.foreseen(), `no role "lost", the task role`)
	r.settings.TaskRole = ""
	r.foreseesNothing()

	r.env.ReadOnly = false
	r.restart()
	r.runs(1)
	r.settings.Create, r.settings.Image, r.settings.CPU, r.settings.ExecutionRole, r.settings.LogGroup = false, "", 0, "", ""
	r.foreseesNothing()
}
