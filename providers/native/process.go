package native

import (
	"bytes"
	"errors"
	"slices"
	"syscall"
)

// process is what the system says about a process.
type process struct {
	pid, group int
	// birth is its start time, in the system's own unit.
	birth uint64
	// dead is a process that has exited, and that its parent has yet to collect.
	dead bool
}

// errNoProcess is the one error of inspect that proves a process gone.
var errNoProcess = errors.New("no such process")

// leader reports whether the recorded process lives, and whether its id has passed to a stranger.
// When the system cannot say, the worker is taken to live: a wrong "dead" would double it.
func (r record) leader() (alive, reused bool) {
	p, err := inspect(r.PID)
	if err != nil {
		return !errors.Is(err, errNoProcess), false
	}
	return p.birth == r.Birth && !p.dead, p.birth != r.Birth
}

// members returns the living processes of the worker's group.
func (r record) members() []process {
	if _, reused := r.leader(); reused || errors.Is(syscall.Kill(-r.PID, 0), syscall.ESRCH) {
		return nil
	}
	return slices.DeleteFunc(processes(), func(p process) bool { return p.dead || p.group != r.PID })
}

// signal signals the worker's group. The system does not reuse an id while a
// group has it, so a stranger with that id means that the group is gone.
func (r record) signal(signal syscall.Signal) {
	if _, reused := r.leader(); !reused {
		_ = syscall.Kill(-r.PID, signal)
	}
}

// carries reports whether the process was started with the variable, given as NAME=value.
func (p process) carries(variable string) bool {
	return bytes.Contains(environment(p.pid), []byte(variable+"\x00"))
}

func (r record) owns(p process) bool { return p.carries(envToken + "=" + r.Token) }

// locate reports whether anything is left of a worker that nobody has been watching,
// and fills in its process if the record lacks it.
func (r *record) locate() bool {
	if r.Boot != bootID() {
		return false
	}
	if r.PID != 0 {
		// Without its leader, a group with this id could be a later one: the token tells.
		alive, _ := r.leader()
		return alive || slices.ContainsFunc(r.members(), r.owns)
	}
	for _, p := range processes() {
		// The worker is older than any process that it started.
		if !p.dead && p.group > 1 && (r.PID == 0 || p.birth < r.Birth) && r.owns(p) {
			r.PID, r.Birth = p.group, p.birth
		}
	}
	if leader, err := inspect(r.PID); r.PID != 0 && err == nil {
		r.Birth = leader.birth
	}
	return r.PID != 0
}
