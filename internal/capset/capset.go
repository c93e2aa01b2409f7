// Package capset handles capability sets, which are written as sorted names
// joined by commas. The empty string is the empty set.
package capset

import (
	"slices"
	"strings"
)

// Of returns the set of the given names.
func Of(names []string) string { return Normalize(strings.Join(names, ",")) }

// Normalize sorts a set as a user wrote it, and drops spaces and repeats.
func Normalize(set string) string {
	names := Names(set)
	for i, name := range names {
		names[i] = strings.TrimSpace(name)
	}
	names = slices.DeleteFunc(names, func(name string) bool { return name == "" })
	slices.Sort(names)
	return strings.Join(slices.Compact(names), ",")
}

// Names lists the members of a set.
func Names(set string) []string {
	if set == "" {
		return nil
	}
	return strings.Split(set, ",")
}

// Covers reports whether a worker with the first set can take a task that needs the second.
func Covers(worker, task string) bool {
	if task == "" || worker == task {
		return true
	}
	has := Names(worker)
	for name := range strings.SplitSeq(task, ",") {
		if !slices.Contains(has, name) {
			return false
		}
	}
	return true
}

// Label names a set in a sentence.
func Label(set string) string { return "{" + set + "}" }

// Total adds up a quantity that is split by set.
func Total(bySet map[string]int) int {
	total := 0
	for _, n := range bySet {
		total += n
	}
	return total
}
