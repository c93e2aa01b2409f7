package nomad

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"

	"github.com/hashicorp/nomad/api"

	"github.com/streamweave/autoscaler/providers"
)

var (
	errNoJob     = errors.New("there is no Nomad job")
	errDeploying = errors.New("a deployment is active")
)

// client makes the calls about one task group, and puts Nomad's refusals into an operator's words.
type client struct {
	conn                  *api.Client
	job, group, namespace string
	tokenFile             string
}

// query is one of Nomad's reads.
type query[T any] func(options *api.QueryOptions) (T, *api.QueryMeta, error)

// read runs a query. With an index above 0 it blocks until the answer is newer than that, or watchWait passes.
func read[T any](ctx context.Context, c *client, run query[T], index uint64) (value T, latest uint64, err error) {
	options := &api.QueryOptions{}
	if index > 0 {
		options.WaitIndex, options.WaitTime = index, watchWait
	}
	if options.AuthToken, err = c.token(); err != nil {
		return value, 0, err
	}
	value, meta, err := run(options.WithContext(ctx))
	if err != nil {
		return value, 0, c.explain(err, "read-job")
	}
	return value, max(meta.LastIndex, 1), nil
}

func (c *client) scale(ctx context.Context, count int, reason, pool string) error {
	token, err := c.token()
	if err != nil {
		return err
	}
	options := (&api.WriteOptions{AuthToken: token}).WithContext(ctx)
	meta := map[string]any{"scaler": "streamweave-scaler", "pool": pool}
	if _, _, err := c.conn.Jobs().Scale(c.job, c.group, &count, reason, false, meta, options); err != nil {
		return c.explain(err, "scale-job")
	}
	return nil
}

// token returns the token from the file. An empty one leaves NOMAD_TOKEN in force.
func (c *client) token() (string, error) {
	if c.tokenFile == "" {
		return "", nil
	}
	token, err := os.ReadFile(c.tokenFile)
	if err != nil {
		return "", fmt.Errorf("token_file: %w", err)
	}
	return strings.TrimSpace(string(token)), nil
}

// explain words the error of a call that needs the given ACL capability.
func (c *client) explain(err error, capability string) error {
	reply, answered := errors.AsType[api.UnexpectedResponseError](err)
	switch {
	case !answered:
		return fmt.Errorf("cannot reach Nomad: %w", err)
	case reply.StatusCode() == http.StatusForbidden:
		return fmt.Errorf("access to Nomad job %q is denied (403 %s): give NOMAD_TOKEN or token_file a token with %s in namespace %q",
			c.job, reply.Body(), capability, c.namespace)
	case reply.StatusCode() == http.StatusNotFound:
		return fmt.Errorf("%w %q in namespace %q: run the job, or check job, namespace and region", errNoJob, c.job, c.namespace)
	// Nomad gives all of its refusals the status 400, so only the words tell them apart.
	case strings.Contains(reply.Body(), "active deployment"):
		return errDeploying
	case strings.Contains(reply.Body(), "greater than scaling policy maximum"):
		return fmt.Errorf("group %q is %w: %s", c.group, providers.ErrAtCapacity, reply.Body())
	default:
		return fmt.Errorf("the call about Nomad job %q was refused (%d): %s", c.job, reply.StatusCode(), reply.Body())
	}
}
