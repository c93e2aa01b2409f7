package scaler_test

import (
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/streamweave/autoscaler/scaler"
)

// openSpans looks at every minute of two days, each time as a pool that has just
// started, and returns when the schedule was open, in UTC.
func openSpans(t *testing.T, cron string, duration time.Duration, zoneName, firstDay string) string {
	zone, err := time.LoadLocation(zoneName)
	if err != nil {
		t.Fatal(err)
	}
	schedule, err := scaler.NewSchedule(cron, duration, zone)
	if err != nil {
		t.Fatal(err)
	}
	schedule.Min = 1
	config := poolOf(scaler.No{})
	config.Schedules = []scaler.Schedule{schedule}
	start, _ := time.Parse(time.DateOnly, firstDay)
	spans, was := "", 0
	for now := start; now.Sub(start) < 48*time.Hour; now = now.Add(time.Minute) {
		if is := scaler.Decide(config, scaler.Sample{}, now).Desired; is != was {
			spans, was = spans+[]string{"-", " "}[is]+now.Format("Mon15:04"), is
		}
	}
	return strings.TrimSpace(spans)
}

func TestScheduleWindows(t *testing.T) {
	// Berlin's clocks change at 01:00 UTC on the Sundays after these days.
	const berlin, spring, autumn = "Europe/Berlin", "2026-03-28", "2026-10-24"
	for _, test := range []struct {
		name, cron      string
		duration        time.Duration
		zone, day, want string
	}{
		{"weekdays", "0 8 * * 1-5", 10 * time.Hour, berlin, "2026-06-05", "Fri06:00-Fri16:00"},
		{"over midnight", "0 22 * * fri", 4 * time.Hour, "UTC", "2026-06-06", "Sat00:00-Sat02:00"},
		{"the zone's weekday", "0 8 * * mon", time.Hour, "Pacific/Auckland", "2026-06-07", "Sun20:00-Sun21:00"},
		{"an odd offset", "@daily", time.Hour, "Asia/Kathmandu", "2026-06-06", "Sat18:15-Sat19:15 Sun18:15-Sun19:15"},
		{"Sunday as 7", "0 8 * * 7", time.Hour, "UTC", "2026-06-06", "Sun08:00-Sun09:00"},
		{"up to Sunday", "0 8 * * Sat-Sun", time.Hour, "UTC", "2026-06-06", "Sat08:00-Sat09:00 Sun08:00-Sun09:00"},
		{"windows that overlap", "0 8,9 6 6 *", 2 * time.Hour, "UTC", "2026-06-06", "Sat08:00-Sat11:00"},
		{"spring", "0 8 * * *", time.Hour, berlin, spring, "Sat07:00-Sat08:00 Sun06:00-Sun07:00"},
		{"autumn", "0 8 * * *", time.Hour, berlin, autumn, "Sat06:00-Sat07:00 Sun07:00-Sun08:00"},
		{"a skipped start", "30 2 * * *", time.Hour, berlin, spring, "Sat01:30-Sat02:30 Sun01:00-Sun02:00"},
		{"a repeated start", "30 2 * * *", 10 * time.Minute, berlin, autumn, "Sat00:30-Sat00:40 Sun00:30-Sun00:40"},
		{"elapsed time in spring", "0 22 * * sat", 8 * time.Hour, berlin, spring, "Sat21:00-Sun05:00"},
		{"elapsed time in autumn", "0 22 * * sat", 8 * time.Hour, berlin, autumn, "Sat20:00-Sun04:00"},
		{"a long window from the repeated hour", "30 2 25 10 *", 300 * 24 * time.Hour, berlin, autumn, "Sun00:30"},
		{"west of Greenwich", "30 2 * * sun", time.Hour, "America/New_York", "2026-03-07", "Sun07:00-Sun08:00"},
		{"a skipped midnight", "0 0 * * sun", time.Hour, "America/Santiago", "2026-09-05", "Sun04:00-Sun05:00"},
	} {
		if got := openSpans(t, test.cron, test.duration, test.zone, test.day); got != test.want {
			t.Errorf("%s: open %s, want %s", test.name, got, test.want)
		}
	}
	for _, day := range []string{spring, autumn} {
		if got, want := openSpans(t, "30 * * * *", time.Minute, berlin, day), 48; strings.Count(got, ":30-") != want {
			t.Errorf("an hourly schedule from %s is open %s", day, got)
		}
	}
}

func TestBadSchedules(t *testing.T) {
	for _, cron := range []string{
		"", "@every", "@every 1h", "@every 1h 1 1 1", "@never", "* * * *", "0 0 8 * * *", "61 * * * *", "*/0 * * * *",
		"0 0 30 2 *", "0 0 * * 8", "TZ=UTC 0 8 * *", "CRON_TZ=UTC", "0 , * * *",
	} {
		if _, err := scaler.NewSchedule(cron, time.Hour, nil); err == nil || !strings.HasPrefix(err.Error(), "cron: ") {
			t.Errorf("%q gives %v", cron, err)
		}
	}
	for _, duration := range []time.Duration{0, -time.Hour, 400 * 24 * time.Hour} {
		if _, err := scaler.NewSchedule("@daily", duration, nil); err == nil || !strings.HasPrefix(err.Error(), "duration: ") {
			t.Errorf("%v gives %v", duration, err)
		}
	}
}
