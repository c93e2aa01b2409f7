package cli

import (
	"os"
	"testing"
)

func TestInit(t *testing.T) {
	t.Chdir(t.TempDir())
	wantCommand(t, 2, "not one of: native, keda", "init", "--platform", "k8s")
	wantCommand(t, 2, "follows --platform", "init", "keda")
	wantCommand(t, 2, "for the native platform", "init", "--platform", "ecs", "--", "./worker")
	wantCommand(t, 2, "lower-case", "init", "--name", "a b")
	wantCommand(t, 2, "must end in .yaml", "init", "--config", "scaler.toml")
	wantCommand(t, 2, "not UTF-8", "init", "--", "\xff")
	if left, _ := os.ReadDir("."); len(left) > 0 {
		t.Errorf("a refused init left %v", left)
	}
	wantCommand(t, 0, "streamweave-scaler run --config scaler.yaml", "init", "--", "sleep", "--force")
	wantCommand(t, 0, "valid: 1 pool", "check", "--config", "scaler.yaml", "--live")
	wantCommand(t, 1, "scaler.yaml is already there", "init")
	wantCommand(t, 0, "kubectl apply -f scaledobject.yaml", "init", "--force", "--platform", "keda")
	wantCommand(t, 0, `--config 'it'\''s.yaml'`, "init", "--config", "it's.yaml")
	wantCommand(t, 0, `"$schema"`, "schema")
}
