package ecs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/arn"
	"github.com/aws/aws-sdk-go-v2/aws/ratelimit"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/service/ecs"
	"github.com/aws/smithy-go"
	"github.com/aws/smithy-go/middleware"

	"github.com/streamweave/autoscaler/providers"
)

// client reaches one cluster. Every attempt at every call passes the shared limiter.
type client struct {
	ecs       *ecs.Client
	config    aws.Config
	cluster   string
	limiter   *limiter
	transport *http.Transport
}

func connect(s *Settings) (*client, error) {
	cluster, _ := arn.Parse(s.Cluster) // a plain name gives no region
	cfg, err := config.LoadDefaultConfig(context.Background(),
		config.WithRegion(cmp.Or(s.Region, cluster.Region)),
		config.WithSharedConfigProfile(s.Profile),
		config.WithBaseEndpoint(s.Endpoint),
	)
	if err != nil {
		return nil, fmt.Errorf("loading the AWS configuration: %w", err)
	}
	if cfg.Region == "" {
		return nil, errors.New("no AWS region is known: set region, or AWS_REGION")
	}
	// The SDK's own HTTP client cannot close its connections, so only its transport is taken, with any CA bundle.
	standard, ok := cfg.HTTPClient.(*awshttp.BuildableClient)
	if !ok {
		standard = awshttp.NewBuildableClient()
	}
	c := &client{cluster: s.Cluster, transport: standard.GetTransport(), limiter: sharedLimiter(cfg.Region, aws.ToString(cfg.BaseEndpoint))}
	cfg.HTTPClient = &http.Client{
		Transport: c.transport, Timeout: 30 * time.Second,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	cfg.Retryer = newRetryer
	cfg.APIOptions = append(cfg.APIOptions, func(stack *middleware.Stack) error {
		return stack.Finalize.Insert(middleware.FinalizeMiddlewareFunc("SharedLimit", c.limit), "Retry", middleware.After)
	})
	c.config, c.ecs = cfg, ecs.NewFromConfig(cfg)
	return c, nil
}

// newRetryer retries quickly, as the long back-off is the limiter's.
func newRetryer() aws.Retryer {
	return retry.NewStandard(func(o *retry.StandardOptions) {
		o.MaxBackoff, o.RateLimiter = 500*time.Millisecond, ratelimit.None
		o.Retryables = append(o.Retryables, retry.IsErrorRetryableFunc(func(err error) aws.Ternary {
			if isThrottle(err) {
				return aws.TrueTernary
			}
			return aws.UnknownTernary
		}))
	})
}

func (c *client) limit(ctx context.Context, in middleware.FinalizeInput, next middleware.FinalizeHandler) (
	out middleware.FinalizeOutput, meta middleware.Metadata, err error,
) {
	if err := c.limiter.admitCall(ctx); err != nil {
		return out, meta, err
	}
	out, meta, err = next.HandleFinalize(ctx, in)
	if isThrottle(err) {
		c.limiter.backOff()
	}
	return out, meta, err
}

// explain words an SDK error for the operator. It drops the request id, which would make each repeat look new.
func (c *client) explain(err error) error {
	if later, ok := errors.AsType[*providers.NotNowError](err); ok {
		return later
	}
	if isThrottle(err) {
		return c.limiter.notNow()
	}
	call, isCall := errors.AsType[*smithy.OperationError](err)
	answer, answered := errors.AsType[smithy.APIError](err)
	if !isCall || !answered {
		return err
	}
	return fmt.Errorf("%s refused %s: %w", call.Service(), call.Operation(), answer)
}

// answerOf returns the code and message with which AWS refused a call, if it did.
func answerOf(err error) (code, message string) {
	if answer, ok := errors.AsType[smithy.APIError](err); ok {
		return answer.ErrorCode(), answer.ErrorMessage()
	}
	return "", ""
}

func isThrottle(err error) bool {
	code, message := answerOf(err)
	_, plain := retry.DefaultThrottleErrorCodes[code]
	// RunTask calls EC2 on our behalf, and passes its throttling on as a bad parameter.
	return plain || code == "InvalidParameterException" && saysThrottled(message)
}

func saysThrottled(message string) bool {
	return containsAny(message, "rate exceeded", "request limit exceeded", "requestlimitexceeded", "throttl")
}

func saysFull(message string) bool {
	return containsAny(message, "capacity is unavailable", "capacity limit exceeded", "reached the limit", "resource:", "no container instance")
}

func containsAny(message string, phrases ...string) bool {
	message = strings.ToLower(message)
	for _, phrase := range phrases {
		if strings.Contains(message, phrase) {
			return true
		}
	}
	return false
}

// lastPart returns the id or name at the end of an ARN.
func lastPart(arn string) string { return arn[strings.LastIndex(arn, "/")+1:] }
