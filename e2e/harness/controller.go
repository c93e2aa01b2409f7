package harness

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// Controller is `streamweave-scaler run` on free ports, with its configuration and state in a folder of its own.
// Native workers outlive it, so a test that starts some must stop them.
type Controller struct {
	*Process
	Dir, ConfigPath, URL, GRPCAddress string
	// Env is added to the environment, and Token sent with each request.
	Env   []string
	Token string

	t testing.TB
}

// NewController returns a controller that is neither configured nor started.
func NewController(t testing.TB) *Controller {
	dir := t.TempDir()
	return &Controller{t: t, Dir: dir, ConfigPath: filepath.Join(dir, "scaler.yaml"), URL: "http://" + FreeAddress(t), GRPCAddress: FreeAddress(t)}
}

// StartController runs a configuration that has no listen key.
func StartController(t testing.TB, config string, env ...string) *Controller {
	t.Helper()
	c := NewController(t)
	c.Env = env
	c.Configure(config)
	c.Start()
	return c
}

// Configure writes a configuration that has no listen key. A running controller reloads it.
func (c *Controller) Configure(config string) {
	c.t.Helper()
	WriteFile(c.t, c.ConfigPath, fmt.Sprintf("listen: { http: %q, grpc: %q }\n%s", strings.TrimPrefix(c.URL, "http://"), c.GRPCAddress, config))
}

// Start starts the controller, or starts it again, and waits until it is ready.
func (c *Controller) Start() {
	c.t.Helper()
	c.Process = Start(c.t, c.Env, Binary(c.t), "run", "--config", c.ConfigPath)
	Eventually(c.t, "the controller to be ready", func() error {
		if c.Exited() {
			c.t.Fatalf("the controller exited:\n%s", c.Output())
		}
		_, err := c.Request(http.MethodGet, "/readyz", "")
		return err
	})
}

var web = &http.Client{Timeout: 30 * time.Second}

// Request returns the reply's body. Any status but a success is an error.
func (c *Controller) Request(method, path, body string) ([]byte, error) {
	request, err := http.NewRequest(method, c.URL+path, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	if c.Token != "" {
		request.Header.Set("Authorization", "Bearer "+c.Token)
	}
	response, err := web.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode >= http.StatusMultipleChoices {
		err = fmt.Errorf("%s %s: %s: %s", method, path, response.Status, reply)
	}
	return reply, err
}

// Push sends signals, written as JSON.
func (c *Controller) Push(pool, signals string) {
	c.t.Helper()
	if _, err := c.Request(http.MethodPost, "/v1/pools/"+url.PathEscape(pool)+"/signals", signals); err != nil {
		c.t.Fatal(err)
	}
}

// Pool is the part of a pool's status that suites look at.
type Pool struct {
	Desired, Ready, Pending, Draining int
	Reason, Why                       string
	HeldBy                            string `json:"held_by"`
	Signals                           map[string]*float64
	Errors                            []string
	Providers                         []struct {
		ID, Short, Error, Trouble         string
		Desired, Ready, Pending, Draining int
	}
	Workers []struct {
		ID, Provider, Phase, Set, Address string
		Index                             int
	}
}

// Pool returns a pool's status.
func (c *Controller) Pool(name string) (pool Pool, err error) {
	reply, err := c.Request(http.MethodGet, "/v1/pools/"+url.PathEscape(name), "")
	if err == nil {
		err = json.Unmarshal(reply, &pool)
	}
	return pool, err
}

// WaitForPool waits until a pool's status meets a condition, and returns it.
func (c *Controller) WaitForPool(name, what string, met func(Pool) bool) (pool Pool) {
	c.t.Helper()
	Eventually(c.t, what, func() (err error) {
		if pool, err = c.Pool(name); err == nil && !met(pool) {
			err = fmt.Errorf("the pool is %+v", pool)
		}
		return err
	})
	return pool
}
