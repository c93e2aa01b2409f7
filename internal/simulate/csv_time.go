package simulate

import (
	"regexp"
	"strconv"
	"strings"
	"time"
)

const (
	clockPattern = `(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?[ \x{202f}]?([AaPp][Mm])?`
	monthPattern = `(?i:(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*)`
)

var (
	// datePattern has the three parts of a date, then those of a clock, then those of an offset from UTC.
	datePattern = regexp.MustCompile(`^(\d{1,4}|` + monthPattern + `)[-/. ] ?(\d{1,2}|` + monthPattern + `)(?:[-/. ]|, ) ?(\d{1,4})` +
		`(?:(?:T|,? +)` + clockPattern + `)? ?(?:Z|UTC|GMT)?(?:([-+])(\d\d):?(\d\d)?(?: UTC)?)?$`)
	clockOnly = regexp.MustCompile(`^` + clockPattern + `$`)
)

func isDate(text string) bool {
	// 1.234.567 and 1 234 567 are numbers, and never match: a date's middle has at most two digits.
	return datePattern.MatchString(text) || clockOnly.MatchString(text)
}

// parseTimes reads a column of times into seconds. A date without a zone is taken as UTC.
func parseTimes(cells []cell, order string) ([]float64, error) {
	if !isDate(cells[0].text) {
		return parseNumericTimes(cells)
	}
	if clockOnly.MatchString(cells[0].text) {
		return parseEach(cells, func(text string) (float64, bool) {
			if parts := clockOnly.FindStringSubmatch(text); parts != nil {
				return parseClock(parts[1:])
			}
			return 0, false
		})
	}
	if order == "" {
		var err error
		if order, err = findDateOrder(cells); err != nil {
			return nil, err
		}
	}
	return parseEach(cells, func(text string) (float64, bool) { return parseDate(text, order) })
}

func parseEach(cells []cell, parse func(string) (float64, bool)) ([]float64, error) {
	times := make([]float64, len(cells))
	for i, c := range cells {
		var ok bool
		if times[i], ok = parse(c.text); !ok {
			return nil, c.errorf("is not a time; write all of them as seconds, as Unix times, or as in 2026-03-01T12:00:00Z")
		}
	}
	return times, nil
}

func parseNumericTimes(cells []cell) ([]float64, error) {
	mark, doubtful := findDecimalMark(cells)
	times, err := parseEach(cells, func(text string) (float64, bool) { return parseNumber(text, mark) })
	if err != nil {
		return nil, err
	}
	first, last := min(times[0], times[len(times)-1]), max(times[0], times[len(times)-1])
	if _, err := inOrder(cells, times, times); err != nil && doubtful.text != "" {
		// After 900 comes 1.200, so that is a thousand.
		if times, err = parseEach(cells, func(text string) (float64, bool) { return parseNumber(text, ",") }); err != nil {
			return nil, err
		}
	} else if first > 30_000 && last < 70_000 && last-first < float64(len(times))/2 {
		return nil, cells[0].errorf("looks like a spreadsheet's count of days; format the column as a date and time, and save it again")
	}
	// Unix times may count milliseconds, microseconds or nanoseconds.
	unit := 1.0
	for first/unit >= 1000*earliestDate {
		unit *= 1000
	}
	for i := range times {
		times[i] /= unit
	}
	return times, nil
}

// findDateOrder goes by the first date that can be read in only one way.
func findDateOrder(cells []cell) (string, error) {
	var doubtful cell
	for _, c := range cells {
		dayFirst, asDMY := parseDate(c.text, "dmy")
		monthFirst, asMDY := parseDate(c.text, "mdy")
		switch dotted := strings.Count(strings.SplitN(c.text, ":", 2)[0], ".") == 2; {
		case asDMY && (!asMDY || dotted):
			return "dmy", nil
		case asMDY && !asDMY:
			return "mdy", nil
		case asDMY && dayFirst != monthFirst && doubtful.text == "":
			doubtful = c
		case asDMY && len(datePattern.FindStringSubmatch(c.text)[1]) == 4 && doubtful.text == "":
			return "ymd", nil
		}
	}
	if doubtful.text != "" {
		return "", doubtful.errorf("may have the day or the month first; say which with --date-order dmy or --date-order mdy")
	}
	return "dmy", nil
}

func parseDate(text, order string) (float64, bool) {
	parts := datePattern.FindStringSubmatch(text)
	if parts == nil {
		return 0, false
	}
	day, month, year := parts[1], parts[2], parts[3]
	switch {
	case len(day) == 4 && whole(day) > 0:
		day, year = year, day
	case order == "ymd" || (len(year) != 2 && len(year) != 4):
		return 0, false
	case monthNumber(day) > whole(day), order == "mdy" && whole(month) > 0:
		day, month = month, day
	}
	if len(year) == 2 {
		year = "20" + year
	}
	date := time.Date(whole(year), time.Month(monthNumber(month)), whole(day), 0, 0, 0, 0, time.UTC)
	clock, ok := parseClock(parts[4:8])
	offset := whole(parts[9])*3600 + whole(parts[10])*60
	if parts[8] == "-" {
		offset = -offset
	}
	// time.Date turns 31 April into 1 May.
	return float64(date.Unix()-int64(offset)) + clock, ok && date.Day() == whole(day) && int(date.Month()) == monthNumber(month)
}

// parseClock reads hours, minutes, seconds, and AM or PM. All may be empty.
func parseClock(parts []string) (float64, bool) {
	hour, minute := whole(parts[0]), whole(parts[1])
	second, _ := strconv.ParseFloat(strings.Replace(parts[2], ",", ".", 1), 64)
	ok := hour < 24 && minute < 60 && second < 61
	if parts[3] != "" {
		ok, hour = ok && hour >= 1 && hour <= 12, hour%12
		if strings.EqualFold(parts[3], "pm") {
			hour += 12
		}
	}
	return float64(hour*3600+minute*60) + second, ok
}

func monthNumber(text string) int {
	for month := time.January; month <= time.December && len(text) >= 3; month++ {
		if strings.HasPrefix(strings.ToLower(month.String()), strings.ToLower(text)) {
			return int(month)
		}
	}
	return whole(text)
}

// whole returns 0 for what is not a whole number.
func whole(text string) int {
	n, _ := strconv.Atoi(text)
	return n
}
