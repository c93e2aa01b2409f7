package simulate

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"
)

func readText(t *testing.T, text string, options CSVOptions) (Load, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "load.csv")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return ReadCSV(path, options)
}

func inUTF16(text string) string {
	var encoded []byte
	for _, unit := range utf16.Encode([]rune("\uFEFF" + text)) {
		encoded = append(encoded, byte(unit), byte(unit>>8))
	}
	return string(encoded)
}

func TestCSVsAsPeopleSaveThem(t *testing.T) {
	const clean = "time,rate\n2026-03-13T12:00:00Z,12.5\n2026-03-13T12:01:00Z,1500\n2026-03-13T12:02:00Z,0\n"
	want := []Point{{0, 12.5}, {60, 1500}, {120, 0}}
	for name, text := range map[string]string{
		"clean":                clean,
		"a byte-order mark":    "\uFEFF" + clean,
		"UTF-16 with tabs":     inUTF16(strings.NewReplacer(",", "\t", "\n", "\r\n").Replace(clean)),
		"old Mac line ends":    strings.ReplaceAll(clean, "\n", "\r"),
		"titles, empty rows":   "Items a second, March 2026\nExported by ops,,\n,,\n" + strings.ReplaceAll(clean, "\n", ",\n\n"),
		"no header":            strings.TrimPrefix(clean, "time,rate\n"),
		"Grafana":              "sep=,\n\"Time\",\"sum(rate(x{a=\"\"b\"\",c=\"\"d\"\"}[1m]))\"\n2026-03-13 12:00:00,12.5 req/s\n2026-03-13 12:01:00,1.50K req/s\n2026-03-13 12:02:00,0 req/s",
		"units like multiples": "1773403200,12500 mreq/s\n1773403260,1500 Msg/s\n#####\n1773403320,0 keys/s\n",
		"German":               "Zeit;Eingänge\n13.03.2026 12:00;12,5\n13.03.2026 12:01;1.500\n13.03.2026 12:02;0\n",
		"French":               "t;débit\n13/03/2026 12:00:00;12,5\n13/03/2026 12:01:00;1\u202f500,0\n13/03/2026 12:02:00;0,0\n",
		"American":             "Time,Rate\n3/13/26 12:00 PM,12.5\n3/13/26 12:01 PM,\"1,500\"\n3/13/26 12:02 PM,0\n",
		"names of months":      "\"Mar 13, 2026 12:00\",12.5\n13 March 2026 12:01,1.5E+03\n13-Mar-2026 12:02,0\n",
		"Unix seconds":         "1773403200,12.5\n1773403260,1500\n1773403320,0\n",
		"Unix milliseconds":    "Time;Value\n1773403200000;12,5\n1773403260000;1500\n1773403320000;0\n",
		"offsets":              "2026-03-13T13:00:00+01:00,12.5\n2026-03-13T07:01:00.000-0500,1500\n2026-03-13 12:02:00 UTC,0\n",
		"newest first":         "rate,errors,timestamp\n0,1,1773403320\n1500,1,1773403260\n12.5,1,1773403200\n",
		"spaces and comments":  "# from the gateway\n time , rate \n 1773403200 , 12.5\n1773403260, \"1500\"\n1773403320,0 \n",
	} {
		load, err := readText(t, text, CSVOptions{})
		if err != nil || !slices.Equal(load.Points, want) || load.Seconds != 180 || load.Start.Unix() != 1773403200 || load.Notes != nil {
			t.Errorf("%s: %+v, %v", name, load, err)
		}
	}
}

func TestCSVMistakesNameTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"t,r\n01/02/2026 10:00,1\n01/02/2026 10:01,2":        `line 2: "01/02/2026 10:00" may have the day or the month first`,
		"t;r\n0;5\n60;1.234":                                 `line 3: "1.234" may have a decimal mark or a thousands mark`,
		"t,r\n0,\"1,234\"\n60,5":                             `line 2: "1,234" may have a decimal mark`,
		"t,r\n0,1\n\n60,many\n120,3":                         `line 4: "many" is not a number`,
		"t,r\n0,oops\n60,2\n120,3":                           `line 2: "oops" is not a number`,
		"t,r\nnoon,1\n60,2\n120,3":                           `line 2: "noon" is not a time`,
		"t;r\n0;1,5\n60;2.5":                                 `line 3: "2.5" is not a number`,
		"t,r\n0,1\n60,-2":                                    `line 3: "-2" is not a rate`,
		"t,r\n0,1\n60,2,5":                                   "line 3: has 3 cells",
		"t,r\n0,1\n60,2\n60,3":                               `line 4: "60" does not follow the time on line 3`,
		"t,r\n0,1\n60,2\nTotal,3":                            `line 4: "Total" is not a time`,
		"t,r\n2026-04-30,1\n2026-04-31,2":                    `line 3: "2026-04-31" is not a time`,
		"t,r\n46094.5,1\n46094.50069,2":                      "line 2: \"46094.5\" looks like a spreadsheet's count of days",
		"Time,eu,us\n0,1,2\n60,3,4":                          `line 1: say with --column which of these holds the rate, by number or heading: 2 ("eu"), 3 ("us")`,
		"t,r\n0,1\n#REF!,5\n120,3":                           `line 3: "#REF!" is not a time`,
		"t,r\n0,1\n########,5\n120,3":                        `line 3: "########" is not a time`,
		"t,r\n0,60 ops/min\n60,90 ops/min":                   `line 3 is "60,90 ops/min"`,
		"t,r\n0,1":                                           "at least two times",
		"":                                                   "no line has a time and a rate",
		"t,r\n13/01/2026,1\n01/14/2026,2\n15/01/2026 9:00,2": `line 3: "01/14/2026" is not a time`,
	} {
		if _, err := readText(t, text, CSVOptions{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestCSVOptionsSettleDoubts(t *testing.T) {
	const text = "Time;eu;us\n01/02/2026;1.234;7\n01/03/2026;2.000;8\n"
	for options, want := range map[CSVOptions]Point{
		{Column: "EU", DateOrder: "mdy", Decimal: "point"}: {86400, 2},
		{Column: "2", DateOrder: "dmy", Decimal: "comma"}:  {28 * 86400, 2000},
		{Column: "us", DateOrder: "mdy"}:                   {86400, 8},
	} {
		if load, err := readText(t, text, options); err != nil || load.Points[1] != want {
			t.Errorf("%+v: %v, %v", options, load.Points, err)
		}
	}
}

func TestAGapIsNotZero(t *testing.T) {
	load, err := readText(t, "t,r\n0,\n10,5\n20,null\n30,\n40,7\n50,7\n", CSVOptions{})
	if err != nil || !slices.Equal(load.Points, []Point{{0, 5}, {30, 7}, {40, 7}}) || !strings.HasPrefix(load.Notes[0], "3 of 6 times have no rate") {
		t.Errorf("%+v, %v", load, err)
	}
}
