package config

import (
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/streamweave/autoscaler/rebalance"
)

// Schema returns a JSON Schema of the configuration. It follows the same types and tables as the
// decoder, so whatever loads is valid. Rules that span several keys are left to [Load].
func Schema() ([]byte, error) {
	writer, err := newSchemaWriter()
	if err != nil {
		return nil, err
	}
	text, err := json.MarshalIndent(writer.file(), "", "  ")
	return append(text, '\n'), err
}

// schema is one JSON Schema.
type schema = map[string]any

// schemaWriter is handed values that hold their defaults, each with the key that it is written under.
type schemaWriter struct {
	notes       *keyNotes
	definitions schema
}

func newSchemaWriter() (*schemaWriter, error) {
	notes, err := loadKeyNotes()
	// The decoder reads a scalar as its field's type, quoted or not, and takes null for a key left out.
	scalar := func(kind, pattern string) schema {
		return schema{"type": []string{kind, "string", "null"}, "pattern": `^\s*(` + pattern + `)\s*$|\$\{`}
	}
	const number = `[-+]?[0-9_.]+([eE][-+]?[0-9]+)?`
	duration := scalar("integer", `[-+]?(0|([0-9.]+(ns|us|µs|μs|ms|s|m|h))+)`)
	duration["minimum"], duration["maximum"] = 0, 0 // only 0 needs no unit
	return &schemaWriter{notes: notes, definitions: schema{
		"text":     schema{"type": []string{"string", "number", "boolean", "null"}},
		"integer":  scalar("integer", number),
		"number":   scalar("number", number),
		"boolean":  scalar("boolean", `[Tt][Rr][Uu][Ee]|[Ff][Aa][Ll][Ss][Ee]`),
		"duration": duration,
		"variable": schema{"type": "string", "pattern": `\$\{`},
	}}, err
}

func (w *schemaWriter) file() schema {
	defaults := File{Listen: Listen{HTTP: DefaultHTTP, GRPC: DefaultGRPC}, State: State{Path: State{}.pathOrDefault()}}
	root := w.object("file", reflect.ValueOf(defaults))
	root["$schema"] = "http://json-schema.org/draft-07/schema#"
	root["title"] = "StreamWeave Scaler configuration"
	root["definitions"] = w.definitions
	return root
}

func ref(name string) schema { return schema{"$ref": "#/definitions/" + name} }

func anyOf(forms ...schema) schema { return schema{"anyOf": forms} }

func oneWordOf[T any](words ...T) schema { return anyOf(schema{"enum": words}, ref("variable")) }

func (w *schemaWriter) value(key string, value reflect.Value) schema {
	if value.Kind() == reflect.Pointer {
		if value.IsNil() {
			value = reflect.New(value.Type().Elem())
			if target, ok := value.Interface().(defaulter); ok {
				target.setDefaults()
			}
		}
		return w.value(key, value.Elem())
	}
	if special := w.special(key, value.Type()); special != nil {
		return special
	}
	switch kind := value.Kind(); {
	case kind == reflect.Struct && fromPrometheus(value.Type()):
		w.definitions[key] = w.object(key, value)
		return ref(key)
	case kind == reflect.Struct:
		return w.object(key, value)
	case kind == reflect.Map:
		return schema{"type": []string{"object", "null"}, "additionalProperties": w.element(key, value.Type())}
	case kind == reflect.Slice:
		return schema{"type": []string{"array", "null"}, "items": w.element(key, value.Type())}
	case kind == reflect.Interface:
		return schema{}
	case kind == reflect.String:
		return ref("text")
	case kind == reflect.Bool:
		return ref("boolean")
	case value.CanFloat():
		return ref("number")
	}
	return ref("integer")
}

func (w *schemaWriter) element(key string, container reflect.Type) schema {
	return w.value(key, reflect.Zero(container.Elem()))
}

// special describes the types that are not written as their fields are, and returns nil for the others.
func (w *schemaWriter) special(key string, t reflect.Type) schema {
	switch reflect.New(t).Interface().(type) {
	case *time.Duration:
		return ref("duration")
	case *StaleAfter:
		return anyOf(ref("duration"), schema{"const": "never"})
	case *Right:
		return oneWordOf(AllRights...)
	case *OpenRights:
		return anyOf(ref("boolean"), w.value(key, reflect.ValueOf([]Right{})))
	case *rebalance.Scheme:
		return oneWordOf(rebalance.Slots, rebalance.Modulo)
	case *Shards:
		return anyOf(w.object(key, reflect.ValueOf(defaultShards())), ref("integer"), w.special(key, reflect.TypeFor[rebalance.Scheme]()))
	case *Capabilities:
		return anyOf(w.value(key, reflect.ValueOf([]string{})), ref("text"), w.value(key, reflect.ValueOf(map[string]int{})))
	case *Source:
		return withKinds(w, key, Source{}, sourceKinds)
	case *Provider:
		return withKinds(w, key, Provider{GroupSize: 1}, providerKinds)
	case *Policy:
		return w.policy()
	case nodeDecoder:
		panic(fmt.Sprintf("config: %v reads itself, so the schema needs a case for it", t))
	case yaml.Unmarshaler, oldUnmarshaler:
		if t.Kind() != reflect.Struct || len(fieldsOf(t).keys) == 0 {
			return ref("text")
		}
	}
	return nil
}

func defaultShards() Shards {
	o, _ := rebalance.Options{}.WithDefaults()
	return Shards{
		Scheme: o.Scheme, Slots: &o.Slots, Lease: &o.Lease, MoveTimeout: &o.MoveTimeout,
		MaxMoves: &o.MaxMoves, MaxStateMB: new(o.MaxStateBytes >> 20),
	}
}

func (w *schemaWriter) object(parent string, value reflect.Value) schema {
	fields, properties := fieldsOf(value.Type()), schema{}
	object := schema{"type": []string{"object", "null"}, "properties": properties, "additionalProperties": false}
	var required []string
	for _, key := range fields.keys {
		index := fields.index[key]
		field, note := value.FieldByIndex(index), prometheusNote
		if !fromPrometheus(value.FieldByIndex(index[:len(index)-1]).Type()) {
			note = w.notes.of(parent, key)
		}
		if note.Required {
			required = append(required, key)
		}
		properties[key] = note.annotate(w.value(key, field), writtenDefault(field))
	}
	if fields.rest != nil {
		object["additionalProperties"] = w.element(parent+"_entry", value.FieldByIndex(fields.rest).Type())
	}
	if required != nil {
		object["required"] = required
	}
	return object
}

// withKinds mirrors decodeKind.
func withKinds[S any](w *schemaWriter, parent string, common any, kinds map[string]func() S) schema {
	object := w.object(parent, reflect.ValueOf(common))
	var choices []schema
	for _, name := range slices.Sorted(maps.Keys(kinds)) {
		settings := w.value(name, reflect.ValueOf(kinds[name]()))
		object["properties"].(schema)[name] = w.notes.of(parent, name).annotate(settings, nil)
		choices = append(choices, schema{"required": []string{name}})
	}
	object["oneOf"] = choices
	return object
}

func (w *schemaWriter) policy() schema {
	var types, cases []schema
	for _, name := range slices.Sorted(maps.Keys(policyKinds)) {
		settings := reflect.ValueOf(policyKinds[name]()).Elem()
		if name == waterfallType {
			settings = reflect.ValueOf(struct{}{})
		}
		then := w.object(name, settings)
		then["properties"].(schema)["type"] = true
		chosen := schema{"required": []string{"type"}, "properties": schema{"type": schema{"const": name}}}
		cases = append(cases, schema{"if": chosen, "then": then})
		types = append(types, w.notes.of("type", name).annotate(schema{"const": name}, nil))
	}
	choice := w.notes.of("policy", "type").annotate(anyOf(append(types, ref("variable"))...), nil)
	return anyOf(schema{"type": "null"}, schema{"type": "object", "required": []string{"type"}, "properties": schema{"type": choice}, "allOf": cases})
}

func fromPrometheus(t reflect.Type) bool {
	return strings.HasPrefix(t.PkgPath(), "github.com/prometheus/")
}

// writtenDefault returns a scalar as a file would have it, or nil if it is not set.
func writtenDefault(value reflect.Value) any {
	value = reflect.Indirect(value)
	if !value.IsValid() || value.IsZero() || value.Kind() == reflect.Struct {
		return nil
	}
	switch value.Interface().(type) {
	case time.Duration, StaleAfter:
		return strings.Replace(time.Duration(value.Int()).String(), "m0s", "m", 1)
	}
	return value.Interface()
}
