package config

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
)

var syntaxError = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)

// parse returns the text as a tree in which aliases, merges and variables are
// resolved, or nil if it is not YAML.
func (d *decoder) parse(text []byte) *yaml.Node {
	if !utf8.Valid(text) {
		line := 1
		for each := range bytes.Lines(text) {
			if !utf8.Valid(each) {
				break
			}
			line++
		}
		d.failAt(line, "this line is not UTF-8; save the file as UTF-8")
		return nil
	}
	var document, next yaml.Node
	stream := yaml.NewDecoder(bytes.NewReader(text))
	err := stream.Decode(&document)
	if errors.Is(err, io.EOF) {
		return &yaml.Node{Kind: yaml.MappingNode, Line: 1}
	}
	if err == nil {
		if err = stream.Decode(&next); errors.Is(err, io.EOF) || (err == nil && isNull(next.Content[0])) {
			root := document.Content[0]
			if d.resolve(&root, 0) {
				return root
			}
			return nil
		}
	}
	if err == nil {
		d.failf(&next, "a second YAML document starts here, and only one is allowed")
		return nil
	}
	line, message := 1, err.Error()
	if found := syntaxError.FindStringSubmatch(message); found != nil {
		line, _ = strconv.Atoi(found[1])
		message = message[len(found[0]):]
	}
	d.failAt(max(line, 1), "not valid YAML: "+message+syntaxHint(text, line))
	return nil
}

// slips are causes of a syntax error that are hard to see.
var slips = []struct {
	shape *regexp.Regexp
	hint  string
}{
	{regexp.MustCompile(`^ *\t`), "is indented with a tab; use spaces"},
	{regexp.MustCompile(`\x{A0}`), "has a no-break space, as text copied from a page may; type a plain one"},
	{regexp.MustCompile("^```"), "is a Markdown fence; remove it"},
	{regexp.MustCompile(`[\[{,][^"'\[{]*\$\{`), "has a ${NAME} inside { } or [ ], where it needs quotes"},
}

// syntaxHint looks at the lines on both sides too, since the parser's number can be one off.
func syntaxHint(text []byte, near int) string {
	number := 0
	for line := range bytes.Lines(text) {
		if number++; number < near-1 || number > near+1 {
			continue
		}
		for _, slip := range slips {
			if slip.shape.Match(line) {
				return fmt.Sprintf("; line %d %s", number, slip.hint)
			}
		}
	}
	return ""
}

// resolve rewrites a tree in place, and reports whether it is within the limits.
func (d *decoder) resolve(at **yaml.Node, depth int) bool {
	node := *at
	if node.Kind == yaml.AliasNode {
		// An anchor comes before its aliases, so it is resolved unless it contains them.
		*at = node.Alias
		return d.chargeAlias(node, node.Alias, depth)
	}
	if depth > maxDepth {
		d.failf(node, "nested deeper than the limit of %d levels", maxDepth)
		return false
	}
	if node.Kind == yaml.ScalarNode {
		d.expand(node)
	}
	for i := range node.Content {
		isKey := node.Kind == yaml.MappingNode && i%2 == 0
		if (!isKey || node.Content[i].Kind != yaml.ScalarNode) && !d.resolve(&node.Content[i], depth+1) {
			return false
		}
	}
	if node.Kind == yaml.MappingNode {
		d.merge(node)
	}
	return true
}

// chargeAlias counts what an alias stands for, so that a small file cannot unfold into a huge one.
func (d *decoder) chargeAlias(alias, node *yaml.Node, depth int) bool {
	if node.Kind == yaml.AliasNode || depth > maxDepth {
		d.failf(alias, "the alias *%s contains itself, or is nested deeper than the limit of %d levels", alias.Value, maxDepth)
		return false
	}
	if d.aliased += 1 + len(node.Value)/256; d.aliased > d.aliasLimit {
		d.failf(alias, "aliases unfold into more than the limit of %d values", d.aliasLimit)
		return false
	}
	for _, inner := range node.Content {
		if !d.chargeAlias(alias, inner, depth+1) {
			return false
		}
	}
	return true
}

// merge folds "<<" keys into a mapping, and reports keys that are written twice.
func (d *decoder) merge(node *yaml.Node) {
	var own, inherited []*yaml.Node
	lines := make(map[string]int, len(node.Content)/2)
	for i := 0; i < len(node.Content); i += 2 {
		key, value := node.Content[i], node.Content[i+1]
		switch first, repeated := lines[key.Value]; {
		case key.Kind != yaml.ScalarNode:
			d.failf(key, "a key must be plain text; a value with braces, such as ${NAME}, needs quotes inside { } or [ ]")
		case key.Tag == "!!merge" && value.Kind == yaml.SequenceNode:
			inherited = append(inherited, value.Content...)
		case key.Tag == "!!merge":
			inherited = append(inherited, value)
		case repeated:
			d.failf(key, "the key %q is already on line %d", key.Value, first)
		default:
			lines[key.Value] = key.Line
			own = append(own, key, value)
		}
	}
	for _, parent := range inherited {
		if parent.Kind != yaml.MappingNode {
			d.failf(parent, "only a mapping can be merged with <<")
			continue
		}
		for i := 0; i < len(parent.Content); i += 2 {
			if key := parent.Content[i]; lines[key.Value] == 0 {
				lines[key.Value] = key.Line
				own = append(own, key, parent.Content[i+1])
			}
		}
	}
	node.Content = own
}

var variable = regexp.MustCompile(`\$\$\{|\$\{[^}]*\}?`)
var variableName = regexp.MustCompile(`^\$\{([A-Za-z_][A-Za-z0-9_]*)\}$`)

func (d *decoder) expand(node *yaml.Node) {
	if !strings.Contains(node.Value, "${") {
		return
	}
	d.typed[node] = node.Value
	node.Value = variable.ReplaceAllStringFunc(node.Value, func(found string) string {
		if found == "$${" {
			return "${"
		}
		name := variableName.FindStringSubmatch(found)
		switch {
		case name == nil:
			d.failf(node, "${ must start a variable, as in ${NAME}; write $${ for the characters themselves")
		case d.lookupEnv == nil:
			d.failf(node, "%s: an inline pool cannot read the environment", found)
		default:
			value, set := d.lookupEnv(name[1])
			if !set {
				d.failf(node, "the environment variable %s is not set", name[1])
			}
			d.expanded[value] = found
			return value
		}
		return ""
	})
}

func isNull(node *yaml.Node) bool { return node.Kind == yaml.ScalarNode && node.Tag == "!!null" }

// entry returns the nodes that hold the place and the value of a mapping's key or a list's index.
func entry(node *yaml.Node, key string) (place, value *yaml.Node) {
	switch {
	case node == nil:
	case node.Kind == yaml.MappingNode:
		for i := 0; i < len(node.Content); i += 2 {
			if node.Content[i].Value == key {
				return node.Content[i], node.Content[i+1]
			}
		}
	case node.Kind == yaml.SequenceNode:
		if i, err := strconv.Atoi(key); err == nil && i >= 0 && i < len(node.Content) {
			return node.Content[i], node.Content[i]
		}
	}
	return nil, nil
}

func child(node *yaml.Node, key string) *yaml.Node {
	_, value := entry(node, key)
	return value
}

// Fingerprint is equal for two parts of a configuration that say the same.
type Fingerprint [sha256.Size]byte

func fingerprint(node *yaml.Node, others ...Fingerprint) Fingerprint {
	digest := sha256.New()
	writeNode(digest, node)
	for _, other := range others {
		digest.Write(other[:])
	}
	return Fingerprint(digest.Sum(nil))
}

func writeNode(digest hash.Hash, node *yaml.Node) {
	digest.Write([]byte(strconv.Itoa(len(node.Content)) + ":" + strconv.Itoa(len(node.Value)) + ":" + node.Value))
	for _, inner := range node.Content {
		writeNode(digest, inner)
	}
}
