package simulate

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"math"
	"slices"
	"strings"
	"time"
)

//go:embed report.html
var pageText string

// The plot's size, in the units of its SVG.
const plotWidth, plotHeight = 900.0, 200.0

// colours can be told apart with the common kinds of colour blindness, on white and on black.
var colours = []string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c6d31", "#888888"}

type page struct {
	Title    string
	Preamble []string
	Headings []string
	Rows     []pageRow
	Notes    []string
	Plots    []plot
	Times    []mark
}

type pageRow struct {
	Colour string
	Cells  []string
}

type plot struct {
	Title string
	Lines []line
	Marks []mark
	Goal  *mark
}

type line struct {
	// Class ties the line to its row's checkbox.
	Class, Name, Colour, Points string
}

// mark is a label at a place on an axis.
type mark struct {
	At    float64
	Label string
}

func (r Report) writeHTML(out io.Writer) error {
	layout, err := template.New("report").Parse(pageText)
	if err != nil {
		return err
	}
	p := page{Title: r.Load, Preamble: r.preamble(), Headings: headings, Notes: r.Notes, Times: r.timeMarks()}
	for i, result := range r.Results {
		p.Rows = append(p.Rows, pageRow{colours[i%len(colours)], result.cells()})
	}

	height, marks := linearAxis(slices.Max(r.rates))
	load := plot{Title: "Load, in items a second", Marks: marks, Lines: []line{{"load", "load", "#888888", polyline(r.rates, height)}}}

	workers := func(result Result) []float64 { return result.workers }
	height, marks = linearAxis(r.highest(workers))
	fleet := plot{Title: "Workers, ready and pending", Marks: marks, Lines: r.lines(workers, height)}

	waits := func(result Result) []float64 { return result.waits }
	height, marks = waitAxis(r.highest(waits), r.GoalSeconds)
	wait := plot{Title: "Wait of the oldest item, on a log scale", Marks: marks, Lines: r.lines(waits, height)}
	wait.Goal = &mark{height(r.GoalSeconds), "goal"}

	p.Plots = []plot{load, fleet, wait}
	return layout.Execute(out, p)
}

func (r Report) highest(of func(Result) []float64) (top float64) {
	for _, result := range r.Results {
		top = max(top, slices.Max(of(result)))
	}
	return top
}

// lines puts the first contender's last, so that it is drawn on top.
func (r Report) lines(of func(Result) []float64, height func(float64) float64) (lines []line) {
	for i, result := range slices.Backward(r.Results) {
		lines = append(lines, line{fmt.Sprint("p", i), result.Name, colours[i%len(colours)], polyline(of(result), height)})
	}
	return lines
}

func polyline(values []float64, height func(float64) float64) string {
	var points strings.Builder
	for i, value := range values {
		fmt.Fprintf(&points, "%.1f,%.1f ", (float64(i)+0.5)*plotWidth/float64(len(values)), height(value))
	}
	return points.String()
}

// linearAxis runs from zero to a round number at or above top.
func linearAxis(top float64) (height func(float64) float64, marks []mark) {
	if top <= 0 {
		top = 1
	}
	step := math.Pow(10, math.Floor(math.Log10(top/4)))
	for _, factor := range []float64{2, 2.5, 2} {
		if top/step > 5 {
			step *= factor
		}
	}
	steps := math.Ceil(top/step - 1e-9)
	height = func(value float64) float64 { return math.Round(10*plotHeight*(1-value/(steps*step))) / 10 }
	for i := 0.0; i <= steps; i++ {
		marks = append(marks, mark{height(i * step), formatNumber(i * step)})
	}
	return height, marks
}

// waitAxis is logarithmic but for the shortest waits, since one policy's seconds stand beside another's hours.
func waitAxis(top, goal float64) (height func(float64) float64, marks []mark) {
	top, unit := max(top, 2*goal), goal/10
	height = func(value float64) float64 {
		return math.Round(10*plotHeight*(1-math.Log1p(value/unit)/math.Log1p(top/unit))) / 10
	}
	for _, seconds := range []float64{0, 0.1, 1, 5, 15, 60, 300, 900, 3600, 6 * 3600, 86400, 7 * 86400} {
		if seconds <= top && (len(marks) == 0 || marks[len(marks)-1].At-height(seconds) > 18) {
			marks = append(marks, mark{height(seconds), formatSeconds(seconds)})
		}
	}
	return height, marks
}

func (r Report) timeMarks() (marks []mark) {
	const spans = 6
	for i := range spans + 1 {
		seconds := r.Seconds * float64(i) / spans
		label := formatSeconds(seconds)
		if !r.Start.IsZero() {
			label = time.Unix(r.Start.Unix()+int64(seconds), 0).UTC().Format("Jan 2 15:04Z")
		}
		marks = append(marks, mark{plotWidth * float64(i) / spans, label})
	}
	return marks
}
