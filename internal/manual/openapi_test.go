package manual

import (
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/streamweave/autoscaler/internal/backup"
	"github.com/streamweave/autoscaler/internal/fleet"
	"github.com/streamweave/autoscaler/internal/overview"
	"github.com/streamweave/autoscaler/internal/shards"
	"github.com/streamweave/autoscaler/internal/status"
	"github.com/streamweave/autoscaler/rebalance"
	"github.com/streamweave/autoscaler/scaler"
)

func readOpenAPI(t *testing.T) (document map[string]any) {
	t.Helper()
	if err := yaml.Unmarshal(read(t, checkout, "docs/openapi.yaml"), &document); err != nil {
		t.Fatal(err)
	}
	return document
}

// documentedRoutes returns the right that each route needs, by its pattern.
func documentedRoutes(document map[string]any) map[string]string {
	routes := map[string]string{}
	for path, item := range dig(document, "paths").(map[string]any) {
		for method, operation := range item.(map[string]any) {
			if method != "parameters" {
				routes[strings.ToUpper(method)+" "+path], _ = dig(operation, "x-right").(string)
			}
		}
	}
	return routes
}

var registration = regexp.MustCompile(`(?i:handle\w*)\("([^"]*)", (?:config\.Right(\w+))?`)

// The page's own files are mounted by package page, and are no part of the API.
func TestTheDocumentedRoutesAreTheRegisteredOnes(t *testing.T) {
	registered, documented := map[string]string{}, documentedRoutes(readOpenAPI(t))
	for _, name := range filesIn(t, "internal/api", ".go") {
		if strings.HasSuffix(name, "_test.go") {
			continue
		}
		for _, found := range registration.FindAllStringSubmatch(string(read(t, checkout, name)), -1) {
			registered[found[1]] = strings.ToLower(found[2])
		}
	}
	for route, right := range registered {
		if got, ok := documented[route]; !ok || got != right {
			t.Errorf("docs/openapi.yaml lacks %s with the right %q", route, right)
		}
		delete(documented, route)
	}
	for route := range documented {
		t.Errorf("docs/openapi.yaml has %s, which is not registered", route)
	}
}

// Real replies show only the fields that happen to be set, so the types are asked for the rest.
func TestTheDocumentedFieldsAreThoseOfTheTypes(t *testing.T) {
	document := readOpenAPI(t)
	for name, values := range map[string][]any{
		"Pool": {status.Pool{}}, "Override": {status.Override{}}, "Decision": {status.Decision{}, status.PushReply{}},
		"Provider": {fleet.ProviderStatus{}}, "Worker": {fleet.Member{}}, "Learned": {scaler.Learned{}}, "Export": {backup.Export{}},
		"Overview": {overview.List{}}, "Row": {overview.Row{}}, "History": {overview.History{}}, "Point": {overview.Point{}},
		"Shards": {shards.Summary{}}, "Assignment": {rebalance.Assignment{}}, "ShardWorker": {rebalance.WorkerStatus{}},
		"Move": {rebalance.Move{}}, "Totals": {rebalance.Totals{}},
	} {
		fields := map[string]bool{}
		for _, value := range values {
			for _, field := range reflect.VisibleFields(reflect.TypeOf(value)) {
				if key, _, _ := strings.Cut(field.Tag.Get("json"), ","); key != "" && key != "-" {
					fields[key] = true
				}
			}
		}
		properties, _ := dig(document, "components", "schemas", name, "properties").(map[string]any)
		if got, want := slices.Sorted(maps.Keys(properties)), slices.Sorted(maps.Keys(fields)); !slices.Equal(got, want) {
			t.Errorf("docs/openapi.yaml gives %s the fields\n%v, and it has\n%v", name, got, want)
		}
	}
}
