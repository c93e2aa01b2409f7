package config

import (
	_ "embed"
	"maps"
	"strings"

	"go.yaml.in/yaml/v3"
)

//go:embed schema_notes.yaml
var keyNotesText string

// keyNote is what the schema says of a key, beyond what its type shows.
type keyNote struct {
	About    string   `yaml:"about"`
	Required bool     `yaml:"required"`
	Default  any      `yaml:"default"`
	Enum     []string `yaml:"enum"`
}

var prometheusNote = keyNote{About: "As in Prometheus's own HTTP client settings."}

// keyNotes holds the notes by "parent.key", or by "key" for one that means the same under any parent.
type keyNotes struct {
	all map[string]keyNote
	// A test holds both of these to be empty once the schema is written.
	unused  map[string]keyNote
	missing []string
}

func loadKeyNotes() (*keyNotes, error) {
	var notes keyNotes
	strict := yaml.NewDecoder(strings.NewReader(keyNotesText))
	strict.KnownFields(true)
	err := strict.Decode(&notes.all)
	notes.unused = maps.Clone(notes.all)
	return &notes, err
}

func (n *keyNotes) of(parent, key string) keyNote {
	for _, name := range []string{parent + "." + key, key} {
		if note, ok := n.all[name]; ok {
			delete(n.unused, name)
			return note
		}
	}
	n.missing = append(n.missing, parent+"."+key)
	return keyNote{}
}

// annotate returns the schema with the note in it. The default that the decoder starts from outranks the note's.
func (n keyNote) annotate(s schema, decoderDefault any) schema {
	if n.Enum != nil {
		s = oneWordOf(n.Enum...)
	}
	s["description"] = n.About
	if decoderDefault != nil {
		s["default"] = decoderDefault
	} else if n.Default != nil {
		s["default"] = n.Default
	}
	return s
}
