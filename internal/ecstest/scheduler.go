package ecstest

import (
	"cmp"
	"slices"
	"time"
)

const deploymentID = "ecs-svc/1"

// taskState is the part of a task's life that the back end leaves out.
type taskState struct {
	ofService, hidden bool
	created, started  time.Time
	stopped, ended    bool
	stopCode          string
	// protection is in minutes.
	protection int
}

func (t *taskState) dress(described Object) Object {
	seconds := func(at time.Time) float64 { return float64(at.UnixMilli()) / 1000 }
	described["createdAt"], described["healthStatus"] = seconds(t.created), "UNKNOWN"
	delete(described, "startedAt")
	if !t.started.IsZero() {
		described["startedAt"] = seconds(t.started)
	}
	switch {
	case t.stopped && !t.ended:
		described["lastStatus"] = "DEACTIVATING"
	case !t.stopped && t.started.IsZero():
		described["lastStatus"] = "PROVISIONING"
	}
	if t.stopped {
		described["stopCode"] = cmp.Or(t.stopCode, "UserInitiated")
	}
	return described
}

func (c *Cloud) live() []any {
	return list(c.forward("ListTasks", Object{"cluster": c.Name, "desiredStatus": "RUNNING"})["taskArns"])
}

func (c *Cloud) room() int {
	room := c.faults.Room
	for _, task := range c.tasks {
		if !task.stopped {
			room--
		}
	}
	return max(room, 0)
}

func (c *Cloud) noteStarted(answer Object, ofService bool) (ids []string) {
	for _, described := range objects(answer["tasks"]) {
		id := idOf(described["taskArn"])
		c.tasks[id] = &taskState{ofService: ofService, hidden: c.faults.Late, created: time.Now()}
		ids = append(ids, id)
	}
	return ids
}

func (c *Cloud) run(count int, request Object) []string {
	request["cluster"], request["taskDefinition"], request["count"], request["launchType"] = c.Name, c.Name, count, "FARGATE"
	request["networkConfiguration"] = Object{"awsvpcConfiguration": Object{"subnets": []any{c.Subnet}, "securityGroups": []any{}}}
	return c.noteStarted(c.do("RunTask", request), request["group"] != nil)
}

func (c *Cloud) stop(id, reason string) Object {
	c.tasks[id].stopped, c.tasks[id].protection = true, 0
	return c.do("StopTask", Object{"cluster": c.Name, "task": id, "reason": reason})
}

func (c *Cloud) advance() {
	c.schedule()
	for _, task := range c.tasks {
		if task.ended = task.stopped; !task.stopped && task.started.IsZero() {
			task.started = time.Now()
		}
	}
}

func (c *Cloud) desired() int {
	services := objects(c.do("DescribeServices", Object{"cluster": c.Name, "services": []any{c.Name}})["services"])
	return number(services[0]["desiredCount"])
}

// schedule brings the service to its count. It stops the oldest unprotected tasks, which no provider would choose.
func (c *Cloud) schedule() {
	if !c.hasService {
		return
	}
	live := slices.DeleteFunc(c.live(), func(arn any) bool { return !c.tasks[idOf(arn)].ofService })
	short := c.desired() - len(live)
	for _, arn := range live {
		if id := idOf(arn); short < 0 && c.tasks[id].protection == 0 {
			c.stop(id, "Scaling activity initiated by (deployment "+deploymentID+")")
			short++
		}
	}
	event := "has reached a steady state."
	if short > c.room() {
		event = "was unable to place a task. Reason: Capacity is unavailable at this time."
	}
	c.events = []any{Object{"message": "(service " + c.Name + ") " + event}}
	if fit := min(short, c.room()); fit > 0 {
		c.run(fit, Object{"group": "service:" + c.Name, "startedBy": deploymentID})
	}
}

func (c *Cloud) describeServices(request Object) Object {
	if len(list(request["services"])) > 10 {
		return invalid("services can have at most 10 items.")
	}
	answer := c.forward("DescribeServices", request)
	for _, service := range objects(answer["services"]) {
		service["events"], service["deployments"] = c.events, []any{Object{"id": deploymentID, "status": "PRIMARY"}}
	}
	return answer
}

func (c *Cloud) updateProtection(request Object) Object {
	if len(list(request["tasks"])) > 10 {
		return invalid("tasks can have at most 10 items.")
	}
	minutes := 0
	if request["protectionEnabled"] == true {
		minutes = cmp.Or(number(request["expiresInMinutes"]), 120)
	}
	var done, failures []any
	for _, arn := range list(request["tasks"]) {
		switch task := c.tasks[idOf(arn)]; {
		case task == nil || task.hidden || task.stopped:
			failures = append(failures, Object{"arn": arn, "reason": "MISSING"})
		case !task.ofService:
			failures = append(failures, Object{"arn": arn, "reason": "TASK_NOT_VALID"})
		default:
			task.protection = minutes
			done = append(done, Object{"taskArn": arn, "protectionEnabled": minutes > 0})
		}
	}
	return Object{"protectedTasks": done, "failures": failures}
}
