// Package simulate plays a load against a simulated queue and fleet, and lets
// policies size the fleet through the same tick that the controller uses.
package simulate

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"
)

// Load is a rate of arrivals over time. Each rate holds until the next.
type Load struct {
	Name string
	// Start is the time of the first point. It is zero for a load with no date.
	Start  time.Time
	Points []Point
	// Seconds is the load's length.
	Seconds float64
	// Notes say what had to be assumed in reading it.
	Notes []string
}

// Point is the items a second that arrive from At, in seconds after the start.
type Point struct {
	At, Rate float64
}

const largestRate = 1e12

// Peak returns the highest rate.
func (l Load) Peak() float64 {
	peak := 0.0
	for _, point := range l.Points {
		peak = max(peak, point.Rate)
	}
	return peak
}

// Until returns no more than the first part of the load.
func (l Load) Until(length time.Duration) Load {
	l.Seconds = min(l.Seconds, length.Seconds())
	if end := slices.IndexFunc(l.Points, func(p Point) bool { return p.At >= l.Seconds }); end > 0 {
		l.Points = l.Points[:end]
	}
	return l
}

// earliestDate tells Unix times from seconds since some start: it is in 1973.
const earliestDate = 1e8

// measured makes a load of points in rising order of time. A rate that is NaN is a gap.
func measured(name string, points []Point) (Load, error) {
	all := len(points)
	points = slices.DeleteFunc(points, func(p Point) bool { return math.IsNaN(p.Rate) })
	if len(points) < 2 {
		return Load{}, fmt.Errorf("%s: a load needs at least two times with a rate, and this has %d", name, len(points))
	}
	load, first := Load{Name: name, Points: points}, points[0].At
	if first >= earliestDate {
		load.Start = time.UnixMilli(int64(math.Round(first * 1000))).UTC()
	}
	steps := make([]float64, 0, len(points))
	for i := range points {
		// To the microsecond, so that Unix times and seconds from zero give the same load.
		if points[i].At = math.Round((points[i].At-first)*1e6) / 1e6; i > 0 {
			steps = append(steps, points[i].At-points[i-1].At)
		}
	}
	slices.Sort(steps)
	usual, longest := steps[(len(steps)-1)/2], steps[len(steps)-1]
	load.Seconds = points[len(points)-1].At + usual
	if all > len(points) {
		load.Notes = append(load.Notes, fmt.Sprintf("%d of %d times have no rate; the rate before each stands in", all-len(points), all))
	} else if longest > 10*usual {
		load.Notes = append(load.Notes, "the load has gaps of up to "+formatSeconds(longest)+"; the rate before each stands in")
	}
	return load, nil
}

// A shape gives a share of the peak for each second.
type shape struct {
	length time.Duration
	share  func(at, length float64) float64
}

var shapes = map[string]shape{
	"step": {2 * time.Hour, func(at, length float64) float64 {
		if at >= length/3 && at < 2*length/3 {
			return 1
		}
		return 0.2
	}},
	"daily": {48 * time.Hour, func(at, _ float64) float64 { return 0.55 - 0.45*math.Cos(2*math.Pi*at/86400) }},
	"burst": {6 * time.Hour, func(at, _ float64) float64 {
		if into := math.Mod(at, 1200); into >= 600 && into < 720 {
			return 1
		}
		return 0.1
	}},
}

// ShapeNames lists the built-in loads.
func ShapeNames() []string { return slices.Sorted(maps.Keys(shapes)) }

// Shape returns a built-in load. A length of zero means the shape's own.
func Shape(name string, peak float64, length time.Duration) (Load, error) {
	s, found := shapes[name]
	if !found {
		return Load{}, fmt.Errorf("there is no shape %q; the shapes are %s", name, strings.Join(ShapeNames(), ", "))
	}
	if !(peak > 0 && peak <= largestRate) {
		return Load{}, fmt.Errorf("the peak must be above 0 and at most %g items a second", largestRate)
	}
	if length == 0 {
		length = s.length
	}
	load := Load{Name: name, Seconds: length.Seconds()}
	for at, step := 0.0, min(30, load.Seconds/60); at < load.Seconds; at += step {
		if rate := peak * s.share(at, load.Seconds); len(load.Points) == 0 || rate != load.Points[len(load.Points)-1].Rate {
			load.Points = append(load.Points, Point{at, rate})
		}
	}
	return load, nil
}

// reader adds up a load's arrivals, going forward in time.
type reader struct {
	points []Point
	at     float64
}

// until returns the items that are due from the last call's time to this one's.
func (r *reader) until(end float64) float64 {
	items := 0.0
	for len(r.points) > 1 && r.points[1].At < end {
		items += r.points[0].Rate * (r.points[1].At - r.at)
		r.at, r.points = r.points[1].At, r.points[1:]
	}
	items += r.points[0].Rate * (end - r.at)
	r.at = end
	return items
}
