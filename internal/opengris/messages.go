// Package opengris holds the messages of OpenGRIS Scaler's adapter protocols, for both ends.
package opengris

import (
	"maps"
	"slices"

	"github.com/streamweave/autoscaler/internal/capset"
)

// Dialect is one of the two Cap'n Proto protocols. They give the same numbers
// to different messages, so which one a peer speaks cannot be told from its bytes.
type Dialect string

// The dialects.
const (
	// Adapter is that of release 1.15: groups are started and shut down one by one.
	Adapter Dialect = "adapter"
	// Manager is that of release 2: the manager is told how many workers to have.
	Manager Dialect = "manager"
)

// Capabilities maps names to quantities.
type Capabilities map[string]int64

// NoQuantity is the quantity of a capability that is simply there.
const NoQuantity = -1

// Set returns the names as a capability set.
func (c Capabilities) Set() string { return capset.Of(slices.Collect(maps.Keys(c))) }

// Pick returns a set's capabilities with the quantities that c has for them:
// Scaler's managers skip a request whose quantities are not their own.
func (c Capabilities) Pick(set string) Capabilities {
	picked := Capabilities{}
	for _, name := range capset.Names(set) {
		picked[name] = NoQuantity
		if quantity, ok := c[name]; ok {
			picked[name] = quantity
		}
	}
	return picked
}

// Message is one of the message types below.
type Message interface{ write(*writer) }

// AdapterHeartbeat is what an adapter says of itself.
type AdapterHeartbeat struct {
	MaxGroups, GroupSize uint32
	Capabilities         Capabilities
}

// ManagerHeartbeat is what a manager says of itself.
type ManagerHeartbeat struct {
	MaxWorkers   uint32
	Capabilities Capabilities
	ID           string
}

// Echo answers a heartbeat, in either dialect.
type Echo struct{}

// Action is what a Command asks for.
type Action uint16

// The actions.
const (
	Start Action = iota
	Shutdown
)

// Command asks an adapter to start a group or shut one down.
type Command struct {
	GroupID      string
	Action       Action
	Capabilities Capabilities
}

// Status is the outcome of a Command.
type Status uint16

// The statuses.
const (
	IDNotSpecified Status = iota
	IDNotFound
	WasShutDown
	UnknownAction
	TooManyGroups
	Success
)

// Response answers a Command.
type Response struct {
	GroupID      string
	WorkerIDs    []string
	Action       Action
	Status       Status
	Capabilities Capabilities
}

// SetDesired tells a manager how many workers to have.
type SetDesired struct{ Requests []Request }

// Request is a number of workers with certain capabilities.
type Request struct {
	Workers      uint32
	Capabilities Capabilities
}

// The members of the union at the root of every message.
const (
	memberHeartbeat = 25 + iota
	memberEcho
	memberCommand
	memberResponse
)
