package scaler

import (
	"math"
	"slices"
	"time"

	"github.com/streamweave/autoscaler/internal/problem"
)

// Policy proposes a size from a pool's signals. The policies are the types of
// this package that implement it; each says what it reads and proposes.
type Policy interface {
	traits() traits
	signals() []string
	validate(Config) error
}

// sizePolicy is a policy that sizes the pool as a whole. Every policy is this or a setPolicy.
type sizePolicy interface {
	// propose returns the size that the policy wants, and explains it in t.why.
	// It reads signals through t.read, which notes those that are missing, and
	// proposes what the others call for: the tick keeps that from shrinking the pool.
	propose(t *tick) int
}

// traits are the facts about a policy that do not depend on the load.
type traits struct {
	up, down Pace
	// stepwise policies are stabilized by how long a direction has held, the others by past sizes.
	stepwise bool
	// firstIsPrimary fills the first tier first, whatever its priority.
	firstIsPrimary bool
	passive        bool
}

// selectiveWaker is a policy of which only some signals can grow a pool from zero.
type selectiveWaker interface {
	wakingSignals() []string
}

// setPolicy is a policy that sizes each capability set by itself.
type setPolicy interface {
	// proposeSets returns the direction in which each set wants a step, most urgent first.
	proposeSets(t *tick) []setMove
}

// No never changes a pool's size. The controller does not write to the providers of such a pool.
type No struct{}

func (No) traits() traits        { return traits{passive: true} }
func (No) signals() []string     { return nil }
func (No) validate(Config) error { return nil }

func (No) propose(t *tick) int {
	t.why.say("scaling is off")
	return t.current
}

// workersFor rounds a need up to whole workers. It forgives the last bits of a
// float, so that 2.1 / 0.3, which computes as 7.000000000000001, is 7 and not 8.
func workersFor(need float64) int {
	return int(math.Ceil(min(need*(1-1e-12), MaxWorkers)))
}

// sortedKeys appends the keys of m to buffer, which lets a tick keep them on its stack.
func sortedKeys[V any](buffer []string, m map[string]V) []string {
	for key := range m {
		buffer = append(buffer, key)
	}
	slices.Sort(buffer)
	return buffer
}

func signalNames(first, second map[string]float64) []string {
	return slices.Compact(sortedKeys(sortedKeys(nil, first), second))
}

// validateValues checks a policy's map from signal names to values.
func validateValues(values map[string]float64, zeroAllowed bool) error {
	var problems problem.List
	for _, name := range sortedKeys(nil, values) {
		var message string
		switch value := values[name]; {
		case name == "" || name == "at" || name == "ready" || name == "pending":
			message = "is not a name that a signal can have"
		case !usable(value):
			message = "must be a finite number, and not negative"
		case value == 0 && !zeroAllowed:
			message = "must be above 0"
		default:
			continue
		}
		problems.Nest("", &problem.Problem{Path: []string{name}, Message: message})
	}
	return problems.Err()
}

const (
	shortWindow = 30 * time.Second
	longWindow  = 5 * time.Minute
)
