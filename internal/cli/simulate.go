package cli

import (
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/streamweave/autoscaler/internal/capset"
	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/simulate"
	"github.com/streamweave/autoscaler/scaler"
)

// simulation is the command's flags, and the pool that they name, if any.
type simulation struct {
	cmd      *cobra.Command
	source   configSource
	poolName string
	file     *config.File
	pool     *config.Pool

	load             simulatedLoad
	world            simulate.World
	mix, against     []string
	allocate, output string
	min, max         int
}

func newSimulateCommand() *cobra.Command {
	s := &simulation{}
	s.cmd = &cobra.Command{
		Use:   "simulate [--config FILE] [--csv FILE | --prometheus URL | --source NAME | --shape NAME]",
		Short: "Compare policies on a load, in a simulated queue",
		Long: "Plays a load against a simulated queue and its workers, once for each policy, and compares\n" +
			"worker hours, late items, waits and changes of size. It starts no worker and stores nothing.",
		Example: "  streamweave-scaler simulate\n" +
			"  streamweave-scaler simulate --config scaler.yaml --csv load.csv --speed 4 --startup 90s -o html > report.html\n" +
			"  streamweave-scaler simulate --prometheus http://localhost:9090 --query 'sum(rate(jobs_total[1m]))' --duration 72h",
		Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error { return s.run() },
	}
	s.source.addFlags(s.cmd)
	s.load.addFlags(s.cmd)
	flags := s.cmd.Flags()
	flags.StringVar(&s.poolName, "pool", "", "the pool, if the file has several")
	flags.Float64Var(&s.world.Speed, "speed", 10, "items a second that one worker finishes")
	flags.DurationVar(&s.world.Startup, "startup", 30*time.Second, "the time from asking for a worker until it serves")
	flags.DurationVar(&s.world.Goal, "goal", time.Minute, "the wait beyond which an item is late; a max_wait pool brings its own")
	flags.DurationVar(&s.world.Interval, "interval", 5*time.Second, "the time between decisions; a pool brings its own")
	flags.DurationVar(&s.world.RateWindow, "rate-window", time.Minute, "the time that the pool's rates are means over, as in rate(x[1m])")
	flags.IntVar(&s.min, "min", 0, "the fewest workers (default: the pool's, else 1)")
	flags.IntVar(&s.max, "max", 0, "the most workers (default: the pool's, else four times what the peak needs)")
	flags.StringSliceVar(&s.against, "against", []string{"max_wait", "target", "target_rate", "vanilla", "pressure", "fixed"},
		"other pools of the file, or any of: "+strings.Join(simulate.RivalNames, ", "))
	flags.StringArrayVar(&s.mix, "mix", nil, "`SET=SHARE` of the items that need capabilities, such as gpu=0.2; may be repeated")
	flags.StringVar(&s.allocate, "allocate", "", "how items reach workers: even_load or capability (default: the pool's, else capability)")
	flags.StringVarP(&s.output, "output", "o", "text", "text, json or html")
	completeWith(s.cmd, "output", "text", "json", "html")
	completeWith(s.cmd, "shape", "daily", "step", "burst")
	completeWith(s.cmd, "allocate", "even_load", "capability")
	completeWith(s.cmd, "against", simulate.RivalNames...)
	return s.cmd
}

func (s *simulation) given(flag string) bool { return s.cmd.Flags().Changed(flag) }

func (s *simulation) run() (err error) {
	write := simulate.Writers[s.output]
	if write == nil {
		return usagef("--output must be text, json or html, not %q", s.output)
	}
	if s.source.path != "" || s.source.scaler.Given() || s.poolName != "" {
		if s.file, s.pool, err = s.source.loadPool(s.poolName); err != nil {
			return err
		}
	}
	if err := s.finishWorld(); err != nil {
		return err
	}
	progress := simulate.NewProgress(s.cmd.ErrOrStderr(), isCharacterDevice(s.cmd.ErrOrStderr()), time.Now)
	report, err := s.compare(progress)
	if progress.Clear(); err != nil {
		return err
	}
	return write(report, s.cmd.OutOrStdout())
}

func isCharacterDevice(out any) bool {
	file, ok := out.(*os.File)
	if !ok {
		return false
	}
	info, err := file.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice != 0
}

func (s *simulation) compare(progress *simulate.Progress) (simulate.Report, error) {
	load, err := s.load.read(s, progress)
	if err != nil {
		return simulate.Report{}, err
	}
	contenders, err := s.contenders(load)
	if err != nil {
		return simulate.Report{}, err
	}
	return simulate.Compare(s.cmd.Context(), load, s.world, contenders, func(name string, share float64) {
		progress.Show("simulating "+name, share)
	})
}

// finishWorld fills in from the pool what the flags leave open.
func (s *simulation) finishWorld() error {
	if s.pool != nil {
		if policy, ok := s.pool.Scaler.Policy.(*scaler.MaxWait); ok && !s.given("goal") {
			s.world.Goal = policy.Goal
		}
		if !s.given("interval") {
			s.world.Interval = s.pool.Interval
		}
		if s.allocate == "" {
			s.allocate = s.pool.Allocate
		}
	}
	if !slices.Contains([]string{"", "even_load", "capability"}, s.allocate) {
		return usagef("--allocate must be even_load or capability, not %q", s.allocate)
	}
	s.world.ByCapability, s.world.Mix = s.allocate != "even_load", map[string]float64{}
	for _, part := range s.mix {
		set, text, _ := strings.Cut(part, "=")
		share, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
		if set = capset.Normalize(set); err != nil || s.world.Mix[set] != 0 {
			return usagef("--mix %q: write each set once, with its share of the items, as in gpu=0.2 or gpu,high_memory=0.05", part)
		}
		s.world.Mix[set] = share
	}
	if err := s.world.Validate(); err != nil {
		return usageError{err}
	}
	return nil
}

// contenders returns the user's pool first, and then its rivals.
func (s *simulation) contenders(load simulate.Load) ([]simulate.Contender, error) {
	var contenders []simulate.Contender
	bounds := s.bounded(simulate.Bounds(load, s.world))
	if s.pool != nil {
		contenders = append(contenders, s.fromPool(s.pool))
		// Within a fixed pool's bounds, every policy would be the same.
		if own := contenders[0].Config; own.Min != own.Max {
			bounds = own
		}
	}
	for _, name := range s.against {
		if other := s.otherPool(name); other != nil {
			contenders = append(contenders, s.fromPool(other))
			continue
		}
		if s.pool != nil && name == "max_wait" && name == s.pool.PolicyType && !s.given("against") && !s.given("goal") {
			continue // it would be the pool over again
		}
		rival, err := simulate.Rival(name, bounds, load, s.world)
		if err != nil {
			return nil, usagef("--against: %w", err)
		}
		contenders = append(contenders, rival)
	}
	if len(contenders) == 0 {
		return nil, usagef("there is nothing to simulate; give --config or --against")
	}
	return contenders, nil
}

func (s *simulation) otherPool(name string) *config.Pool {
	if s.file == nil || !s.given("against") {
		return nil
	}
	if i := slices.IndexFunc(s.file.Pools, func(pool *config.Pool) bool { return pool.Name == name && pool != s.pool }); i >= 0 {
		return s.file.Pools[i]
	}
	return nil
}

func (s *simulation) fromPool(pool *config.Pool) simulate.Contender {
	settings := "your pool"
	if pool.PolicyType != "" {
		settings += ", " + pool.PolicyType
	}
	return simulate.Contender{Name: pool.Name, Settings: settings, Config: s.bounded(pool.Scaler)}
}

func (s *simulation) bounded(pool scaler.Config) scaler.Config {
	if s.given("min") {
		pool.Min = s.min
	}
	if s.given("max") {
		pool.Max, pool.SoftMax = s.max, false
	}
	return pool
}
