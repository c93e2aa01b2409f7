package scaler

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/streamweave/autoscaler/e2e/harness"
)

func (w *world) awaitFile(name string) {
	w.t.Helper()
	harness.Eventually(w.t, name, func() error { _, err := os.Stat(w.path(name)); return err })
}

func (w *world) awaitAnswers(client *harness.Process, tasks int) {
	w.t.Helper()
	if code := client.Wait(); code != 0 || !strings.Contains(client.Output(), fmt.Sprint(tasks, " right answers")) {
		w.t.Fatalf("the client exited with %d", code)
	}
}

func TestTheirSchedulerRunsAWaterfallOfOurManagers(t *testing.T) {
	w := newWorld(t, "manager")
	example, err := os.ReadFile(filepath.Join(harness.Root(), "examples/opengris/scaler.toml"))
	if err != nil {
		t.Fatal(err)
	}
	scheduler, storage := harness.FreeAddress(t), harness.FreeAddress(t)
	config := w.write("scaler.toml", strings.NewReplacer("127.0.0.1:8516", scheduler, "127.0.0.1:8517", storage).Replace(string(example)))
	adapter := w.adapter("--config", config, "--heartbeat", "200ms")
	w.scaler("scaler_object_storage_server", "tcp://"+storage)
	listening(t, storage)
	w.scaler("scaler_scheduler", "tcp://"+scheduler, "--config", config,
		"--object-storage-address", "tcp://"+storage, "--monitor-address", "tcp://"+harness.FreeAddress(t))
	// A manager that has yet to connect is passed over, so the order of filling needs both.
	harness.Eventually(t, "both managers to be told", func() error { return want(strings.Count(adapter.Output(), "told to scale"), 2) })

	// The scheduler wants a worker for each 10 tasks: 20 fill the first tier and no more.
	client := w.scaler("python", "client.py", "tcp://"+scheduler, w.dir, "20", "1000")
	w.expect(2, 0)
	w.awaitFile("ran-first")
	w.expect(2, 0)
	w.write("more", "")
	w.expect(2, 1)
	w.awaitFile("ran-second")
	w.write("finish", "")
	w.awaitAnswers(client, 1000)
	w.expect(0, 0)
	if strings.Contains(adapter.Output(), "worker died") {
		t.Error("a worker died")
	}
}

func TestTheirOlderSchedulersDriveOurAdapter(t *testing.T) {
	for _, dialect := range []string{"webhook", "adapter"} {
		t.Run(dialect, func(t *testing.T) {
			w := newWorld(t, dialect)
			scheduler, storage, hook := harness.FreeAddress(t), harness.FreeAddress(t), harness.FreeAddress(t)
			config := w.write("adapter.yaml", fmt.Sprintf(`
pools:
  - name: p
    drain_timeout: 3s
    policy: { type: "no" }
    providers:
      - { id: first, max: 1, native: { command: [scaler_cluster, "tcp://%s", -n, "1"], stop_leader_first: true } }
`, scheduler))
			flags := []string{
				"tcp://" + scheduler, "--object-storage-address", "tcp://" + storage, "--monitor-address", "tcp://" + harness.FreeAddress(t),
				"--policy-content", "allocate=even_load; scaling=vanilla",
			}
			if dialect == "webhook" {
				w.adapter("--config", config, "--listen", hook, "--token-file", w.write("token", "s3cret\n"))
				listening(t, hook)
				flags = append(flags, "--adapter-webhook-urls", "http://scaler:s3cret@"+hook)
			} else {
				w.adapter("--config", config, "--dialect", dialect, "--connect", "tcp://"+scheduler, "--heartbeat", "500ms")
			}
			w.scaler("scaler_object_storage_server", "tcp://"+storage)
			listening(t, storage)
			w.scaler("scaler_scheduler", flags...)
			listening(t, scheduler)

			client := w.scaler("python", "client.py", "tcp://"+scheduler, w.dir, "5", "5")
			w.expect(1, 0)
			w.write("finish", "")
			w.awaitAnswers(client, 5)
			w.expect(0, 0)
		})
	}
}

func TestOurControllerDrivesTheirAdapters(t *testing.T) {
	for dialect := range releases {
		t.Run(dialect, func(t *testing.T) {
			w := newWorld(t, dialect)
			address := harness.FreeAddress(t)
			host, port, _ := net.SplitHostPort(address)
			// Their workers connect to the scheduler's address too, and have no tasks to run here.
			nowhere := "tcp://" + harness.FreeAddress(t)
			var entry string
			var theirs *harness.Process
			switch dialect {
			case "webhook":
				entry = fmt.Sprintf(`{ id: theirs, webhook: { url: "http://%s" } }`, address)
				theirs = w.scaler("scaler_worker_adapter_native", nowhere, "--adapter-web-host", host, "--adapter-web-port", port, "--max-workers", "2")
				listening(t, address)
			case "adapter":
				entry = fmt.Sprintf(`{ id: worker_adapter_native, adapter: { listen: %q, dialect: adapter, timeout: 2m } }`, address)
				theirs = w.scaler("scaler_worker_adapter_native", "tcp://"+address, "--max-workers", "2")
			case "manager":
				entry = fmt.Sprintf(`{ id: "NAT|local1", adapter: { listen: %q, timeout: 2m } }`, address)
				theirs = w.scaler("scaler_worker_manager", "baremetal_native", "tcp://"+address,
					"--worker-scheduler-address", nowhere, "--worker-manager-id", "NAT|local1", "--max-task-concurrency", "2")
			}
			c := w.controller(entry)
			for _, step := range []struct{ asked, cap int }{{5, 2}, {1, 1}, {0, 0}} {
				size(c, step.asked)
				settled(c, step.cap)
				harness.Eventually(t, "their workers", func() error {
					return want(len(w.processes(func(p process) bool {
						return p.parent == theirs.PID() && strings.Contains(p.command, "spawn_main")
					})), step.cap)
				})
			}
		})
	}
}
