package simulate

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
	"text/tabwriter"
)

// Writers are the forms that a report can take, by name.
var Writers = map[string]func(Report, io.Writer) error{
	"text":  Report.writeTable,
	"table": Report.writeTable,
	"json":  Report.writeJSON,
	"html":  Report.writeHTML,
}

func (r Report) writeJSON(out io.Writer) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(r)
}

var headings = []string{"policy", "worker hours", "late", "wait p50", "p95", "p99", "max", "changes", "settings"}

func (r Result) cells() []string {
	return []string{
		r.Name, formatNumber(r.WorkerHours), formatShare(r.LateShare),
		formatSeconds(r.Wait.P50), formatSeconds(r.Wait.P95), formatSeconds(r.Wait.P99), formatSeconds(r.Wait.Max),
		strconv.Itoa(r.Changes), r.Settings,
	}
}

// preamble says what was played.
func (r Report) preamble() []string {
	return []string{
		fmt.Sprintf("%s: %s of load, at up to %s items/s. The work itself takes %s worker hours.",
			r.Load, formatSeconds(r.Seconds), formatNumber(r.PeakRate), formatNumber(r.WorkHours)),
		fmt.Sprintf("A worker does %s items/s and starts in %s. An item that waits over %s is late.",
			formatNumber(r.WorkerSpeed), formatSeconds(r.StartupSeconds), formatSeconds(r.GoalSeconds)),
	}
}

func (r Report) writeTable(out io.Writer) error {
	var text strings.Builder
	fmt.Fprintf(&text, "%s\n\n", strings.Join(r.preamble(), "\n"))
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, strings.ToUpper(strings.Join(headings, "\t")))
	for _, result := range r.Results {
		fmt.Fprintln(table, strings.Join(result.cells(), "\t"))
	}
	if err := table.Flush(); err != nil {
		return err
	}
	if len(r.Notes) > 0 {
		fmt.Fprintf(&text, "\nNote: %s.\n", strings.Join(r.Notes, ".\nNote: "))
	}
	_, err := io.WriteString(out, text.String())
	return err
}

// formatNumber keeps three digits, or all of those before the point.
func formatNumber(value float64) string {
	if value >= 100 {
		return strconv.FormatFloat(value, 'f', 0, 64)
	}
	return strconv.FormatFloat(value, 'g', 3, 64)
}

func formatShare(share float64) string {
	if share > 0 && share < 0.00005 {
		return "<0.01%"
	}
	return fmt.Sprintf("%.2f%%", 100*share)
}

// formatSeconds writes a time in its two largest units, as in 1h30m.
func formatSeconds(seconds float64) string {
	if seconds < 9.95 {
		return strconv.FormatFloat(seconds, 'g', 2, 64) + "s"
	}
	rounded, names := int64(math.Round(min(seconds, 1e18))), "dhms"
	for i, size := range []int64{86400, 3600, 60} {
		if rounded < size {
			continue
		}
		text := fmt.Sprintf("%d%c", rounded/size, names[i])
		if rest := rounded % size / []int64{3600, 60, 1}[i]; rest > 0 {
			text += fmt.Sprintf("%d%c", rest, names[i+1])
		}
		return text
	}
	return fmt.Sprintf("%ds", rounded)
}
