package capset

import "testing"

func TestNormalize(t *testing.T) {
	for written, want := range map[string]string{"": "", " , ": "", "gpu": "gpu", "gpu, big ,gpu,": "big,gpu"} {
		if got := Normalize(written); got != want {
			t.Errorf("Normalize(%q) = %q, want %q", written, got, want)
		}
	}
	names := []string{"gpu", " big"}
	if got := Of(names); got != "big,gpu" || names[0] != "gpu" {
		t.Errorf("Of = %q, and left its argument as %q", got, names)
	}
}

func TestCovers(t *testing.T) {
	for _, test := range []struct {
		worker, task string
		want         bool
	}{
		{"", "", true}, {"gpu", "", true}, {"gpu", "gpu", true}, {"big,fast,gpu", "big,gpu", true},
		{"", "gpu", false}, {"gpu", "big,gpu", false}, {"gpu2", "gpu", false}, {"gpu", "GPU", false},
	} {
		if got := Covers(test.worker, test.task); got != test.want {
			t.Errorf("Covers(%q, %q) = %t", test.worker, test.task, got)
		}
	}
}

func TestTotal(t *testing.T) {
	if got := Total(map[string]int{"": 2, "gpu": 3}); got != 5 {
		t.Errorf("Total = %d", got)
	}
}
