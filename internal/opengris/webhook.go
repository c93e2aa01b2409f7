package opengris

// The webhook's actions.
const (
	ActionInfo     = "get_worker_adapter_info"
	ActionStart    = "start_worker_group"
	ActionShutdown = "shutdown_worker_group"
)

// InstanceHeader is our addition to the webhook's replies. It names the adapter's
// stored state, and says that a start may bring the group's id, which makes it safe to repeat.
const InstanceHeader = "Streamweave-Instance"

// MaxBody is the size in bytes of the largest request or reply.
const MaxBody = 1 << 20

// WebhookRequest is the body of every call.
type WebhookRequest struct {
	Action       string       `json:"action"`
	GroupID      string       `json:"worker_group_id,omitempty"`
	Capabilities Capabilities `json:"capabilities,omitzero"`
}

// WebhookInfo answers ActionInfo.
type WebhookInfo struct {
	// MaxGroups is -1 for no limit.
	MaxGroups    int64        `json:"max_worker_groups"`
	GroupSize    int64        `json:"workers_per_group"`
	Capabilities Capabilities `json:"base_capabilities"`
}
