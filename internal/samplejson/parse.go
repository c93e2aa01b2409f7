// Package samplejson reads and writes samples and decisions as the JSON that
// replay, pushes and the list of recent decisions all share.
package samplejson

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/streamweave/autoscaler/internal/capset"
	"github.com/streamweave/autoscaler/scaler"
)

// The limits on one sample. docs/configuration.md states them.
const (
	// MaxSize is the largest sample, in bytes.
	MaxSize = 1 << 20
	// MaxSets is the most capability sets that a signal can be split into.
	MaxSets = 256
	// MaxName is the longest name of a signal or a set, in bytes.
	MaxName = 256
)

// Field is one key of a sample.
type Field struct {
	Name string
	// Null says that the signal is missing.
	Null  bool
	Value float64
	// BySet is nil unless the value is split by capability set. A null in it is NaN.
	BySet map[string]float64
}

// EachField calls visit for each key of a JSON object, and stops at the first error.
func EachField(text string, visit func(Field) error) (err error) {
	// The standard validator limits nesting, and gjson's does not.
	if data := []byte(text); !json.Valid(data) {
		return explainSyntax(text, json.Unmarshal(data, new(json.RawMessage)))
	}
	object := gjson.Parse(text)
	if !object.IsObject() {
		return errNotAnObject
	}
	object.ForEach(func(key, value gjson.Result) bool {
		field := Field{Name: key.Str, Null: value.Type == gjson.Null, Value: value.Num}
		switch {
		case field.Name == "" || len(field.Name) > MaxName:
			err = fmt.Errorf("a name must have 1 to %d bytes", MaxName)
		case value.IsObject():
			field.BySet, err = parseSets(value)
		case field.Name == "at" && value.Type != gjson.Number && !field.Null:
			err = errNotATime
		case value.Type != gjson.Number && !field.Null:
			err = fmt.Errorf("%.40s is not a number, null, or numbers by capability set", value.Raw)
		}
		if err == nil {
			err = visit(field)
		}
		if err != nil {
			err = fmt.Errorf("field %.60q: %w", field.Name, err)
		}
		return err == nil
	})
	return err
}

var (
	errNotAnObject = errors.New(`expected a JSON object, such as {"backlog": 12}`)
	errNotATime    = errors.New("must be a number of Unix seconds, such as 1700000000, and not text or milliseconds")

	// notFinite is what Python's json module writes for a number that JSON has no word for.
	notFinite = regexp.MustCompile(`"([^"]*)"\s*:\s*(NaN|-?Infinity)\b`)
)

func explainSyntax(text string, err error) error {
	if found := notFinite.FindStringSubmatch(text); found != nil {
		return fmt.Errorf("field %.60q: %s is not valid JSON; write null for a missing signal", found[1], found[2])
	}
	if strings.TrimSpace(text) == "[" {
		return fmt.Errorf("%w, and no list around the objects", errNotAnObject)
	}
	return fmt.Errorf("not valid JSON: %w", err)
}

func parseSets(object gjson.Result) (bySet map[string]float64, err error) {
	bySet = map[string]float64{}
	object.ForEach(func(key, value gjson.Result) bool {
		switch {
		case len(key.Str) > MaxName:
			err = fmt.Errorf("a capability set is longer than the limit of %d bytes", MaxName)
		case value.Type == gjson.Null || value.Num < 0:
			bySet[capset.Normalize(key.Str)] = math.NaN()
		case value.Type == gjson.Number:
			bySet[capset.Normalize(key.Str)] += value.Num
		default:
			err = fmt.Errorf("set %q: %.40s is not a number", key.Str, value.Raw)
		}
		if len(bySet) > MaxSets {
			err = fmt.Errorf("has more capability sets than the limit of %d", MaxSets)
		}
		return err == nil
	})
	return bySet, err
}

// Line is one line of replay's input.
type Line struct {
	// At is in Unix seconds.
	At     float64
	Sample scaler.Sample
	// Pending is set, in place of Sample.Workers, by a line that has pending and no ready.
	Pending int
}

// latestTime keeps nanoseconds within 64 bits, and catches a time in milliseconds.
const latestTime = 9e9

// Time returns At, to the microsecond, since a float has no more digits for a present-day time.
func (l Line) Time() time.Time { return time.UnixMicro(int64(math.Round(l.At * 1e6))).UTC() }

// ParseLine reads a line of replay's input.
func ParseLine(text string) (Line, error) {
	line := Line{At: math.NaN(), Sample: scaler.Sample{Signals: map[string]float64{}}}
	var workers scaler.Workers
	hasReady := false
	err := EachField(text, func(field Field) (err error) {
		switch {
		case field.Null:
		case field.Name == "at":
			if line.At = field.Value; field.BySet != nil || line.At < 0 || line.At > latestTime {
				err = errNotATime
			}
		case field.Name == "ready":
			hasReady = true
			workers.Ready, err = countWorkers(field, &workers)
		case field.Name == "pending":
			workers.Pending, err = countWorkers(field, &workers)
		case field.BySet != nil:
			if line.Sample.BySet == nil {
				line.Sample.BySet = map[string]map[string]float64{}
			}
			line.Sample.BySet[field.Name] = field.BySet
		default:
			line.Sample.Signals[field.Name] = field.Value
		}
		return err
	})
	switch {
	case err != nil:
		return Line{}, err
	case math.IsNaN(line.At):
		return Line{}, errors.New(`field "at": is required, in Unix seconds`)
	case hasReady:
		line.Sample.Workers = &workers
	default:
		line.Pending = workers.Pending
	}
	return line, nil
}

// countWorkers returns the field's total, and adds its sets to the workers'.
func countWorkers(field Field, workers *scaler.Workers) (int, error) {
	if field.BySet == nil {
		return wholeWorkers(field.Value)
	}
	if workers.BySet == nil {
		workers.BySet = map[string]int{}
	}
	total := 0
	for set, value := range field.BySet {
		n, err := wholeWorkers(value)
		if err != nil {
			return 0, err
		}
		workers.BySet[set] += n
		total += n
	}
	return total, nil
}

func wholeWorkers(value float64) (int, error) {
	if value != math.Trunc(value) || value < 0 || value > scaler.MaxWorkers {
		return 0, fmt.Errorf("must be a whole number of workers, from 0 to %d", scaler.MaxWorkers)
	}
	return int(value), nil
}
