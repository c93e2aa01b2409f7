package problem

import (
	"errors"
	"fmt"
	"slices"
	"testing"
)

func TestNestedProblemsKeepTheirPaths(t *testing.T) {
	var inner, outer List
	if outer.Nest("fine", inner.Err()); outer.Err() != nil {
		t.Fatalf("no problem gives %v", outer.Err())
	}
	inner.Addf("up.cooldown", "%d%% is too much", 5)
	inner.Nest("", &Problem{Path: []string{"a.b"}, Message: "has a dot"})
	inner.Nest("", errors.New("plain"))
	outer.Nest("pools.0", inner.Err())
	outer.Nest("", errors.New("nowhere"))

	const want = "pools.0.up.cooldown: 5% is too much\npools.0.a.b: has a dot\npools.0: plain\nnowhere"
	if got := outer.Err().Error(); got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
	if got := Split(outer.Err())[1].Path; !slices.Equal(got, []string{"pools", "0", "a.b"}) {
		t.Errorf("a key with a dot became %q", got)
	}
	if got := Split(inner.Err())[0].Path; !slices.Equal(got, []string{"up", "cooldown"}) {
		t.Errorf("nesting changed the inner path to %q", got)
	}
}

func TestWrappedProblemIsOneMessage(t *testing.T) {
	found := Split(fmt.Errorf("reading: %w", &Problem{Path: []string{"min"}, Message: "is bad"}))
	if len(found) != 1 || found[0].Path != nil || found[0].Message != "reading: min: is bad" {
		t.Errorf("got %v", found)
	}
}

func TestAddfKeepsItsWordsAroundSeveralErrors(t *testing.T) {
	var list List
	list.Addf("url", "tried %w, then %w", errors.New("a"), errors.New("b"))
	if got := list.Err().Error(); got != "url: tried a, then b" {
		t.Errorf("got %q", got)
	}
}
