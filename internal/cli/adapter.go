package cli

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/streamweave/autoscaler/internal/agent"
	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/opengris"
	"github.com/streamweave/autoscaler/internal/textfile"
	"github.com/streamweave/autoscaler/internal/tlsfiles"
	"github.com/streamweave/autoscaler/internal/zmtp"
	"github.com/streamweave/autoscaler/providers/native"
)

const (
	webhookDialect       = "webhook"
	defaultWebhookListen = "127.0.0.1:9463"
	adapterTokenVariable = "STREAMWEAVE_ADAPTER_TOKEN"
)

type adapterFlags struct {
	source                   configSource
	pool, provider           string
	dialect, connect, listen string
	heartbeat                time.Duration
	tokenFile                string
	tls                      tlsfiles.Settings
}

func newAdapterCommand() *cobra.Command {
	var f adapterFlags
	var logs logging
	cmd := &cobra.Command{
		Use:   "adapter --config FILE",
		Short: "Run one provider for a remote controller or an OpenGRIS Scaler scheduler",
		Long: "Runs one of a configuration's providers behind a webhook, or connects it to a controller or a scheduler.\n" +
			"Given Scaler's TOML, it runs each of the file's worker managers. Workers keep running when it exits.",
		Example: "  streamweave-scaler adapter --config box.yaml --connect tcp://127.0.0.1:9462\n" +
			"  streamweave-scaler adapter --config box.yaml --listen 127.0.0.1:9463\n" +
			"  streamweave-scaler adapter --config scaler.toml",
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			log, err := logs.logger(cmd)
			if err != nil {
				return err
			}
			if err := f.validate(); err != nil {
				return err
			}
			jobs, warnings, err := f.jobs()
			for _, warning := range warnings {
				log.Warn(warning)
			}
			if err != nil {
				return err
			}
			ctx, stop := untilInterrupted(cmd)
			defer stop()
			return agent.Run(ctx, jobs, log)
		},
	}
	f.source.addConfigFlag(cmd)
	logs.addFlags(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.pool, "pool", "", "the pool, if the file has several")
	flags.StringVar(&f.provider, "provider", "", "the id of the provider, if the pool has several, or of one worker manager")
	flags.StringVar(&f.dialect, "dialect", "", "manager, adapter or webhook (default: manager where there is an address to connect to, else webhook)")
	flags.StringVar(&f.connect, "connect", "", "the ZeroMQ address of the controller or scheduler")
	flags.DurationVar(&f.heartbeat, "heartbeat", 0, "the time between heartbeats; 0 means the file's, else 2s")
	flags.StringVar(&f.listen, "listen", "", "the webhook's address (default "+defaultWebhookListen+")")
	flags.StringVar(&f.tokenFile, "token-file", "", "a file with the token that the webhook demands (default: $"+adapterTokenVariable+")")
	flags.StringVar(&f.tls.CertFile, "tls-cert", "", "the webhook's certificate")
	flags.StringVar(&f.tls.KeyFile, "tls-key", "", "the key of that certificate")
	flags.StringVar(&f.tls.ClientCAFile, "tls-client-ca", "", "the authorities of which a client must show a certificate")
	return cmd
}

// validate also settles the dialect.
func (f *adapterFlags) validate() error {
	hasAddress := f.connect != "" || config.IsScalerFile(f.source.path) && f.listen == ""
	if f.dialect == "" && hasAddress {
		f.dialect = string(opengris.Manager)
	}
	f.dialect = cmp.Or(f.dialect, webhookDialect)
	secured := f.tokenFile != "" || f.tls != tlsfiles.Settings{}
	_, badConnect := zmtp.Address(f.connect)
	_, _, badListen := net.SplitHostPort(f.listen)
	switch isWebhook := f.dialect == webhookDialect; {
	case !isWebhook && f.dialect != string(opengris.Manager) && f.dialect != string(opengris.Adapter):
		return usagef("--dialect is manager, adapter or webhook, not %q", f.dialect)
	case isWebhook && f.connect != "":
		return usagef("a webhook is called, and connects to nothing: use --listen")
	case !isWebhook && (f.listen != "" || secured):
		return usagef("--listen, --token-file and --tls-* are for the webhook; the %s dialect has no authentication", f.dialect)
	case !isWebhook && !hasAddress:
		return usagef("the %s dialect needs --connect", f.dialect)
	case f.connect != "" && badConnect != nil:
		return usagef("--connect: %v", badConnect)
	case f.listen != "" && badListen != nil:
		return usagef("--listen: %q is not a host and a port, such as %s", f.listen, defaultWebhookListen)
	case f.heartbeat != 0 && f.heartbeat < 10*time.Millisecond:
		return usagef("--heartbeat must be at least 10ms")
	case f.tls != tlsfiles.Settings{} && f.tls.Validate() != nil:
		return usagef("TLS needs both --tls-cert and --tls-key")
	}
	return nil
}

func (f *adapterFlags) jobs() (jobs []agent.Job, warnings []string, err error) {
	if config.IsScalerFile(f.source.path) {
		jobs, warnings, err = f.managerJobs()
	} else {
		jobs, warnings, err = f.providerJobs()
	}
	if err != nil {
		return nil, warnings, err
	}
	var ids []string
	for _, job := range jobs {
		ids = append(ids, job.Spec.Env.ID)
	}
	jobs = slices.DeleteFunc(jobs, func(job agent.Job) bool { return f.provider != "" && job.Spec.Env.ID != f.provider })
	switch onlyOne := f.dialect == webhookDialect || !config.IsScalerFile(f.source.path); {
	case len(ids) == 0:
		return nil, warnings, errors.New("the configuration has no provider, and no baremetal_native worker manager, to run")
	case len(jobs) == 0:
		return nil, warnings, fmt.Errorf("there is no provider %q; there are: %s", f.provider, strings.Join(ids, ", "))
	case len(jobs) > 1 && onlyOne:
		return nil, warnings, fmt.Errorf("choose one provider with --provider: %s", strings.Join(ids, ", "))
	case f.dialect == webhookDialect:
		return jobs, warnings, f.serveWebhook(&jobs[0])
	}
	for i := range jobs {
		job := &jobs[i]
		job.Dialect, job.Connect = opengris.Dialect(f.dialect), cmp.Or(f.connect, job.Connect)
		job.Heartbeat = cmp.Or(f.heartbeat, job.Heartbeat, 2*time.Second)
	}
	return jobs, warnings, nil
}

func (f *adapterFlags) providerJobs() (jobs []agent.Job, warnings []string, err error) {
	file, pool, err := f.source.loadPool(f.pool)
	if err != nil {
		return nil, nil, err
	}
	for _, entry := range pool.Providers {
		jobs = append(jobs, agent.NewJob(file, pool, entry))
	}
	return jobs, file.Warnings, nil
}

func (f *adapterFlags) managerJobs() (jobs []agent.Job, warnings []string, err error) {
	file, err := config.LoadScaler(f.source.path, config.ScalerFlags{})
	if err != nil {
		return nil, nil, err
	}
	pool := file.Pools[0]
	for _, manager := range file.Managers {
		entry := pool.Providers[slices.IndexFunc(pool.Providers, func(p *config.Provider) bool { return p.ID == manager.ID })]
		job := agent.NewJob(file.File, pool, entry)
		job.Spec.Max, job.Spec.Capabilities, job.Spec.Alike = manager.Max, manager.Capabilities, manager.ScalerWorkers
		job.Connect, job.Heartbeat, job.Fixed = manager.SchedulerAddress, manager.Heartbeat, manager.Fixed
		// A scheduler that we can talk to is on ZeroMQ, so its workers must be too.
		env := entry.Settings.(*native.Settings).Env
		env["SCALER_NETWORK_BACKEND"] = cmp.Or(env["SCALER_NETWORK_BACKEND"], os.Getenv("SCALER_NETWORK_BACKEND"), "zmq")
		jobs = append(jobs, job)
	}
	return jobs, file.Warnings, nil
}

func (f *adapterFlags) serveWebhook(job *agent.Job) (err error) {
	job.Connect, job.Listen, job.Token = "", cmp.Or(f.listen, defaultWebhookListen), os.Getenv(adapterTokenVariable)
	// Workers inherit the environment, and have no need of the token.
	_ = os.Unsetenv(adapterTokenVariable)
	if f.tokenFile != "" {
		const longestToken = 64 << 10
		text, err := textfile.Read(f.tokenFile, longestToken)
		if err != nil {
			return fmt.Errorf("--token-file: %w", err)
		}
		if job.Token = strings.TrimSpace(string(text)); job.Token == "" {
			return fmt.Errorf("--token-file: %s is empty", f.tokenFile)
		}
	}
	if f.tls.CertFile != "" {
		job.TLS, err = f.tls.Open(".")
	}
	return err
}
