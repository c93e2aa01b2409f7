// Package ecstest is an ECS for tests. A front adds what the real service does and emulators do not: limits,
// paging, idempotency tokens, late visibility, throttling, task protection and a service scheduler.
// Behind it is moto if ECS_TEST_MOTO holds its URL, and otherwise a small store in memory.
package ecstest

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
)

// Region is where the cloud is.
const Region = "us-east-1"

// Object is a JSON object in a request or an answer.
type Object = map[string]any

// Faults is how the cloud misbehaves. Change it with [Cloud.Set].
type Faults struct {
	// Room is how many tasks fit. RunTask starts as many as do, and reports failures for the rest.
	Room int
	// Late hides the tasks that start from now on, until Reveal.
	Late bool
	// LoseReplies is how many calls of RunTask or UpdateService act, and then lose their reply.
	LoseReplies int
	// Refuse may answer a call with an error's code and message.
	Refuse func(operation string) (code, message string)
	// Rewrite may change an answer on its way out.
	Rewrite func(operation string, answer Object)
	// Instant makes tasks start and end without Advance.
	Instant bool
}

// Cloud is one test's view of ECS.
type Cloud struct {
	URL string
	// Name is for the test's cluster, task definition, service and role. No other test has it.
	Name   string
	Subnet string

	t       testing.TB
	backend http.Handler

	mu         sync.Mutex
	faults     Faults
	requests   map[string][]Object
	tasks      map[string]*taskState
	launches   map[string]launch
	hasService bool
	events     []any
}

// Environment keeps the AWS SDK away from real credentials and from the instance metadata service.
var Environment = []string{
	"AWS_EC2_METADATA_DISABLED=true", "AWS_ACCESS_KEY_ID=test", "AWS_SECRET_ACCESS_KEY=test", "AWS_REGION=" + Region,
	"AWS_CONFIG_FILE=" + os.DevNull, "AWS_SHARED_CREDENTIALS_FILE=" + os.DevNull,
}

// Isolate replaces this process's AWS variables with Environment. Call it from TestMain.
func Isolate() {
	for _, entry := range os.Environ() {
		if name, _, _ := strings.Cut(entry, "="); strings.HasPrefix(name, "AWS_") {
			_ = os.Unsetenv(name)
		}
	}
	for _, entry := range Environment {
		name, value, _ := strings.Cut(entry, "=")
		_ = os.Setenv(name, value)
	}
}

var clouds atomic.Int32

// New starts a cloud that holds nothing but a subnet.
func New(t testing.TB) *Cloud {
	c := &Cloud{
		t: t, Name: fmt.Sprintf("test-%d-%d", os.Getpid(), clouds.Add(1)), Subnet: "subnet-1", backend: newStore(),
		faults: Faults{Room: 1000}, requests: map[string][]Object{}, tasks: map[string]*taskState{}, launches: map[string]launch{},
	}
	if url := os.Getenv("ECS_TEST_MOTO"); url != "" {
		c.useMoto(url)
	}
	server := httptest.NewServer(http.HandlerFunc(c.serve))
	t.Cleanup(server.Close)
	c.URL = server.URL
	return c
}

// Set changes the faults.
func (c *Cloud) Set(change func(*Faults)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change(&c.faults)
}

// Requests returns the calls of one operation that came to the front, refused ones too.
func (c *Cloud) Requests(operation string) []Object {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.requests[operation]
}

// Operations returns the sorted names of all that has been called.
func (c *Cloud) Operations() []string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Sorted(maps.Keys(c.requests))
}

// Do makes a call of the test's own, past the front.
func (c *Cloud) Do(operation string, request Object) Object {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.do(operation, request)
}

// MakeCluster makes the cluster, and a task definition whose container "worker" has any extra fields.
func (c *Cloud) MakeCluster(extra Object) {
	container := Object{"name": "worker", "image": "worker:1", "essential": true}
	maps.Copy(container, extra)
	c.Do("CreateCluster", Object{"clusterName": c.Name})
	c.Do("RegisterTaskDefinition", Object{
		"family": c.Name, "networkMode": "awsvpc", "cpu": "256", "memory": "512",
		"containerDefinitions": []any{Object{"name": "logs", "image": "logs:1", "essential": false}, container},
	})
}

// MakeService makes the cluster, and a service with no tasks.
func (c *Cloud) MakeService() {
	c.MakeCluster(nil)
	c.Do("CreateService", Object{"cluster": c.Name, "serviceName": c.Name, "taskDefinition": c.Name, "desiredCount": 0})
	c.mu.Lock()
	defer c.mu.Unlock()
	c.hasService = true
}

// Live returns the sorted ids of the tasks that are starting or running, as the back end has them.
func (c *Cloud) Live() []string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return idsOf(c.live())
}

// Started counts all the tasks that ever were.
func (c *Cloud) Started() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.tasks)
}

// Protected returns the minutes for which each protected task was last protected, by id.
func (c *Cloud) Protected() map[string]int {
	c.mu.Lock()
	defer c.mu.Unlock()
	minutes := map[string]int{}
	for id, task := range c.tasks {
		if task.protection > 0 {
			minutes[id] = task.protection
		}
	}
	return minutes
}

// Advance runs the service's scheduler, starts what is pending and ends what is stopping.
func (c *Cloud) Advance() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.advance()
}

// Reveal ends late visibility.
func (c *Cloud) Reveal() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.faults.Late = false
	for _, task := range c.tasks {
		task.hidden = false
	}
}

// Kill stops a task behind the provider's back.
func (c *Cloud) Kill(id, stopCode, reason string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stop(id, reason)
	c.tasks[id].stopCode = stopCode
}

// RunForeign starts a task that is someone else's, and returns its id.
func (c *Cloud) RunForeign(startedBy string) string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.run(1, Object{"startedBy": startedBy})[0]
}
