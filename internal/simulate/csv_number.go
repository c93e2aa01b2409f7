package simulate

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	// numberPattern takes digits with any marks between them, an exponent, and a multiple and unit as Grafana adds them.
	// The units that only begin like a multiple come first.
	numberPattern = regexp.MustCompile(`^([-+]?[.,]?\d(?:[\d.,'’ \x{a0}\x{202f}]*\d)?)([eE][-+]?\d+)?[ \x{a0}]?` +
		`(?:(?i:msgs?|messages|keys)/s|(m) ?(?:req/s|ops/s|ops)|(K|k|Mil|M)? ?(?:[a-z]*/s|[a-z]+ps)?)$`)
	groupMarks = strings.NewReplacer("'", "_", "’", "_", " ", "_", "\u00a0", "_", "\u202f", "_")
	// wellGrouped is a number once its marks are _ between thousands and . before the fraction.
	wellGrouped = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}(_\d{3})+(\.\d+)?$`)

	multiples = map[string]float64{"": 1, "m": 1e-3, "K": 1e3, "k": 1e3, "M": 1e6, "Mil": 1e6}
	noValue   = []string{"", "null", "nan", "undefined", "n/a", "#n/a"}
)

// parseNumber reads a number in which the given mark is the decimal one, and the other groups thousands.
func parseNumber(text, decimal string) (float64, bool) {
	if strings.Trim(text, "0123456789") == "" || (decimal == "." && strings.Trim(text, "0123456789") == ".") {
		value, err := strconv.ParseFloat(text, 64)
		return value, err == nil
	}
	parts := numberPattern.FindStringSubmatch(text)
	if parts == nil {
		return 0, false
	}
	digits := groupMarks.Replace(parts[1])
	if decimal == "," {
		digits = strings.ReplaceAll(strings.ReplaceAll(digits, ".", "_"), ",", ".")
	}
	if digits = strings.ReplaceAll(digits, ",", "_"); strings.Contains(digits, "_") && !wellGrouped.MatchString(digits) {
		return 0, false
	}
	value, err := strconv.ParseFloat(strings.ReplaceAll(digits, "_", "")+parts[2], 64)
	return value * multiples[parts[3]+parts[4]], err == nil
}

// findDecimalMark goes by the first number that can be read in only one way. If there is
// none, it also returns the first that can be read in two.
func findDecimalMark(cells []cell) (mark string, doubtful cell) {
	for _, c := range cells {
		if !strings.ContainsAny(c.text, ".,") {
			continue
		}
		_, withPoint := parseNumber(c.text, ".")
		_, withComma := parseNumber(c.text, ",")
		switch {
		case withPoint && !withComma:
			return ".", cell{}
		case withComma && !withPoint:
			return ",", cell{}
		case withPoint && doubtful.text == "":
			doubtful = c
		}
	}
	return ".", doubtful
}

// parseRates reads a column of rates. A cell with no value gives NaN.
func parseRates(cells []cell, decimal string, separator rune) ([]float64, error) {
	mark, doubtful := findDecimalMark(cells)
	switch {
	case decimal != "":
		mark = map[string]string{"point": ".", "comma": ","}[decimal]
	// 1.234 between commas is plain enough. Semicolons come from places where it is a thousand.
	case strings.Contains(doubtful.text, ","), doubtful.text != "" && separator == ';':
		return nil, doubtful.errorf("may have a decimal mark or a thousands mark; say which with --decimal point or --decimal comma")
	}
	rates := make([]float64, len(cells))
	for i, c := range cells {
		rate, ok := parseNumber(c.text, mark)
		switch {
		case !ok && slices.Contains(noValue, strings.ToLower(c.text)):
			rate = math.NaN()
		case !ok:
			return nil, c.errorf("is not a number of items a second, such as 42%s5", mark)
		case rate < 0 || rate > largestRate:
			return nil, c.errorf("is not a rate between 0 and %g", largestRate)
		}
		rates[i] = rate
	}
	return rates, nil
}
