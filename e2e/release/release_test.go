// Package release installs the product in each way that a user can, outside the checkout, and runs it.
package release

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/streamweave/autoscaler/e2e/harness"
)

const (
	product = "streamweave-scaler"
	owner   = "github.com/streamweave"
	module  = owner + "/autoscaler"
	version = "9.8.7-test"
)

// run returns a program's output, and fails the test if the program does.
func run(t *testing.T, dir string, env []string, program string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), env...)
	return outputOf(t, cmd)
}

func outputOf(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v\n%s", cmd.Args, err, output)
	}
	return strings.TrimSpace(string(output))
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func wantText(t *testing.T, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Errorf("want %q in:\n%s", part, got)
		}
	}
}

var counts = regexp.MustCompile(`([1-9]\d*) items went in and (\d+) came out`)

// wantDemo runs the demo with nothing on the PATH, and no file of the checkout at hand.
func wantDemo(t *testing.T, binary string) {
	t.Helper()
	dir := t.TempDir()
	cmd := exec.CommandContext(t.Context(), binary, "demo", "--duration", "6s", "--http", harness.FreeAddress(t), "--grpc", harness.FreeAddress(t))
	cmd.Dir, cmd.Env = dir, []string{"TMPDIR=" + dir, "PATH="}
	output := outputOf(t, cmd)
	if found := counts.FindStringSubmatch(output); found == nil || found[1] != found[2] || !strings.Contains(output, "scale_up") {
		t.Errorf("want the pool to grow and to finish every item:\n%s", output)
	}
	if left := must(os.ReadDir(dir)); len(left) > 0 {
		t.Errorf("the demo left %v", left)
	}
}

func TestRelease(t *testing.T) {
	t.Parallel()
	dist := filepath.Join(t.TempDir(), "a folder")
	run(t, t.TempDir(), nil, filepath.Join(harness.Root(), "scripts", "release"), "--version", version, "--out", dist, runtime.GOOS+"/"+runtime.GOARCH)
	commit := "unknown"
	if head, err := exec.Command("git", "-C", harness.Root(), "rev-parse", "HEAD").Output(); err == nil {
		commit = strings.TrimSpace(string(head))
	}
	stamp := version + " (commit " + commit

	folder := strings.Join([]string{product, version, runtime.GOOS, runtime.GOARCH}, "_")
	unpacked := t.TempDir()
	run(t, unpacked, nil, "tar", "-xzf", filepath.Join(dist, folder+".tar.gz"))
	binary := filepath.Join(unpacked, folder, product)

	t.Run("checksums", func(t *testing.T) {
		sums := string(must(os.ReadFile(filepath.Join(dist, "SHA256SUMS"))))
		for _, file := range must(os.ReadDir(dist)) {
			if name := file.Name(); name != "SHA256SUMS" {
				wantText(t, sums, fmt.Sprintf("%x  %s\n", sha256.Sum256(must(os.ReadFile(filepath.Join(dist, name)))), name))
			}
		}
	})
	t.Run("chart", func(t *testing.T) {
		chart := run(t, dist, nil, "tar", "-xzOf", product+"-"+version+".tgz", product+"/Chart.yaml")
		wantText(t, chart, "appVersion: "+version, "\nversion: "+version)
	})
	t.Run("archive", func(t *testing.T) {
		t.Parallel()
		wantText(t, run(t, unpacked, nil, binary, "version"), stamp)
		wantDemo(t, binary)
	})
	t.Run("image", func(t *testing.T) {
		if runtime.GOOS != "linux" {
			t.Skip("the image's binary runs only on Linux")
		}
		t.Parallel()
		binary := unpackImage(t, filepath.Join(dist, product+"_"+version+"_oci.tar"))
		wantText(t, run(t, unpacked, nil, binary, "--version"), stamp)
		wantDemo(t, binary)
	})
	t.Run("first steps", func(t *testing.T) { wantFirstSteps(t, binary) })
}

// wantFirstSteps scales a command of the user's own, as init tells them to.
func wantFirstSteps(t *testing.T, binary string) {
	c := harness.NewController(t)
	harness.WriteFile(t, filepath.Join(c.Dir, "my worker"), "#!/bin/sh\nprintf '%s\\n' \"$@\" >said.$SHARD_ID\nexec sleep 120\n")
	if err := os.Chmod(filepath.Join(c.Dir, "my worker"), 0o700); err != nil {
		t.Fatal(err)
	}
	const argument = "${HOME} $(id)"
	wantText(t, run(t, c.Dir, nil, binary, "init", "--", "./my worker", argument), `curl -d '{"backlog": 30}'`, "scale workers 0")
	c.Configure(string(must(os.ReadFile(c.ConfigPath))))
	c.Process = harness.Start(t, nil, binary, "run", "--config", c.ConfigPath)
	c.WaitForPool("workers", "the controller to serve", func(harness.Pool) bool { return true })
	defer func() {
		run(t, c.Dir, nil, binary, "scale", "workers", "0", "--address", c.URL)
		c.WaitForPool("workers", "the workers to stop", func(p harness.Pool) bool { return len(p.Workers) == 0 })
	}()
	c.Push("workers", `{"backlog": 30}`)
	c.WaitForPool("workers", "three workers", func(p harness.Pool) bool { return p.Ready == 3 })
	harness.Eventually(t, "the third worker to get its argument", func() error {
		if said, _ := os.ReadFile(filepath.Join(c.Dir, "said.2")); string(said) != argument+"\n" {
			return fmt.Errorf("it got %q", said)
		}
		return nil
	})
}

func TestGoInstall(t *testing.T) {
	t.Parallel()
	// The same files make the same commit, so Go's caches serve the next run.
	repository := t.TempDir()
	env := []string{"GIT_CONFIG_GLOBAL=" + os.DevNull, "GIT_ALLOW_PROTOCOL=file"}
	for _, role := range []string{"GIT_AUTHOR", "GIT_COMMITTER"} {
		env = append(env, role+"_NAME=test", role+"_EMAIL=test@example.invalid", role+"_DATE=2026-01-01T00:00:00Z")
	}
	run(t, repository, env, "git", "init", "--bare", ".")
	git := func(args ...string) string {
		return run(t, harness.Root(), env, "git", append([]string{"--git-dir", repository, "--work-tree", "."}, args...)...)
	}
	git("add", "--all")
	git("commit", "--message", "The checkout as it stands")
	commit := git("rev-parse", "HEAD")

	bin := t.TempDir()
	env = append(env, "GOBIN="+bin, "CGO_ENABLED=0", "GOPRIVATE="+owner, "GONOPROXY="+owner, "GONOSUMDB="+owner,
		"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://"+repository+".insteadOf", "GIT_CONFIG_VALUE_0=https://"+module)
	run(t, bin, env, "go", "install", "-trimpath", "-ldflags=-s -w", module+"/cmd/"+product+"@"+commit)
	binary := filepath.Join(bin, product)
	wantText(t, run(t, bin, nil, binary, "version"), "(commit "+commit[:12])
	wantDemo(t, binary)
}
