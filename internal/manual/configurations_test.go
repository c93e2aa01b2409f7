package manual

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/yuin/goldmark/ast"
	"go.yaml.in/yaml/v3"

	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/starter"
)

var (
	topLevelPools = regexp.MustCompile(`(?m)^pools:`)
	variable      = regexp.MustCompile(`\$\{(\w+)\}`)
)

// checker loads what it finds in YAML texts, and counts it by kind.
type checker struct {
	schema *jsonschema.Schema
	found  map[string]int
}

func newChecker(t *testing.T) *checker {
	t.Helper()
	schema, err := jsonschema.NewCompiler().Compile(checkoutPath + "/docs/scaler.schema.json")
	if err != nil {
		t.Fatal(err)
	}
	return &checker{schema, map[string]int{}}
}

func (c *checker) want(t *testing.T, kinds ...string) {
	t.Helper()
	t.Logf("checked: %v", c.found)
	for _, kind := range kinds {
		if c.found[kind] == 0 {
			t.Errorf("found no %s to check", kind)
		}
	}
}

func (c *checker) check(t *testing.T, name string, text []byte) {
	t.Run(name, func(t *testing.T) {
		if topLevelPools.Match(text) {
			c.load(t, "configuration", text)
			return
		}
		for stream := yaml.NewDecoder(bytes.NewReader(text)); ; {
			var document any
			if err := stream.Decode(&document); errors.Is(err, io.EOF) {
				return
			} else if err != nil {
				t.Fatal(err)
			}
			if values, _ := dig(document, "config").(map[string]any); len(values) > 0 {
				nested, err := yaml.Marshal(values)
				if err != nil {
					t.Fatal(err)
				}
				c.load(t, "chart's config", nested)
			}
		}
	})
}

func dig(tree any, keys ...string) any {
	for _, key := range keys {
		mapping, _ := tree.(map[string]any)
		tree = mapping[key]
	}
	return tree
}

func (c *checker) load(t *testing.T, kind string, text []byte) {
	c.found[kind]++
	for _, found := range variable.FindAllSubmatch(text, -1) {
		value := "1" // a number, and text too
		if bytes.HasSuffix(found[1], []byte("URL")) {
			value = "http://localhost"
		}
		t.Setenv(string(found[1]), value)
	}
	if file, err := config.Parse(kind, text, "."); err != nil {
		t.Error(err)
	} else if len(file.Warnings) > 0 {
		t.Error(file.Warnings)
	}
	var document any
	if err := yaml.Unmarshal(text, &document); err != nil {
		t.Fatal(err)
	}
	if err := c.schema.Validate(document); err != nil {
		t.Error(err)
	}
}

func TestTheExamplesLoad(t *testing.T) {
	c := newChecker(t)
	for _, name := range filesIn(t, "examples", ".yaml", ".yml") {
		c.check(t, name, read(t, checkout, name))
	}
	for _, name := range filesIn(t, "examples", ".toml") {
		c.found["TOML"]++
		if _, err := config.LoadScaler(path.Join(checkoutPath, name), config.ScalerFlags{}); err != nil {
			t.Error(err)
		}
	}
	c.want(t, "configuration", "chart's config", "TOML")
}

func TestTheConfigurationsInThePagesLoad(t *testing.T) {
	c := newChecker(t)
	for _, name := range pageNames(t) {
		source := read(t, checkout, name)
		for _, node := range nodesOf(source) {
			block, ok := node.(*ast.FencedCodeBlock)
			if !ok {
				continue
			}
			if language := string(block.Language(source)); language == "yaml" || language == "yml" {
				line := 1 + bytes.Count(source[:block.Info.Segment.Start], []byte("\n"))
				c.check(t, fmt.Sprintf("%s:%d", name, line), block.Lines().Value(source))
			}
		}
	}
	c.want(t, "configuration")
}

func TestTheStartersMeetTheSchema(t *testing.T) {
	c := newChecker(t)
	for _, platform := range starter.Platforms {
		kit, err := starter.New(starter.Options{Platform: platform, Path: "scaler.yaml", Name: "workers"})
		if err != nil {
			t.Fatal(err)
		}
		c.check(t, platform, kit.Files[0].Text)
	}
	c.want(t, "configuration")
}
