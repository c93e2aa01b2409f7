package config

import (
	"cmp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/streamweave/autoscaler/internal/opengris"
	"github.com/streamweave/autoscaler/internal/zmtp"
	"github.com/streamweave/autoscaler/scaler"
)

// Manager is what a [[worker_manager]] table says beyond the pool's provider of the same id.
type Manager struct {
	ID, SchedulerAddress string
	// Max is as Scaler reads it: the number of CPUs unless it is written.
	Max          int
	Capabilities opengris.Capabilities
	Heartbeat    time.Duration
	// Fixed is a manager that always runs Max workers.
	Fixed bool
	// ScalerWorkers says that it starts Scaler's own workers, and not a command of the user's.
	ScalerWorkers bool
}

const nativeManager = "baremetal_native"

var (
	managerTypes = []string{nativeManager, "aws_hpc", "aws_raw_ecs", "oci_hpc", "oci_raw", "orb_aws_ec2", "symphony"}
	managerKeys  = []string{
		"type", "worker_manager_id", "scheduler_address", "object_storage_address", "max_task_concurrency",
		"per_worker_capabilities", "command",
	}
	otherSchemes = []string{"inproc", "ipc", "tls", "ws", "wss"}
	// workerOptions are handed on to Scaler's own workers, as the flags of the same names.
	workerOptions = []string{
		"preload", "worker_type", "per_worker_task_queue_size", "task_timeout_seconds", "death_timeout_seconds",
		"garbage_collect_interval_seconds", "trim_memory_threshold_bytes", "io_threads", "event_loop", "logging_level",
		"logging_config_file",
	}
)

// readManagers returns a provider's entry for each table.
func (s *scalerReader) readManagers(tables *yaml.Node) (entries []*yaml.Node) {
	if tables == nil {
		return nil
	}
	each := tables.Content
	if tables.Kind != yaml.SequenceNode {
		each = []*yaml.Node{tables}
	}
	lines := map[string]int{}
	for _, table := range each {
		if s.key = "worker_manager"; !s.expect(table, yaml.MappingNode, "a table, written [[worker_manager]]") {
			continue
		}
		before := len(s.mistakes)
		entry := s.readManager(table)
		if id := child(entry, "id"); id.Value != "" && lines[id.Value] != 0 {
			s.failAt(id.Line, "worker_manager_id: "+strconv.Quote(id.Value)+" is already that of the table on line "+strconv.Itoa(lines[id.Value]))
		} else {
			lines[id.Value] = table.Line
		}
		if len(s.mistakes) == before {
			entries = append(entries, entry)
		}
		s.noteUnused("worker_manager.", table, managerKeys...)
	}
	return entries
}

// value takes a key out of a table and into target. It returns the key's node, or nil if it is absent.
func (s *scalerReader) value(table *yaml.Node, key string, target any) *yaml.Node {
	node := take(table, key)
	if s.key = key; node != nil {
		s.decodeInto(node, target)
	}
	return node
}

func (s *scalerReader) required(table *yaml.Node, key string, target *string) *yaml.Node {
	node := cmp.Or(s.value(table, key, target), table)
	if *target == "" && !s.failed[node] {
		s.failAt(node.Line, key+": is required in a [[worker_manager]]")
	}
	return scalarAt(node.Line, *target)
}

func (s *scalerReader) readManager(table *yaml.Node) *yaml.Node {
	m := Manager{Max: runtime.NumCPU()}
	var kind, capabilities string
	kindNode := s.required(table, "type", &kind)
	entry := put(mappingAt(table.Line), "id", s.required(table, "worker_manager_id", &m.ID))
	if node := s.value(table, "max_task_concurrency", &m.Max); m.Max == -1 {
		m.Max = scaler.MaxWorkers
	} else if m.Max < 0 || m.Max > scaler.MaxWorkers {
		s.failf(node, "max_task_concurrency: must be from 0 to %d, or -1 for no limit", scaler.MaxWorkers)
	} else {
		put(entry, "max", node)
	}
	if node := s.value(table, "per_worker_capabilities", &capabilities); node != nil {
		m.Capabilities = s.parseCapabilities(node, capabilities)
		put(entry, "capabilities", scalarAt(node.Line, m.Capabilities.Set()))
	}
	switch {
	case kind == nativeManager:
		put(entry, "native", s.readNative(table, &m, capabilities))
		s.managers = append(s.managers, m)
	case slices.Contains(managerTypes, kind):
		s.warnf(kindNode, "only %s managers are run here: start the %s manager %q with Scaler; "+
			"`run` waits for it to connect to tcp://%s, whatever its scheduler_address", nativeManager, kind, m.ID, opengris.DefaultListen)
		put(entry, "adapter", mappingAt(table.Line))
	case kind != "":
		s.failf(kindNode, "type: unknown value %q%s", kind, suggest(kind, managerTypes))
	}
	return entry
}

// parseCapabilities reads "linux,gpu=2".
func (s *scalerReader) parseCapabilities(node *yaml.Node, text string) opengris.Capabilities {
	capabilities := opengris.Capabilities{}
	if text == "" {
		return capabilities
	}
	for item := range strings.SplitSeq(text, ",") {
		name, written, hasQuantity := strings.Cut(item, "=")
		quantity, err := strconv.ParseInt(strings.TrimSpace(written), 10, 64)
		if !hasQuantity {
			quantity, err = opengris.NoQuantity, nil
		}
		if name = strings.TrimSpace(name); name == "" || err != nil {
			s.failf(node, `per_worker_capabilities: %q is not a name or name=number, as in "linux,gpu=2"`, item)
		}
		capabilities[name] = quantity
	}
	return capabilities
}

// checkAddress reports whether the key that was just read holds an address that Scaler would take.
func (s *scalerReader) checkAddress(node *yaml.Node) bool {
	if node == nil || node.Value == "" {
		return false
	}
	scheme, _, hasScheme := strings.Cut(node.Value, "://")
	_, notTCP := zmtp.Address(node.Value)
	valid := hasScheme && (notTCP == nil || slices.Contains(otherSchemes, scheme))
	if !valid {
		s.failf(node, "%s: %q is not an address, such as tcp://127.0.0.1:8516", s.key, node.Value)
	}
	return valid
}

// readNative returns the settings of the native provider that runs a manager's workers.
func (s *scalerReader) readNative(table *yaml.Node, m *Manager, capabilities string) *yaml.Node {
	var workerAddress, storageAddress string
	if node := s.required(table, "scheduler_address", &m.SchedulerAddress); s.checkAddress(node) && !strings.HasPrefix(node.Value, "tcp://") {
		s.warnf(node, "scheduler_address: `adapter` cannot connect to this, since it speaks tcp:// only")
	}
	s.checkAddress(s.value(table, "worker_scheduler_address", &workerAddress))
	s.checkAddress(s.value(table, "object_storage_address", &storageAddress))
	workerAddress = cmp.Or(workerAddress, m.SchedulerAddress)

	mode, seconds := "dynamic", 2
	if node := s.value(table, "mode", &mode); mode != "dynamic" && mode != "fixed" {
		s.failf(node, "mode: must be dynamic or fixed, not %q", mode)
	} else if m.Fixed = mode == "fixed"; m.Fixed && m.Max == scaler.MaxWorkers {
		s.failf(node, "mode: a fixed manager needs a max_task_concurrency of 0 or more")
	}
	if node := s.value(table, "heartbeat_interval_seconds", &seconds); seconds < 1 || seconds > 3600 {
		s.failf(node, "heartbeat_interval_seconds: must be from 1 to 3600")
	}
	m.Heartbeat = time.Duration(seconds) * time.Second

	settings, command := mappingAt(table.Line), take(table, "command")
	if m.ScalerWorkers = command == nil; m.ScalerWorkers {
		// A manager in fixed mode is how Scaler starts workers and nothing else.
		line := []string{"scaler_worker_manager", nativeManager, "--mode=fixed", "--max-task-concurrency=1"}
		options := [][2]string{
			{"worker_manager_id", m.ID}, {"object_storage_address", storageAddress},
			{"per_worker_capabilities", capabilities}, {"heartbeat_interval_seconds", strconv.Itoa(seconds)},
		}
		for _, key := range workerOptions {
			var value string
			s.value(table, key, &value)
			options = append(options, [2]string{key, value})
		}
		for _, option := range options {
			if option[1] != "" {
				line = append(line, "--"+strings.ReplaceAll(option[0], "_", "-")+"="+option[1])
			}
		}
		var hardSuspend bool
		if s.value(table, "hard_processor_suspend", &hardSuspend); hardSuspend {
			line = append(line, "--hard-processor-suspend")
		}
		command = listAt(table.Line, append(line, workerAddress))
		// A worker that outlived its processor would report the task as failed, and not hand it back.
		put(settings, "stop_leader_first", scalarAt(table.Line, "true"))
	}
	env := cmp.Or(take(table, "env"), mappingAt(table.Line))
	for _, variable := range [][2]string{
		{"SCALER_SCHEDULER_ADDRESS", workerAddress}, {"SCALER_OBJECT_STORAGE_ADDRESS", storageAddress}, {"SCALER_WORKER_MANAGER_ID", m.ID},
	} {
		if env.Kind == yaml.MappingNode && child(env, variable[0]) == nil {
			put(env, variable[0], scalarAt(table.Line, variable[1]))
		}
	}
	return put(put(put(settings, "command", command), "env", env), "dir", take(table, "dir"))
}
