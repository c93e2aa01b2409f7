package opengris

import (
	"maps"

	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/scaler"
)

// Offer is what an adapter or a manager has said of itself, in any of the protocols.
type Offer struct {
	// MaxGroups is negative for no limit. GroupSize is 0 where the peer does not say.
	MaxGroups    int64        `json:"max_groups"`
	GroupSize    int64        `json:"group_size,omitempty"`
	Capabilities Capabilities `json:"capabilities,omitempty"`
	// Instance changes when the peer may have forgotten its groups.
	Instance string `json:"instance,omitempty"`
	// TakesIDs marks one of our own adapters, which lets the caller name a new group.
	TakesIDs bool `json:"takes_ids,omitempty"`
}

// Equal reports whether two offers say the same.
func (o Offer) Equal(other Offer) bool {
	return o.MaxGroups == other.MaxGroups && o.GroupSize == other.GroupSize && o.Instance == other.Instance &&
		o.TakesIDs == other.TakesIDs && maps.Equal(o.Capabilities, other.Capabilities)
}

// Group returns the number of workers in a group, which is configured unless the peer says.
func (o Offer) Group(configured int) int {
	if o.GroupSize > 0 {
		return int(min(o.GroupSize, scaler.MaxWorkers))
	}
	return max(configured, 1)
}

// Fleet returns the limits that the offer sets, and no workers.
func (o Offer) Fleet(configuredGroup int) providers.Fleet {
	fleet := providers.Fleet{Capabilities: o.Capabilities.Set()}
	if o.GroupSize > 0 {
		fleet.GroupSize = o.Group(configuredGroup)
	}
	if workers := min(o.MaxGroups, scaler.MaxWorkers) * int64(o.Group(configuredGroup)); workers >= 0 && workers < scaler.MaxWorkers {
		fleet.Cap = new(int(workers))
	}
	return fleet
}

// DefaultListen is where a controller waits for ZeroMQ peers, unless it is told otherwise.
const DefaultListen = "127.0.0.1:9462"
