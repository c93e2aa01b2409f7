package scaler

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/robfig/cron/v3"

	"github.com/streamweave/autoscaler/internal/problem"
)

// Schedule narrows a pool's bounds during windows that recur. Make one with [NewSchedule].
type Schedule struct {
	// Min and Max apply during a window. NewSchedule leaves them wide open.
	Min, Max int

	name     string
	starts   *cron.SpecSchedule // in UTC, which stands for the zone's wall clock
	duration time.Duration
	zone     *time.Location
}

const (
	day                 = 24 * time.Hour
	maxScheduleDuration = 366 * day
)

// NewSchedule returns a schedule whose windows open as a five-field cron
// expression says, in the given zone, and last for the duration.
//
// A start in the hour that daylight saving skips happens when the clocks change.
// One in the hour that repeats happens the first time only, unless the
// expression matches every hour. The duration is elapsed time.
func NewSchedule(expression string, duration time.Duration, zone *time.Location) (Schedule, error) {
	var problems problem.List
	starts, err := parseCron(expression)
	problems.Nest("cron", err)
	if duration <= 0 || duration > maxScheduleDuration {
		problems.Addf("duration", "must be above 0, and at most a year")
	}
	if zone == nil {
		zone = time.UTC
	}
	return Schedule{Max: MaxWorkers, name: strconv.Quote(expression), starts: starts, duration: duration, zone: zone}, problems.Err()
}

func parseCron(expression string) (*cron.SpecSchedule, error) {
	fields := strings.Fields(expression)
	isName := len(fields) == 1 && strings.HasPrefix(fields[0], "@")
	if (len(fields) != 5 && !isName) || strings.Contains(expression, "=") {
		return nil, fmt.Errorf("%q is not five fields (minute, hour, day, month, weekday), such as \"0 8 * * 1-5\"", expression)
	}
	if !isName {
		fields[4] = withSundayAsZero(fields[4])
	}
	parsed, err := cron.ParseStandard(strings.Join(fields, " "))
	if err != nil {
		return nil, fmt.Errorf("%q: %w", expression, err)
	}
	starts, ok := parsed.(*cron.SpecSchedule)
	if !ok {
		return nil, fmt.Errorf("%q names no time of day", expression)
	}
	starts.Location = time.UTC
	if starts.Next(time.Unix(0, 0)).IsZero() {
		return nil, errors.New(strconv.Quote(expression) + " names a day that never comes")
	}
	return starts, nil
}

// withSundayAsZero rewrites a Sunday that ends the week, as in 7 or fri-sun, which the parser does not allow.
func withSundayAsZero(weekdays string) string {
	parts := strings.Split(strings.ReplaceAll(strings.ToLower(weekdays), "-sun", "-7"), ",")
	for i, part := range parts {
		if part == "7" || part == "7-7" || part == "sun-7" {
			parts[i] = "0"
		} else if from, toSunday := strings.CutSuffix(part, "-7"); toSunday {
			parts[i] = from + "-6,0"
		}
	}
	return strings.Join(parts, ",")
}

func (s Schedule) validate(pool Config) error {
	var problems problem.List
	switch {
	case s.zone == nil:
		problems.Addf("", "was not made by NewSchedule")
	case s.Min < 0 || s.Min > pool.Max:
		problems.Addf("min", "%d is not between 0 and the pool's max %d", s.Min, pool.Max)
	case s.Max < max(s.Min, pool.Min):
		problems.Addf("max", "%d is below min %d", s.Max, max(s.Min, pool.Min))
	}
	return problems.Err()
}

// activeAt reports whether a window is open, and when it closes.
func (s Schedule) activeAt(now time.Time) (time.Time, bool) {
	// A window is open if it began after now - duration. On the wall clock that
	// span is wider when the offset changes near either end.
	earliest := now.Add(-s.duration)
	first := earliest.UTC().Add(min(s.offset(earliest.Add(-day)), s.offset(earliest.Add(day))))
	last := now.UTC().Add(max(s.offset(now.Add(-day)), s.offset(now)))
	for wall := s.starts.Next(first); !wall.IsZero() && !wall.After(last); wall = s.starts.Next(wall) {
		for _, start := range s.instants(wall) {
			if start.After(earliest) && !start.After(now) {
				return start.Add(s.duration).In(s.zone), true
			}
		}
	}
	return time.Time{}, false
}

// instants returns when a start happens, given its wall-clock time written as UTC.
func (s Schedule) instants(wall time.Time) []time.Time {
	first, second := wall.Add(-s.offset(wall.Add(-day))), wall.Add(-s.offset(wall.Add(day)))
	shows := func(instant time.Time) bool { return instant.Add(s.offset(instant)).Equal(wall) }
	const everyHour = 1<<24 - 1
	switch {
	case shows(first) && shows(second) && s.starts.Hour&everyHour == everyHour:
		return []time.Time{first, second}
	case shows(first):
		return []time.Time{first}
	case shows(second):
		return []time.Time{second}
	}
	change, _ := first.In(s.zone).ZoneBounds()
	return []time.Time{change}
}

func (s Schedule) offset(instant time.Time) time.Duration {
	_, seconds := instant.In(s.zone).Zone()
	return time.Duration(seconds) * time.Second
}
