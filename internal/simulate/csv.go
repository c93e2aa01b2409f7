package simulate

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/streamweave/autoscaler/internal/textfile"
)

const maxCSVSize = 64 << 20

// CSVOptions settle what a file leaves open. Each may be empty.
type CSVOptions struct {
	// Column is the heading of the rates, or their column's number from 1.
	Column string
	// DateOrder is dmy or mdy, and Decimal is point or comma.
	DateOrder, Decimal string
}

// row is a line of the file that is not empty.
type row struct {
	line  int
	cells []string
}

func (r row) cell(column int) cell {
	if column >= len(r.cells) {
		return cell{line: r.line}
	}
	return cell{r.line, r.cells[column]}
}

type cell struct {
	line int
	text string
}

func (c cell) errorf(format string, args ...any) error {
	return fmt.Errorf("line %d: %.60q %s", c.line, c.text, fmt.Sprintf(format, args...))
}

// ReadCSV reads a file of times and rates, as Grafana or a spreadsheet may have saved it.
func ReadCSV(path string, options CSVOptions) (Load, error) {
	text, err := textfile.Read(path, maxCSVSize)
	if err != nil {
		return Load{}, err
	}
	points, err := parseCSV(text, options)
	if err != nil {
		return Load{}, fmt.Errorf("%s: %w", path, err)
	}
	return measured(filepath.Base(path), points)
}

func parseCSV(text []byte, options CSVOptions) ([]Point, error) {
	text = bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))
	separator := findSeparator(text)
	rows, err := splitRows(text, separator, math.MaxInt)
	if err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(rows, func(r row) bool { return r.values() >= 2 }) {
		const wanted = "no line has a time and a rate in items a second, such as 2026-03-01T12:00:00Z,42.5"
		if len(rows) == 0 {
			return nil, errors.New(wanted)
		}
		last := rows[len(rows)-1]
		return nil, fmt.Errorf("%s; line %d is %.60q", wanted, last.line, strings.Join(last.cells, string(separator)))
	}
	header, rows := splitHeader(rows)
	timeColumn, rateColumn, err := findColumns(header, rows, options.Column)
	if err != nil {
		return nil, err
	}
	timeCells, rateCells := make([]cell, len(rows)), make([]cell, len(rows))
	for i, r := range rows {
		timeCells[i], rateCells[i] = r.cell(timeColumn), r.cell(rateColumn)
	}
	times, err := parseTimes(timeCells, options.DateOrder)
	if err != nil {
		return nil, err
	}
	rates, err := parseRates(rateCells, options.Decimal, separator)
	if err != nil {
		return nil, err
	}
	return inOrder(timeCells, times, rates)
}

// findSeparator returns the one that gives the most rows of values. A comma comes last, since it may be decimal.
func findSeparator(text []byte) rune {
	best, most := ',', 0
	for _, separator := range ";\t|," {
		rows, _ := splitRows(text, separator, 200) // an error ends the count, and is reported when all is read
		if count := len(slices.DeleteFunc(rows, func(r row) bool { return r.values() < 2 })); count > most {
			best, most = separator, count
		}
	}
	return best
}

func splitRows(text []byte, separator rune, limit int) ([]row, error) {
	in := csv.NewReader(bytes.NewReader(text))
	in.Comma, in.FieldsPerRecord, in.LazyQuotes, in.TrimLeadingSpace = separator, -1, true, separator != '\t'
	var rows []row
	for len(rows) < limit {
		cells, err := in.Read()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return rows, err
		}
		for i := range cells {
			cells[i] = strings.Trim(strings.TrimSpace(cells[i]), "\uFEFF\u200B\x1A")
		}
		for len(cells) > 0 && cells[len(cells)-1] == "" {
			cells = cells[:len(cells)-1]
		}
		if line, _ := in.FieldPos(0); len(cells) > 0 && !isComment(cells) {
			rows = append(rows, row{line, cells})
		}
	}
	return rows, nil
}

// spreadsheetError is what a spreadsheet writes for a cell that it cannot work out or fit in, such as #REF!.
var spreadsheetError = regexp.MustCompile(`^#(#*|N/?[AVD]|\p{Lu}[\p{Lu}/0]*[!?])$`)

func isComment(cells []string) bool {
	return strings.HasPrefix(cells[0], "#") && (len(cells) == 1 || !spreadsheetError.MatchString(cells[0]))
}

func isValue(text string) bool { return numberPattern.MatchString(text) || isDate(text) }

func (r row) values() (count int) {
	for _, text := range r.cells {
		if isValue(text) {
			count++
		}
	}
	return count
}

// splitHeader drops titles. A row just above the data that has a value in it is data with
// a bad or an empty cell, and must not pass for a header.
func splitHeader(rows []row) (header row, data []row) {
	first := slices.IndexFunc(rows, func(r row) bool { return r.values() >= 2 })
	for first > 0 && rows[first-1].values() > 0 {
		first--
	}
	if first > 0 && len(rows[first-1].cells) > 1 {
		header = rows[first-1]
	}
	return header, rows[first:]
}

var (
	timeHeadings = []string{"time", "timestamp", "datetime", "date", "seconds", "at"}
	rateHeadings = []string{"rate", "items_in"}
)

func findColumns(header row, rows []row, wanted string) (timeColumn, rateColumn int, err error) {
	width := len(header.cells)
	if width == 0 {
		width = len(rows[slices.IndexFunc(rows, func(r row) bool { return r.values() >= 2 })].cells)
	}
	if i := slices.IndexFunc(rows, func(r row) bool { return len(r.cells) > width }); i >= 0 {
		return 0, 0, fmt.Errorf("line %d: has %d cells where %d are expected; a number with a comma in it needs quotes, or semicolons between the cells",
			rows[i].line, len(rows[i].cells), width)
	}
	var used []int
	for column := range width {
		if slices.ContainsFunc(rows, func(r row) bool { return r.cell(column).text != "" }) {
			used = append(used, column)
		}
	}
	headed := func(names ...string) int {
		return slices.IndexFunc(used, func(column int) bool {
			return slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, header.cell(column).text) })
		})
	}
	at := slices.IndexFunc(used, func(column int) bool { return isDate(rows[0].cell(column).text) })
	if at < 0 {
		at = max(0, headed(timeHeadings...))
	}
	timeColumn = used[at]
	used = slices.Delete(used, at, at+1)

	number, _ := strconv.Atoi(wanted)
	switch {
	case wanted != "" && headed(wanted) >= 0:
		return timeColumn, used[headed(wanted)], nil
	case slices.Contains(used, number-1):
		return timeColumn, number - 1, nil
	case wanted == "" && len(used) == 1:
		return timeColumn, used[0], nil
	case wanted == "" && headed(rateHeadings...) >= 0:
		return timeColumn, used[headed(rateHeadings...)], nil
	}
	var choices []string
	for _, column := range used[:min(len(used), 20)] {
		choices = append(choices, fmt.Sprintf("%d (%.60q)", column+1, header.cell(column).text))
	}
	return 0, 0, fmt.Errorf("line %d: say with --column which of these holds the rate, by number or heading: %s",
		max(header.line, 1), strings.Join(choices, ", "))
}

// inOrder returns the points oldest first. The file may list them newest first.
func inOrder(cells []cell, times, rates []float64) ([]Point, error) {
	points := make([]Point, len(times))
	falling := len(times) > 1 && times[1] < times[0] && times[len(times)-1] < times[0]
	for i := range points {
		if i > 0 && (times[i] == times[i-1] || (times[i] < times[i-1]) != falling) {
			return nil, cells[i].errorf("does not follow the time on line %d; each time must appear once and in order, "+
				"so give the date and the time in full in one column, and in UTC if the clocks changed", cells[i-1].line)
		}
		points[i] = Point{times[i], rates[i]}
	}
	if falling {
		slices.Reverse(points)
	}
	return points, nil
}
