package kubernetes

import (
	"slices"
	"strconv"
	"time"

	"github.com/streamweave/autoscaler/internal/workload"
	"github.com/streamweave/autoscaler/providers"
)

// missingShardIDs numbers the pods that have no shard id of their own, the oldest first.
//
// No two pods ever hold one id. So that the ids stay dense, a new pod waits for the id of one that is
// on its way out, but not past that pod's grace period: on a lost node it may terminate for ever.
func (r roster) missingShardIDs(now time.Time) []mark {
	live := slices.Concat(r.counted, r.spare)
	var marks []mark
	if r.ordinals != nil {
		for _, pod := range live {
			if index := r.index(pod); index != providers.NoIndex && pod.ShardID != strconv.Itoa(index) {
				marks = append(marks, mark{pod, strconv.Itoa(index)})
			}
		}
		return marks
	}

	slices.SortFunc(live, olderFirst)
	holders := map[int]workload.Pod{}
	for _, pod := range r.terminating {
		holders[r.index(pod)] = pod
	}
	var waiting []workload.Pod
	for _, pod := range live {
		index := r.index(pod)
		if holder, held := holders[index]; index == providers.NoIndex || held && !holder.Terminating() {
			waiting = append(waiting, pod)
		} else {
			holders[index] = pod
		}
	}
	for id := 0; len(waiting) > 0; id++ {
		switch holder, held := holders[id]; {
		case !held:
			marks, waiting = append(marks, mark{waiting[0], strconv.Itoa(id)}), waiting[1:]
		case holder.Terminating() && now.Before(holder.Deadline.Add(reapTime)):
			waiting = waiting[:len(waiting)-1]
		}
	}
	return marks
}

// reapTime is how long a kubelet may take to remove a pod whose grace period has ended.
const reapTime = 15 * time.Second
