package rebalance

import (
	"fmt"
	"slices"
)

// Spread returns the assignment that follows from when the workers are these.
// Under [Slots], their shares differ by at most one, and no such assignment
// moves fewer slots. Under [Modulo], workers[i] is shard i.
//
// To start with n slots, pass Assignment{Owners: make([]string, n)}.
func Spread(from Assignment, workers []string) (Assignment, error) {
	position := make(map[string]int, len(workers))
	for i, id := range workers {
		if _, twice := position[id]; twice || id == "" {
			return Assignment{}, fmt.Errorf("%w: worker %d needs an id of its own, not %q", ErrInvalid, i, id)
		}
		position[id] = i
	}
	if from.Scheme == Modulo {
		return Assignment{Scheme: Modulo, Owners: slices.Clone(workers)}, nil
	}

	owners := make([]int, len(from.Owners))
	for slot, id := range from.Owners {
		owners[slot] = nobody
		if i, stays := position[id]; stays {
			owners[slot] = i
		}
	}
	even(owners, len(workers))
	to := Assignment{Scheme: Slots, Owners: make([]string, len(owners))}
	for slot, i := range owners {
		if i != nobody {
			to.Owners[slot] = workers[i]
		}
	}
	return to, nil
}

const nobody = -1

// even deals slots out between workers 0 to n-1, changing as few owners as it can.
func even(owners []int, n int) {
	if n == 0 {
		return
	}
	room := shares(owners, n)
	for slot, i := range owners {
		if i != nobody && room[i] > 0 {
			room[i]--
		} else {
			owners[slot] = nobody
		}
	}
	// Dealing in turn lets every newcomer start importing at once.
	var turns []int
	for i := range room {
		if room[i] > 0 {
			turns = append(turns, i)
		}
	}
	for slot := range owners {
		if owners[slot] == nobody {
			i := turns[0]
			owners[slot], turns = i, turns[1:]
			if room[i]--; room[i] > 0 {
				turns = append(turns, i)
			}
		}
	}
}

// shares returns how many slots each worker should have. The larger shares go
// first to those who have that many already: each of them saves one move.
func shares(owners []int, n int) []int {
	held := make([]int, n)
	for _, i := range owners {
		if i != nobody {
			held[i]++
		}
	}
	base, larger := len(owners)/n, len(owners)%n
	share := slices.Repeat([]int{base}, n)
	for _, savesMove := range []bool{true, false} {
		for i := 0; i < n && larger > 0; i++ {
			if (held[i] > base) == savesMove {
				share[i]++
				larger--
			}
		}
	}
	return share
}

// Plan returns the moves that turn one assignment into another, by rising slot.
// Only [Modulo] assignments may differ in their number of slots.
func Plan(from, to Assignment) ([]Move, error) {
	n, m := len(from.Owners), len(to.Owners)
	if n != m {
		if from.Scheme != Modulo || to.Scheme != Modulo {
			return nil, fmt.Errorf("%w: no plan leads from %d slots to %d", ErrInvalid, n, m)
		}
		if max(n, m) > MaxModuloShards {
			return nil, fmt.Errorf("%w: modulo takes up to %d shards, not %d", ErrInvalid, MaxModuloShards, max(n, m))
		}
	}
	owner := func(a *Assignment, slot int) string {
		if len(a.Owners) == 0 {
			return ""
		}
		return a.Owners[slot%len(a.Owners)]
	}
	of, count := lcm(max(n, 1), max(m, 1)), 0
	for slot := range of {
		if owner(&from, slot) != owner(&to, slot) {
			count++
		}
	}
	moves := make([]Move, 0, count)
	for slot := range of {
		if old, next := owner(&from, slot), owner(&to, slot); old != next {
			moves = append(moves, Move{Slot: slot, Of: of, From: old, To: next})
		}
	}
	return moves, nil
}

func lcm(a, b int) int {
	gcd, rest := a, b
	for rest != 0 {
		gcd, rest = rest, gcd%rest
	}
	return a / gcd * b
}
