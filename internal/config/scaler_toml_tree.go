package config

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
	"go.yaml.in/yaml/v3"
)

// parseTOML returns the text as the kind of tree that the decoder reads, with its lines, or nil if it is not TOML.
func (d *decoder) parseTOML(text []byte) *yaml.Node {
	values := map[string]any{}
	if err := toml.Unmarshal(text, &values); err != nil {
		line, column := 0, 0
		if placed, ok := errors.AsType[*toml.DecodeError](err); ok {
			line, column = placed.Position()
		}
		d.failAt(line, "not valid TOML: "+cmp.Or(unseenCause(text, line, column), strings.TrimPrefix(err.Error(), "toml: ")))
		return nil
	}
	return placeKeys(text).node(values, "", tomlPlace{})
}

// unseenCause names a character at a mistake's place that an editor does not show, or returns "".
func unseenCause(text []byte, line, column int) string {
	lines := bytes.Split(text, []byte("\n"))
	if line < 1 || line > len(lines) || column < 1 || column > len(lines[line-1]) {
		return ""
	}
	switch found, _ := utf8.DecodeRune(lines[line-1][column-1:]); {
	case !utf8.Valid(lines[line-1]):
		return "this line is not UTF-8; save the file as UTF-8"
	case unicode.Is(unicode.Zs, found) && found != ' ':
		return fmt.Sprintf("column %d has a special space (%U); type a plain one", column, found)
	}
	return ""
}

type tomlPlace struct {
	line int
	// block says that the value is a string whose text starts on the next line.
	block bool
}

// tomlPlaces holds the place of each key, by its path.
type tomlPlaces map[string]tomlPlace

func below(path, key string) string { return path + "\x00" + key }

func placeKeys(text []byte) tomlPlaces {
	places, tables := tomlPlaces{}, map[string]int{}
	var parser unstable.Parser
	parser.Reset(text)
	line, counted := 1, 0
	for table := ""; parser.NextExpression(); {
		expression, path := parser.Expression(), ""
		if expression.Kind == unstable.KeyValue {
			path = table
		}
		for keys := expression.Key(); keys.Next(); {
			offset := int(keys.Node().Raw.Offset)
			line, counted = line+bytes.Count(text[counted:offset], []byte("\n")), offset
			rest, _, _ := bytes.Cut(text[offset:], []byte("\n"))
			opensBlock := bytes.Count(rest, []byte(`"""`))+bytes.Count(rest, []byte(`'''`)) == 1 &&
				(bytes.HasSuffix(rest, []byte(`"""`)) || bytes.HasSuffix(rest, []byte(`'''`)))
			path = below(path, string(keys.Node().Data))
			places[path] = cmp.Or(places[path], tomlPlace{line, opensBlock})
			if expression.Kind == unstable.ArrayTable && keys.IsLast() {
				tables[path]++
			}
			if n := tables[path]; n > 0 {
				path = below(path, strconv.Itoa(n-1))
				places[path] = cmp.Or(places[path], tomlPlace{line: line})
			}
		}
		if expression.Kind != unstable.KeyValue {
			table = path
		}
	}
	return places
}

func (p tomlPlaces) node(value any, path string, parent tomlPlace) *yaml.Node {
	place := cmp.Or(p[path], tomlPlace{line: parent.line})
	switch value := value.(type) {
	case map[string]any:
		var pairs [][]*yaml.Node
		for key, inner := range value {
			node := p.node(inner, below(path, key), place)
			pairs = append(pairs, []*yaml.Node{scalarAt(node.Line, key), node})
		}
		slices.SortFunc(pairs, func(a, b []*yaml.Node) int { return cmp.Or(a[0].Line-b[0].Line, cmp.Compare(a[0].Value, b[0].Value)) })
		return &yaml.Node{Kind: yaml.MappingNode, Line: place.line, Content: slices.Concat(pairs...)}
	case []any:
		list := &yaml.Node{Kind: yaml.SequenceNode, Line: place.line}
		for i, inner := range value {
			list.Content = append(list.Content, p.node(inner, below(path, strconv.Itoa(i)), place))
		}
		return list
	}
	node := scalarAt(place.line, fmt.Sprint(value))
	if place.block {
		node.Style = yaml.LiteralStyle
	}
	return node
}

func scalarAt(line int, value string) *yaml.Node {
	return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Line: line, Value: value}
}

func listAt(line int, values []string) *yaml.Node {
	list := &yaml.Node{Kind: yaml.SequenceNode, Line: line}
	for _, value := range values {
		list.Content = append(list.Content, scalarAt(line, value))
	}
	return list
}

func mappingAt(line int) *yaml.Node { return &yaml.Node{Kind: yaml.MappingNode, Line: line} }

// put adds a key to a mapping unless its value is nil, and returns the mapping.
func put(mapping *yaml.Node, key string, value *yaml.Node) *yaml.Node {
	if value != nil {
		mapping.Content = append(mapping.Content, scalarAt(value.Line, key), value)
	}
	return mapping
}

// take removes a key from a mapping, and returns its value or nil. Scaler reads - in a key as _.
func take(mapping *yaml.Node, key string) *yaml.Node {
	if mapping == nil || mapping.Kind != yaml.MappingNode {
		return nil
	}
	for i := 0; i < len(mapping.Content); i += 2 {
		if value := mapping.Content[i+1]; strings.ReplaceAll(mapping.Content[i].Value, "-", "_") == key {
			mapping.Content = slices.Delete(mapping.Content, i, i+2)
			return value
		}
	}
	return nil
}
