package top

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/streamweave/autoscaler/internal/overview"
)

type series struct {
	name, now string
	style     style
	value     func(overview.Point) (float64, bool)
}

func valueOf(name string) func(overview.Point) (float64, bool) {
	return func(point overview.Point) (float64, bool) {
		value, present := point.Values[name]
		return value, present
	}
}

// series returns what can be charted, the most telling first.
func (m *model) series() []series {
	pool := m.shown.pool
	all := []series{{"desired", number(float64(pool.Desired)), blue, func(p overview.Point) (float64, bool) { return float64(p.Desired), true }}}
	if pool.Observed {
		all = append(all, series{"ready", number(float64(pool.Ready)), green, valueOf("ready")})
	}
	names := slices.Sorted(maps.Keys(pool.Signals))
	rank := map[string]int{"items_in": -2, "backlog": -1}
	slices.SortStableFunc(names, func(a, b string) int { return rank[a] - rank[b] })
	for _, name := range names {
		now := "no data"
		if value := pool.Signals[name]; value != nil {
			now = number(*value)
		}
		all = append(all, series{name, now, cyan, valueOf(name)})
	}
	return all
}

func (m *model) charts(room int) []string {
	const valueWidth, peakWidth, tallest = 8, 13, 4
	history, all := m.shown.history, m.series()
	width := m.width - labelWidth - valueWidth - peakWidth - 1
	room -= 2 // for the line above and the time axis
	if room < 1 || width < 2*len(time.TimeOnly) || len(history.Points) == 0 {
		return nil
	}
	all = all[:min(len(all), room)]
	lines := []string{""}
	for _, s := range all {
		values := resample(history, width, s.value)
		peak := max(slices.Max(values), 0)
		for i, row := range bars(values, peak, min(room/len(all), tallest)) {
			name, now, scale := "", "", ""
			if i == 0 {
				name, now, scale = s.name, s.now, " peak "+number(peak)
			}
			lines = append(lines, m.paint(faint, fit(name, labelWidth))+m.paint(bold, fmt.Sprintf("%*s ", valueWidth, now))+m.paint(s.style, row)+m.paint(faint, scale))
		}
	}
	from := moment(fromUnix(history.From), fromUnix(history.Now))
	return append(lines, m.paint(faint, strings.Repeat(" ", labelWidth+valueWidth+1)+fit(from, width-len("now"))+"now"))
}

const missing = -1

// resample gives each column the highest value that stood during its time.
func resample(history overview.History, width int, value func(overview.Point) (float64, bool)) []float64 {
	columns, points := make([]float64, width), history.Points
	standing := float64(missing)
	for i := range columns {
		end, highest := history.From+(history.Now-history.From)*float64(i+1)/float64(width), float64(missing)
		for ; len(points) > 0 && points[0].At <= end; points = points[1:] {
			v, present := value(points[0])
			if standing = v; !present {
				standing = missing
			}
			highest = max(highest, standing)
		}
		columns[i] = max(highest, standing)
	}
	return columns
}

var eighths = []rune(" ▁▂▃▄▅▆▇█")

// bars draws values as rows of blocks, the top one first. The tallest bar
// stops short of the chart above. Zero is a dotted line, and no data is blank.
func bars(values []float64, peak float64, height int) []string {
	rows := make([]string, height)
	for row := range rows {
		cells := make([]rune, len(values))
		for i, value := range values {
			filled := 0
			if value > 0 {
				filled = int(math.Ceil(value / peak * float64(8*height-2)))
			}
			if cells[i] = eighths[min(max(filled-8*(height-1-row), 0), 8)]; value == 0 && row == height-1 {
				cells[i] = '.'
			}
		}
		rows[row] = string(cells)
	}
	return rows
}
