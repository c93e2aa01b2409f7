package failover

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"google.golang.org/grpc/credentials/insecure"

	"github.com/streamweave/autoscaler/e2e/harness"
)

// slack is how much later than its decision a call may arrive, and how late this test may notice a new leader.
const slack = time.Second

func TestThirtyFaultsUnderChangingLoad(t *testing.T) {
	r := newRig(t, 3)
	r.startReplicas(3)
	random := rand.New(rand.NewPCG(1, 2))
	size, changedAt := 6, time.Time{}
	r.push(r.replicas[0], "work", size)
	r.push(r.replicas[1], "answers", 17)
	r.settle(r.replicas[2], size)
	var takeovers []time.Duration

	for round := range 30 {
		before, _ := r.platform.recorded()
		if round == 0 {
			changedAt = before[0].at
		}
		step := 2
		if size > 2 && (size >= 10 || random.IntN(2) == 0) {
			step = -2
		}
		size += step
		// The load changes just before the fault, so the next leader inherits a change that is waiting its turn.
		leader, calmSince := r.leaderOtherThan(nil), time.Now()
		r.push(r.replicas[random.IntN(3)], "work", size)

		faultAt := time.Now()
		switch round % 4 {
		case 0:
			leader.Kill()
			r.leaderOtherThan(leader)
			calmSince, takeovers = time.Now(), append(takeovers, time.Since(faultAt))
			leader.Start()
		case 1:
			leader.Signal(syscall.SIGSTOP)
			successor := r.leaderOtherThan(leader)
			calmSince, takeovers = time.Now(), append(takeovers, time.Since(faultAt))
			// It wakes when the change that it was waiting to make is due.
			r.settle(successor, size)
			leader.Signal(syscall.SIGCONT)
		case 2:
			lost := r.etcd.members[random.IntN(3)]
			lost.Kill()
			r.settle(leader, size)
			r.etcd.start(lost)
		case 3:
			r.loseQuorum(random.IntN(3), len(before))
			r.leaderOtherThan(nil)
			calmSince = time.Now()
		}

		for _, replica := range r.replicas {
			r.settle(replica, size)
			harness.Eventually(t, "the leader's answer to KEDA", func() error {
				if answer, err := askAsKEDA(replica.GRPCAddress, insecure.NewCredentials(), "answers"); answer != 17 {
					return errors.Join(err, fmt.Errorf("it is %d", answer))
				}
				return nil
			})
		}
		calls, _ := r.platform.recorded()
		if calls = calls[len(before):]; len(calls) != 2 {
			t.Fatalf("round %d: a step of 2 took these calls: %v", round, calls)
		}
		if gap := calls[0].at.Sub(changedAt); gap < cooldown-slack {
			t.Errorf("round %d: a change came %v after the last, within the cooldown", round, gap)
		}
		if calm := calls[0].at.Sub(calmSince); step < 0 && calm < window-slack {
			t.Errorf("round %d: a scale-in came after only %v of low load that a leader had seen", round, calm)
		}
		changedAt = calls[0].at
	}

	r.wantOnlyLeadersActed()
	slices.Sort(takeovers)
	slowest := takeovers[len(takeovers)-1]
	t.Logf("takeover with a lease of %v, %d times: median %v, slowest %v", lease, len(takeovers), takeovers[len(takeovers)/2], slowest)
	if slowest > lease+2*time.Second {
		t.Errorf("a takeover took %v", slowest)
	}
}

// loseQuorum keeps two members down until every replica says why nothing is scaled.
func (r *rig) loseQuorum(survivor, callsBefore int) {
	lost := slices.Delete(slices.Clone(r.etcd.members), survivor, survivor+1)
	for _, m := range lost {
		m.Kill()
	}
	for _, replica := range r.replicas {
		harness.Eventually(r, "the status to blame etcd", func() error {
			_, err := replica.Request(http.MethodGet, "/v1/pools/work", "")
			if text := fmt.Sprint(err); !strings.Contains(text, "there is no leader") || !strings.Contains(text, "etcd") {
				return errors.New(text)
			}
			return nil
		})
		if answer, err := askAsKEDA(replica.GRPCAddress, insecure.NewCredentials(), "answers"); err == nil {
			r.Errorf("KEDA was told %d with no leader", answer)
		}
	}
	if calls, _ := r.platform.recorded(); len(calls) != callsBefore {
		r.Errorf("with etcd down, the platform got %v", calls[callsBefore:])
	}
	for _, m := range lost {
		r.etcd.start(m)
	}
}

func TestLeaderFrozenInTheMiddleOfACallMakesNoOther(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1)
	r.startReplicas(2)
	r.push(r.replicas[0], "work", 20)
	r.settle(r.replicas[0], 20)
	leader := r.leaderOtherThan(nil)
	r.platform.mu.Lock()
	r.platform.beforeReply = func() { leader.Signal(syscall.SIGSTOP) }
	r.platform.mu.Unlock()
	r.push(leader, "work", 2)

	r.settle(r.leaderOtherThan(leader), 2)
	leader.Signal(syscall.SIGCONT)
	r.push(leader, "work", 3)
	r.settle(leader, 3)
	r.wantOnlyLeadersActed()
}
