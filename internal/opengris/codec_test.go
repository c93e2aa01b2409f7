package opengris

import (
	"encoding/hex"
	"encoding/json"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
)

var gpu = Capabilities{"gpu": 1}

// values holds what each sample's text form says.
var values = map[Dialect]map[string]Message{
	Adapter: {
		"heartbeat":                  AdapterHeartbeat{10, 2, Capabilities{"gpu": 1, "linux": -1}},
		"heartbeat, no capabilities": AdapterHeartbeat{1, 8, nil},
		"heartbeat echo":             Echo{},
		"start":                      Command{"", Start, gpu},
		"shutdown":                   Command{"group-abc123", Shutdown, nil},
		"started":                    Response{"group-abc123", []string{"worker-1", "worker-2"}, Start, Success, gpu},
		"too many groups":            Response{"", nil, Start, TooManyGroups, nil},
		"group not found":            Response{"gone", nil, Shutdown, IDNotFound, nil},
		"group not specified":        Response{"", nil, Shutdown, IDNotSpecified, nil},

		"another kind of message, to be ignored": nil,
	},
	Manager: {
		"heartbeat":           ManagerHeartbeat{8, gpu, "NAT|local1"},
		"heartbeat echo":      Echo{},
		"set desired":         SetDesired{[]Request{{5, nil}, {2, gpu}}},
		"set desired to zero": SetDesired{[]Request{{0, nil}}},
	},
}

type sample struct {
	dialect Dialect
	name    string
	data    []byte
}

func samples(t testing.TB) (all []sample) {
	text, err := os.ReadFile("testdata/capnp-messages.json")
	var file map[Dialect][]struct{ Name, Hex string }
	if err != nil || json.Unmarshal(text, &file) != nil {
		t.Fatal("cannot read the samples: ", err)
	}
	for _, dialect := range []Dialect{Adapter, Manager} {
		for _, s := range file[dialect] {
			data, _ := hex.DecodeString(s.Hex)
			all = append(all, sample{dialect, s.Name, data})
		}
	}
	return all
}

func TestSamples(t *testing.T) {
	for _, s := range samples(t) {
		want, listed := values[s.dialect][s.name]
		got, err := Decode(s.dialect, s.data)
		if !listed || err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s %s: %#v, %v; want %#v", s.dialect, s.name, got, err, want)
		}
		if want != nil && !slices.Equal(Encode(want), s.data) {
			t.Errorf("%s %s is encoded as\n%x, want\n%x", s.dialect, s.name, Encode(want), s.data)
		}
	}
}

func TestMessageOfTheOtherDialectIsRefused(t *testing.T) {
	for _, c := range []struct {
		readAs  Dialect
		message Message
	}{
		{Manager, Command{Action: Start}},
		{Manager, Command{GroupID: "g", Action: Shutdown}},
		{Adapter, SetDesired{[]Request{{Workers: 3}}}},
		{Adapter, SetDesired{}},
		{Adapter, ManagerHeartbeat{8, gpu, "box"}},
	} {
		if got, err := Decode(c.readAs, Encode(c.message)); err == nil || !strings.Contains(err.Error(), "dialect") {
			t.Errorf("%#v was read as %#v, %v", c.message, got, err)
		}
	}
}

func TestLimits(t *testing.T) {
	for _, message := range []Message{
		ManagerHeartbeat{ID: strings.Repeat("x", MaxText+1)},
		SetDesired{make([]Request, maxRequests+1)},
	} {
		if _, err := Decode(Manager, Encode(message)); err == nil || !strings.Contains(err.Error(), "over the limit") {
			t.Errorf("%T: %v", message, err)
		}
	}
}

// checkDecode holds for any bytes: no panic, and whatever is accepted survives a round trip.
func checkDecode(t *testing.T, data []byte) {
	for _, dialect := range []Dialect{Adapter, Manager} {
		message, err := Decode(dialect, data)
		if err != nil || message == nil {
			continue
		}
		if again, err := Decode(dialect, Encode(message)); err != nil || !reflect.DeepEqual(again, message) {
			t.Fatalf("%x: %#v came back as %#v, %v", data, message, again, err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, s := range samples(f) {
		f.Add(s.data)
	}
	f.Fuzz(checkDecode)
}

func TestSeededMutations(t *testing.T) {
	random := rand.New(rand.NewPCG(8, 8))
	for _, s := range samples(t) {
		for length := range s.data {
			if _, err := Decode(s.dialect, s.data[:length:length]); err == nil {
				t.Errorf("%s was accepted cut to %d bytes", s.name, length)
			}
		}
		for range 2000 {
			data := slices.Clone(s.data)
			for range 1 + random.IntN(3) {
				data[random.IntN(len(data))] = byte(random.Uint32())
			}
			checkDecode(t, data)
		}
	}
}
