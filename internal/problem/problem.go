// Package problem carries validation errors together with the setting that each
// is about, so that the configuration loader can point at its line.
package problem

import (
	"errors"
	"fmt"
	"strings"
)

// Problem is one thing wrong with one setting.
type Problem struct {
	// Path leads to the setting through configuration keys and list indexes. It may be empty.
	Path    []string
	Message string
}

func (p *Problem) Error() string {
	if len(p.Path) == 0 {
		return p.Message
	}
	return strings.Join(p.Path, ".") + ": " + p.Message
}

// List collects problems. The zero value is ready to use.
type List struct {
	found []error
}

// Addf records a problem with the setting at a dotted path, such as "scale_up.cooldown".
func (l *List) Addf(path, format string, args ...any) {
	l.Nest(path, &Problem{Message: fmt.Errorf(format, args...).Error()})
}

// Nest records every problem in err, if any, as lying below path.
func (l *List) Nest(path string, err error) {
	for _, p := range Split(err) {
		var full []string
		if path != "" {
			full = strings.Split(path, ".")
		}
		l.found = append(l.found, &Problem{Path: append(full, p.Path...), Message: p.Message})
	}
}

// Err returns the problems as one error, or nil if there are none.
func (l *List) Err() error { return errors.Join(l.found...) }

// Split returns the problems in err. Any other error becomes a problem with no path.
func Split(err error) []*Problem {
	switch err := err.(type) { //nolint:errorlint // a wrapped problem is one message, not a list
	case nil:
		return nil
	case *Problem:
		return []*Problem{err}
	case interface{ Unwrap() []error }:
		var all []*Problem
		for _, inner := range err.Unwrap() {
			all = append(all, Split(inner)...)
		}
		return all
	default:
		return []*Problem{{Message: err.Error()}}
	}
}
