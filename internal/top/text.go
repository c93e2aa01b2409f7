package top

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/charmbracelet/x/ansi"
)

// A style is the parameter of an SGR sequence. The colours are the terminal's own, so they suit its background.
type style string

const (
	plain   style = ""
	bold    style = "1"
	faint   style = "2"
	reverse style = "7"
	red     style = "31"
	green   style = "32"
	yellow  style = "33"
	blue    style = "94"
	magenta style = "35"
	cyan    style = "36"
)

// paint is the one way by which the controller's text reaches the screen, so none of it can command the terminal.
func (m *model) paint(s style, text string) string {
	if text = printable(text); s == plain || !m.Color && s != bold && s != faint && s != reverse {
		return text
	}
	return "\x1b[" + string(s) + "m" + text + "\x1b[m"
}

func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
}

// wrap paints text on up to three lines.
func (m *model) wrap(s style, text string) []string {
	const most = 3
	lines := strings.SplitN(ansi.Wrap(printable(text), m.width, ""), "\n", most)
	for i, line := range lines {
		lines[i] = m.paint(s, line)
	}
	return lines
}

// fit cuts or pads text to a number of cells.
func fit(text string, width int) string {
	text = ansi.Truncate(printable(text), width, "…")
	return text + strings.Repeat(" ", max(width-ansi.StringWidth(text), 0))
}

func number(value float64) string {
	switch {
	case value >= 1e9:
		return fmt.Sprintf("%.2g", value)
	case value >= 1e6:
		return fmt.Sprintf("%.1fM", value/1e6)
	case value >= 100:
		return fmt.Sprintf("%.0f", value)
	}
	return strconv.FormatFloat(value, 'g', 3, 64)
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

func fromUnix(seconds float64) time.Time { return time.UnixMicro(int64(math.Round(seconds * 1e6))) }

// moment names the day too, where the time alone could be mistaken.
func moment(at, now time.Time) string {
	if at.Sub(now).Abs() < 12*time.Hour {
		return at.Local().Format(time.TimeOnly)
	}
	return at.Local().Format("2 Jan 15:04")
}

func upcoming(at, now time.Time) string {
	return fmt.Sprintf("%s (in %s)", moment(at, now), max(at.Sub(now), 0).Round(time.Second))
}
