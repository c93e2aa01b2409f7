package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	"go.yaml.in/yaml/v3"

	"github.com/streamweave/autoscaler/internal/problem"
)

type mistake struct {
	line    int
	message string
}

func (d *decoder) failAt(line int, message string) {
	d.mistakes = append(d.mistakes, mistake{line, message})
}

// failf reports a node, and keeps later checks from reporting what follows from that.
func (d *decoder) failf(node *yaml.Node, format string, args ...any) {
	if !d.failed[node] {
		d.failed[node] = true
		d.failAt(node.Line, fmt.Sprintf(format, args...))
	}
}

func (d *decoder) warnf(node *yaml.Node, format string, args ...any) {
	d.warnings = append(d.warnings, d.place(node.Line)+d.conceal(fmt.Sprintf(format, args...)))
}

// report places each of err's problems at the deepest key of its path that is written below node.
func (d *decoder) report(node *yaml.Node, err error) {
	for _, p := range problem.Split(err) {
		line, at := node.Line, node
		for _, key := range p.Path {
			place, value := entry(at, key)
			if value == nil || d.failed[at] {
				break
			}
			line, at = place.Line, value
		}
		if !d.failed[at] {
			d.failAt(line, p.Error())
		}
	}
}

func (d *decoder) place(line int) string {
	if line == 0 {
		return d.name + ": "
	}
	return fmt.Sprintf("%s:%d: ", d.name, line)
}

func (d *decoder) err() error {
	slices.SortStableFunc(d.mistakes, func(a, b mistake) int { return cmp.Compare(a.line, b.line) })
	var all []error
	seen := map[mistake]bool{}
	for _, m := range d.mistakes {
		if !seen[m] && len(all) < maxErrorsReported {
			all = append(all, errors.New(d.place(m.line)+d.conceal(m.message)))
		}
		seen[m] = true
	}
	if more := len(seen) - len(all); more > 0 {
		all = append(all, fmt.Errorf("%s: and %d more", d.name, more))
	}
	return errors.Join(all...)
}

// conceal writes ${NAME} for what came from the environment, which may be a secret.
func (d *decoder) conceal(message string) string {
	const shortestSecret = 4
	longestFirst := slices.SortedFunc(maps.Keys(d.expanded), func(a, b string) int { return len(b) - len(a) })
	for _, value := range longestFirst {
		if len(value) >= shortestSecret {
			message = strings.ReplaceAll(message, value, d.expanded[value])
		}
	}
	return message
}

// suggest returns the end of a message about a word that is none of the known ones.
func suggest(word string, known []string) string {
	if len(known) == 0 {
		return "; there is none to choose from here"
	}
	const longestCompared = 64
	word = strings.ToLower(word[:min(len(word), longestCompared)])
	distance := func(candidate string) int { return levenshtein.ComputeDistance(word, candidate) }
	nearest := slices.MinFunc(known, func(a, b string) int { return distance(a) - distance(b) })
	if distance(nearest) <= max(2, len(word)/3) || len(known) > 24 {
		return fmt.Sprintf("; did you mean %q?", nearest)
	}
	return fmt.Sprintf("; the nearest is %q, of: %s", nearest, strings.Join(known, ", "))
}
