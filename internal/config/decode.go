package config

import (
	"math"
	"os"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"go.yaml.in/yaml/v3"
)

// decoder fills structs from a YAML tree. Unlike the YAML library's own, it goes
// on after a mistake, suggests keys, and reads a scalar as its field's type, so
// that "no" can name a policy and "${MAX}" can be a number.
type decoder struct {
	name       string
	lookupEnv  func(string) (string, bool) // nil where variables are not allowed
	aliasLimit int
	aliased    int

	key      string                // the key whose value is being read
	typed    map[*yaml.Node]string // scalars as they were before variables were expanded
	expanded map[string]string     // the values of those variables, and how each was written
	failed   map[*yaml.Node]bool
	mistakes []mistake
	warnings []string
}

func newDecoder(name string) *decoder {
	return &decoder{
		name: name, lookupEnv: os.LookupEnv, aliasLimit: maxAliasedValues,
		typed: map[*yaml.Node]string{}, expanded: map[string]string{}, failed: map[*yaml.Node]bool{},
	}
}

// nodeDecoder is a type that is not written as its fields are.
type nodeDecoder interface {
	decodeNode(d *decoder, node *yaml.Node)
}

// defaulter is a struct that is not all zeros before its keys are read.
type defaulter interface{ setDefaults() }

// oldUnmarshaler is how Prometheus's types read themselves.
type oldUnmarshaler interface {
	UnmarshalYAML(unmarshal func(any) error) error
}

func (d *decoder) decodeInto(node *yaml.Node, pointer any) {
	d.decode(node, reflect.ValueOf(pointer).Elem())
}

func (d *decoder) decode(node *yaml.Node, value reflect.Value) {
	if isNull(node) || d.failed[node] {
		return
	}
	if value.Kind() == reflect.Pointer {
		if value.IsNil() {
			value.Set(reflect.New(value.Type().Elem()))
			if target, ok := value.Interface().(defaulter); ok {
				target.setDefaults()
			}
		}
		d.decode(node, value.Elem())
		return
	}
	switch target := value.Addr().Interface().(type) {
	case nodeDecoder:
		target.decodeNode(d, node)
		return
	case yaml.Unmarshaler, oldUnmarshaler:
		if value.Kind() != reflect.Struct || len(fieldsOf(value.Type()).keys) == 0 || node.Kind != yaml.MappingNode {
			if err := node.Decode(target); err != nil {
				d.failf(node, "%s: %s", d.key, strings.Join(strings.Fields(err.Error()), " "))
			}
			return
		}
	}
	switch value.Kind() {
	case reflect.Struct:
		d.decodeStruct(node, value, nil)
	case reflect.Map:
		d.decodeMap(node, value)
	case reflect.Slice:
		if d.expect(node, yaml.SequenceNode, "a list, such as [a, b]") {
			value.Set(reflect.MakeSlice(value.Type(), len(node.Content), len(node.Content)))
			key := d.key
			for i, item := range node.Content {
				d.key = key
				d.decode(item, value.Index(i))
			}
		}
	case reflect.Interface:
		if err := node.Decode(value.Addr().Interface()); err != nil {
			d.failf(node, "%s: %v", d.key, err)
		}
	default:
		if d.expect(node, yaml.ScalarNode, "a single value") {
			d.decodeScalar(node, value)
		}
	}
}

func (d *decoder) expect(node *yaml.Node, kind yaml.Kind, what string) bool {
	switch {
	case node.Kind == kind:
		return true
	case d.key == "":
		d.failf(node, "expected %s", what)
	default:
		d.failf(node, "%s: expected %s", d.key, what)
	}
	return false
}

const keysAndValues = "keys and values"

// decodeStruct leaves the keys in others to its caller.
func (d *decoder) decodeStruct(node *yaml.Node, value reflect.Value, others []string) {
	if !d.expect(node, yaml.MappingNode, keysAndValues) {
		return
	}
	fields := fieldsOf(value.Type())
	for i := 0; i < len(node.Content); i += 2 {
		key := node.Content[i]
		d.key = key.Value
		switch index, known := fields.index[key.Value]; {
		case known:
			d.decode(node.Content[i+1], value.FieldByIndex(index))
		case slices.Contains(others, key.Value):
		case fields.rest != nil:
			d.decodeEntry(key, node.Content[i+1], value.FieldByIndex(fields.rest))
		default:
			d.failf(key, "unknown key %q%s", key.Value, suggest(key.Value, slices.Concat(fields.keys, others)))
		}
	}
}

func (d *decoder) decodeMap(node *yaml.Node, value reflect.Value) {
	if d.expect(node, yaml.MappingNode, keysAndValues) {
		value.Set(reflect.MakeMap(value.Type()))
		for i := 0; i < len(node.Content); i += 2 {
			d.decodeEntry(node.Content[i], node.Content[i+1], value)
		}
	}
}

func (d *decoder) decodeEntry(key, node *yaml.Node, into reflect.Value) {
	if into.IsNil() {
		into.Set(reflect.MakeMap(into.Type()))
	}
	item := reflect.New(into.Type().Elem()).Elem()
	if isNull(node) && (item.CanFloat() || item.CanInt()) {
		d.failf(node, "%s: has no value", key.Value)
	}
	d.key = key.Value
	d.decode(node, item)
	into.SetMapIndex(reflect.ValueOf(key.Value).Convert(into.Type().Key()), item)
}

func (d *decoder) decodeScalar(node *yaml.Node, value reflect.Value) {
	text, expected := strings.TrimSpace(node.Value), ""
	number, numberErr := strconv.ParseFloat(strings.ReplaceAll(text, "_", ""), 64)
	switch {
	case value.Kind() == reflect.String:
		value.SetString(node.Value)
	case value.Type() == reflect.TypeFor[time.Duration]():
		if duration, err := time.ParseDuration(text); err == nil {
			value.SetInt(int64(duration))
		} else {
			expected = "a duration, such as 30s, 5m or 1h30m"
		}
	case value.Kind() == reflect.Bool:
		if value.SetBool(strings.EqualFold(text, "true")); !value.Bool() && !strings.EqualFold(text, "false") {
			expected = "true or false"
		}
	case value.CanFloat():
		if numberErr == nil && !math.IsNaN(number) && !math.IsInf(number, 0) {
			value.SetFloat(number)
		} else {
			expected = "a number"
		}
	case numberErr != nil || number != math.Trunc(number):
		expected = "a whole number"
	case value.CanInt() && math.Abs(number) < 1<<53 && !value.OverflowInt(int64(number)):
		value.SetInt(int64(number))
	case value.CanUint() && number >= 0 && number < 1<<53 && !value.OverflowUint(uint64(number)):
		value.SetUint(uint64(number))
	default:
		expected = "in range"
	}
	if expected != "" {
		if typed, expanded := d.typed[node]; expanded {
			text = typed
		}
		d.failf(node, "%s: %.80q is not %s", d.key, text, expected)
	}
}

// fields are the keys of a struct, with those of its inline structs.
type fields struct {
	keys  []string
	index map[string][]int
	rest  []int // an inline map, which takes every other key
}

var fieldCache sync.Map

func fieldsOf(t reflect.Type) *fields {
	if cached, ok := fieldCache.Load(t); ok {
		return cached.(*fields)
	}
	found := &fields{index: map[string][]int{}}
	found.add(t, nil)
	fieldCache.Store(t, found)
	return found
}

func (f *fields) add(t reflect.Type, parent []int) {
	for field := range t.Fields() {
		key, options, _ := strings.Cut(field.Tag.Get("yaml"), ",")
		index, inline := slices.Concat(parent, field.Index), strings.Contains(options, "inline")
		switch {
		case inline && field.Type.Kind() == reflect.Map:
			f.rest = index
		case inline:
			f.add(field.Type, index)
		case key != "" && key != "-":
			f.keys, f.index[key] = append(f.keys, key), index
		}
	}
}
