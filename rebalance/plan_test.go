package rebalance

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func names(n int) []string {
	ids := make([]string, n)
	for i := range ids {
		ids[i] = fmt.Sprint("w", i)
	}
	return ids
}

func sharesOf(a Assignment) map[string]int {
	held := map[string]int{}
	for _, owner := range a.Owners {
		held[owner]++
	}
	return held
}

func TestKeysGoWhereStreamWeaveSendsThem(t *testing.T) {
	lines := bytes.Split(bytes.TrimSpace(must(os.ReadFile("testdata/key-hashes.jsonl"))), []byte("\n"))
	if len(lines) != 20 {
		t.Fatalf("%d keys, want 20", len(lines))
	}
	ten := must(Spread(Assignment{Scheme: Modulo}, names(10)))
	for _, line := range lines {
		var want struct {
			Key   string
			Hash  uint64 `json:",string"`
			Three int    `json:"shard_of_3"`
			Ten   int    `json:"shard_of_10"`
		}
		if err := json.Unmarshal(line, &want); err != nil {
			t.Fatal(err)
		}
		if hash(want.Key) != want.Hash || SlotOf(want.Key, 3) != want.Three || ten.Owner(want.Key) != fmt.Sprint("w", want.Ten) {
			t.Errorf("%q: hash %d, shard %d of 3, owner %s of 10; want %s", want.Key, hash(want.Key), SlotOf(want.Key, 3), ten.Owner(want.Key), line)
		}
	}
}

// anyAssignment is lopsided at will, and has slots with no owner.
func anyAssignment(random *rand.Rand, slots, workers int) (Assignment, []string) {
	ids := append(names(workers), "")
	from := Assignment{Owners: make([]string, slots)}
	for slot := range from.Owners {
		from.Owners[slot] = ids[random.IntN(1+random.IntN(len(ids)))]
	}
	next := names(workers + 2)
	random.Shuffle(len(next), func(i, j int) { next[i], next[j] = next[j], next[i] })
	return from, next[:1+random.IntN(len(next))]
}

func TestSpreadIsEvenAndStable(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		from, workers := anyAssignment(random, 1+random.IntN(300), 1+random.IntN(40))
		to := must(Spread(from, workers))
		held, total, base := sharesOf(to), 0, len(from.Owners)/len(workers)
		for _, id := range workers {
			if total += held[id]; held[id] != base && held[id] != base+1 {
				t.Fatalf("%s has %d of %d slots among %d workers", id, held[id], len(from.Owners), len(workers))
			}
		}
		if total != len(from.Owners) {
			t.Fatalf("the workers have %d of %d slots", total, len(from.Owners))
		}
		applied := slices.Clone(from.Owners)
		for _, move := range must(Plan(from, to)) {
			applied[move.Slot] = move.To
		}
		if !slices.Equal(applied, to.Owners) {
			t.Fatalf("the plan leads to %v, want %v", applied, to.Owners)
		}
		slices.Reverse(workers)
		if again := must(Plan(to, must(Spread(to, workers)))); len(again) > 0 {
			t.Fatalf("an even assignment was moved again: %v", again)
		}
	}
}

// fewestMoves tries every even assignment.
func fewestMoves(owners, workers []string, held []int) int {
	if len(owners) == 0 {
		if slices.Max(held)-slices.Min(held) > 1 {
			return 1 << 20
		}
		return 0
	}
	best := 1 << 20
	for i, id := range workers {
		held[i]++
		moves := fewestMoves(owners[1:], workers, held)
		held[i]--
		if id != owners[0] {
			moves++
		}
		best = min(best, moves)
	}
	return best
}

func TestNoEvenAssignmentMovesLess(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for range 1000 {
		from, workers := anyAssignment(random, 1+random.IntN(7), 1+random.IntN(3))
		moves := must(Plan(from, must(Spread(from, workers))))
		if least := fewestMoves(from.Owners, workers, make([]int, len(workers))); len(moves) != least {
			t.Fatalf("%q over %v takes %d moves, but %d would do", from.Owners, workers, len(moves), least)
		}
	}
}

func TestOneMoreWorkerTakesOnlyItsShare(t *testing.T) {
	from := must(Spread(Assignment{Owners: make([]string, 1000)}, names(1)))
	for n := 2; n <= 120; n++ {
		to := must(Spread(from, names(n)))
		if moves := must(Plan(from, to)); len(moves) != 1000/n {
			t.Fatalf("worker %d took %d moves, want %d", n, len(moves), 1000/n)
		}
		from = to
	}
}

func TestModuloPlanMovesExactlyTheKeysThatChangeOwner(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 3))
	for range 100 {
		from := Assignment{Scheme: Modulo, Owners: names(1 + random.IntN(12))}
		to := must(Spread(from, names(1+random.IntN(12))))
		moves := must(Plan(from, to))
		for _, key := range names(100) {
			owner := from.Owner(key)
			for _, move := range moves {
				if SlotOf(key, move.Of) == move.Slot {
					if move.From != owner || move.To == owner {
						t.Fatalf("%+v does not fit key %s of %s", move, key, owner)
					}
					owner = move.To
				}
			}
			if owner != to.Owner(key) {
				t.Fatalf("key %s ends with %s, want %s", key, owner, to.Owner(key))
			}
		}
	}
}

func TestPlansThatMakeNoSenseAreRefused(t *testing.T) {
	four := Assignment{Owners: make([]string, 4)}
	_, twice := Spread(four, []string{"a", "a"})
	_, unnamed := Spread(four, []string{""})
	_, resized := Plan(four, Assignment{Owners: make([]string, 5)})
	_, huge := Plan(Assignment{Scheme: Modulo, Owners: names(300)}, Assignment{Scheme: Modulo, Owners: names(301)})
	for i, err := range []error{twice, unnamed, resized, huge} {
		if !errors.Is(err, ErrInvalid) {
			t.Errorf("case %d: %v", i, err)
		}
	}
}

// BenchmarkPlan spreads 16,384 slots over 1,000 workers, and lists the moves.
func BenchmarkPlan(b *testing.B) {
	for _, before := range []int{1, 500, 999} {
		from, workers := must(Spread(Assignment{Owners: make([]string, 16384)}, names(before))), names(1000)
		b.Run(fmt.Sprintf("from=%d", before), func(b *testing.B) {
			for b.Loop() {
				must(Plan(from, must(Spread(from, workers))))
			}
		})
	}
}
