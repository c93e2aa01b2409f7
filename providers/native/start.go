package native

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// What a worker is told.
const (
	envShard        = "SHARD_ID"
	envTotalShards  = "TOTAL_SHARDS"
	envPort         = "PORT"
	envID           = "STREAMWEAVE_WORKER_ID"
	envURL          = "STREAMWEAVE_WORKER_URL"
	envCapabilities = "STREAMWEAVE_CAPABILITIES"
	envToken        = "STREAMWEAVE_LAUNCH_ID"
)

var workerVariables = []string{envShard, envTotalShards, envID, envURL, envCapabilities, envToken}

// start starts one worker. Its record comes first, so that no crash leaves a process without one.
func (p *provider) start(set string, poolSize int) error {
	program, err := p.program()
	if err != nil {
		return err
	}
	r, err := p.claimShard(set)
	if err != nil {
		return err
	}
	command, err := p.launch(program, &r, poolSize)
	if err != nil {
		return errors.Join(err, p.folder.release(r))
	}
	w := &worker{record: r, child: true}
	p.workers = append(p.workers, w)
	p.save(w)
	p.env.Log.Debug("worker started", "worker", r.ID, "pid", r.PID)
	go p.collect(w, command)
	return nil
}

func (p *provider) claimShard(set string) (record, error) {
	if err := os.MkdirAll(string(p.folder), 0o700); err != nil {
		return record{}, err
	}
	r := record{
		Pool: p.env.Pool, Provider: p.env.ID, Set: set,
		Token: strings.ToLower(rand.Text()), Boot: bootID(), StartedAt: time.Now(),
	}
	ours := make(map[int]bool, len(p.workers))
	for _, w := range p.workers {
		ours[w.Shard] = true
	}
	for ; ; r.Shard++ {
		if ours[r.Shard] {
			continue
		}
		var err error
		if r.Port, err = p.portFor(r.Shard); err != nil {
			return r, err
		}
		r.ID = fmt.Sprintf("%s-%d-%.6s", p.env.ID, r.Shard, r.Token)
		if err := p.folder.claim(r); !errors.Is(err, fs.ErrExist) {
			return r, err
		}
	}
}

func (p *provider) portFor(shard int) (int, error) {
	switch p.settings.Port {
	case "":
		return 0, nil
	case autoPort:
		return p.freePort()
	}
	first, _ := strconv.Atoi(p.settings.Port)
	if first+shard > maxPort {
		return 0, fmt.Errorf("port %d leaves no port for shard %d: lower it, or use auto", first, shard)
	}
	return first + shard, nil
}

// freePort returns a port on which nothing listens, and that no worker of ours is about to.
func (p *provider) freePort() (int, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return 0, fmt.Errorf("finding a free port: %w", err)
	}
	defer listener.Close()
	port := listener.Addr().(*net.TCPAddr).Port
	if slices.ContainsFunc(p.workers, func(w *worker) bool { return w.Port == port }) {
		return p.freePort()
	}
	return port, nil
}

// launch starts the process and notes it in r.
func (p *provider) launch(program string, r *record, poolSize int) (*exec.Cmd, error) {
	log, err := openLog(p.folder.logPath(r.Shard))
	if err != nil {
		return nil, err
	}
	defer log.Close()
	command := exec.Command(program, p.settings.Command[1:]...)
	command.Dir = p.dir()
	command.Env = append(command.Environ(), p.variables(*r, poolSize)...)
	command.Stdout, command.Stderr = log, log
	command.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	if err := command.Start(); err != nil {
		return nil, fmt.Errorf("cannot start the command: %w", err)
	}
	started, err := inspect(command.Process.Pid)
	if err != nil {
		_ = syscall.Kill(-command.Process.Pid, syscall.SIGKILL)
		_ = command.Wait()
		return nil, fmt.Errorf("cannot keep track of the new process: %w", err)
	}
	r.PID, r.Birth = started.pid, started.birth
	return command, nil
}

func (p *provider) variables(r record, poolSize int) []string {
	var all []string
	for name, value := range p.settings.Env {
		all = append(all, name+"="+value)
	}
	if r.Port != 0 {
		all = append(all, envPort+"="+strconv.Itoa(r.Port))
	}
	workerURL := ""
	if p.env.WorkersURL != "" {
		workerURL = p.env.WorkersURL + "/" + url.PathEscape(r.ID)
	}
	return append(all,
		envShard+"="+strconv.Itoa(r.Shard),
		envTotalShards+"="+strconv.Itoa(poolSize),
		envID+"="+r.ID,
		envURL+"="+workerURL,
		envCapabilities+"="+r.Set,
		envToken+"="+r.Token,
	)
}

func (p *provider) dir() string { return resolve(p.env.BaseDir, p.settings.Dir) }

// program returns the absolute path of the command, or why it cannot be run.
func (p *provider) program() (string, error) {
	if info, err := os.Stat(p.dir()); err != nil || !info.IsDir() {
		return "", fmt.Errorf("dir %s is not a folder: create it, or correct native.dir", p.dir())
	}
	name := p.settings.Command[0]
	candidates := []string{name}
	if strings.Contains(name, "/") {
		candidates = []string{resolve(p.env.BaseDir, name), resolve(p.dir(), name)}
	} else if path := p.settings.Env["PATH"]; path != "" {
		candidates = nil
		for _, dir := range filepath.SplitList(path) {
			candidates = append(candidates, resolve(p.dir(), filepath.Join(dir, name)))
		}
	}
	var cause error
	for _, candidate := range candidates {
		program, err := exec.LookPath(candidate)
		if err == nil {
			return program, nil
		}
		cause = cmp.Or(cause, errors.Unwrap(err))
	}
	advice := "install it, or correct native.command"
	if strings.Contains(name, " ") {
		advice = "no shell splits it, so write the program and each argument as an item of the list"
	}
	return "", fmt.Errorf("cannot run %q (%w): %s", name, cause, advice)
}

func resolve(base, path string) string {
	if !filepath.IsAbs(path) {
		path = filepath.Join(base, path)
	}
	if absolute, err := filepath.Abs(path); err == nil {
		return absolute
	}
	return path
}
