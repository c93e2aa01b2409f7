package ecs

import (
	"strings"
	"testing"

	"github.com/streamweave/autoscaler/providers/providertest"
)

func TestValidateNamesEachBadSetting(t *testing.T) {
	subnets := []string{"subnet-1"}
	for _, c := range []struct {
		settings Settings
		want     []string
	}{
		{Settings{Endpoint: "localhost:5000"}, []string{"cluster: is required", "endpoint: ", "either service or task_definition"}},
		{Settings{Cluster: "c", Service: "s", TaskDefinition: "d"}, []string{"either service or task_definition"}},
		{Settings{Cluster: "c", Service: "s", Subnets: subnets, Create: true}, []string{"subnets: goes with task_definition", "create: goes with"}},
		{
			Settings{Cluster: "c", TaskDefinition: "d", Image: "i", StartedBy: "a:b", SecurityGroups: make([]string, 6)},
			[]string{"subnets: ", "security_groups: ", "started_by: ", "image: has no effect without create"},
		},
		{
			Settings{Cluster: "c", TaskDefinition: "d", Subnets: subnets, Env: map[string]string{"A=B": strings.Repeat("x", maxOverrides)}},
			[]string{`"A=B" cannot be set`, "ECS allows 8192"},
		},
		{
			Settings{Cluster: "arn:c", TaskDefinition: "d:3", Subnets: subnets, Create: true, CPU: 1, Memory: 2, ExecutionRole: "arn:r"},
			[]string{"image: is required", "cluster: ", "task_definition: ", "cpu: ", "memory: ", "execution_role: "},
		},
	} {
		mentions(t, c.settings.Validate(), c.want...)
	}
}

func TestTheRegionComesFromTheSettingsTheARNOrTheEnvironment(t *testing.T) {
	const cluster = "arn:aws:ecs:eu-west-1:123456789012:cluster/c"
	for want, settings := range map[string]*Settings{
		"us-west-2": {Cluster: cluster, Region: "us-west-2"}, "eu-west-1": {Cluster: cluster}, "us-east-1": {Cluster: "c"},
	} {
		c, err := connect(settings)
		must(t, err)
		mentions(t, c.config.Region, want)
	}
	t.Setenv("AWS_REGION", "")
	_, err := (&Settings{Cluster: "c", Service: "s"}).Open(providertest.NewEnv(t))
	mentions(t, err, "set region")
}

func TestTheDefaultMarkIsValidAndNeverChanges(t *testing.T) {
	if got, want := defaultStartedBy("ingest", "burst"), "streamweave/ingest/burst/f9197a5bf69e"; got != want {
		t.Errorf("got %s, want %s: tasks that earlier versions started would be orphaned", got, want)
	}
	seen := map[string]bool{}
	long := strings.Repeat("x", 300)
	for _, name := range [][2]string{{"a/b", "c"}, {"a", "b/c"}, {"a b", "c"}, {"日本", ""}, {long + "1", long}, {long + "2", long}} {
		mark := defaultStartedBy(name[0], name[1])
		if !validStartedBy.MatchString(mark) || seen[mark] {
			t.Errorf("%q gives %q, which is not valid or not its own", name, mark)
		}
		seen[mark] = true
	}
}
