package convert

import (
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"

	"cdfgnn/format"
)

// column is a trial on a table of the four vertices of denseRing, with the given cells after each id.
func column(name, header string, cells [4]string, c trial) trial {
	separator := header[2:3]
	rows := repeat(4, func(i int) string { return fmt.Sprint(i, separator, cells[i], "\n") })
	c.name, c.files, c.options.Features = name, files{"in": denseRing, "x": header + "\n" + rows}, "x"
	return c
}

func TestSpreadsheetNumbers(t *testing.T) {
	const ambiguous = "--decimal-mark point to read it as 1234, or --decimal-mark comma for 1.234"
	doubtful := [4]string{"1,234", "2,345", "3,456", "4,567"}
	try(t, []trial{
		column("commas in CSV", "id,a", [4]string{`"50,502"`, `"41,427"`, `"148,863"`, `"1,001"`}, trial{features: "[50502] [41427] [148863] [1001]", note: "for thousands marks"}),
		column("dollars", "id;a", [4]string{"$48,193", "$5", "($1,200)", "-$3"}, trial{features: "[48193] [5] [-1200] [-3]"}),
		column("euros", "id;a", [4]string{"1.234,50 €", "1.000 €", "3 €", "0,25 €"}, trial{features: "[1234.5] [1000] [3] [0.25]"}),
		column("percent", "id,a", [4]string{"12%", "0.5%", "0", "-100 %"}, trial{features: "[0.12] [0.005] [0] [-1]"}),
		column("millions", "id;a", [4]string{"1,234", "1,234,567", "5", "1,000"}, trial{features: "[1234] [1.234567e+06] [5] [1000]"}),
		column("decimal comma", "id;a", [4]string{"1,234", "0,5", "5", "1,000"}, trial{features: "[1.234] [0.5] [5] [1]"}),
		column("blanks", "id;a", [4]string{"1 234", "12\u00a0345,5", "5", "1'000"}, trial{features: "[1234] [12345.5] [5] [1000]"}),
		column("shown by another column", "id;a;b", [4]string{"1.234;0,5", "2.000;1", "3;1", "4;1"}, trial{features: "[1234 0.5] [2000 1] [3 1] [4 1]", note: "other columns have a decimal comma"}),
		column("not shown by a label", "id,a,label", [4]string{`"1,234,567","1,5"`, `"2,000",1`, `"3,000",5`, `4,1`}, trial{features: "[1.234567e+06] [2000] [3000] [4]"}),
		column("points for thousands", "id;a", [4]string{"1.200", "950", "12.345", "4.001"}, trial{features: "[1200] [950] [12345] [4001]", note: "took the points"}),
		column("perhaps points for thousands", "id;a", [4]string{"1.234", "2.345", "12.345", "4.001"}, trial{features: "[1.234] [2.345] [12.345] [4.001]", warning: "give --decimal-mark comma"}),
		column("three decimals", "id,a", [4]string{"1.234", "2.345", "", "4.000"}, trial{features: "[1.234 0] [2.345 0] [2.5263333 1] [4 0]", warning: "1 empty cell "}),
		column("two readings", "id;a", doubtful, trial{fails: `x: line 2: column "a": "1,234" has a thousands mark or a decimal mark, and no other cell shows which: give ` + ambiguous}),
		column("point on request", "id;a", doubtful, trial{options: Options{DecimalMark: "point"}, features: "[1234] [2345] [3456] [4567]"}),
		column("comma on request", "id;a", doubtful, trial{options: Options{DecimalMark: "comma"}, features: "[1.234] [2.345] [3.456] [4.567]"}),
		column("a thousand without a mark", "id,a", [4]string{`"1,234"`, `"2,345"`, `"3,456"`, "5000"}, trial{fails: ambiguous}),
		column("both marks", "id;a", [4]string{"1,5", "2.5", "3", "4"}, trial{fails: `line 3: column "a": "2.5" has another decimal mark than "1,5"`}),
		column("two currencies", "id,a", [4]string{"$1", "£2", "3", "4"}, trial{fails: "line 3: column \"a\": \"£2\" is not in $"}),
		column("some in percent", "id,a", [4]string{"12%", "15", "3%", "4%"}, trial{fails: "with and without a percent sign"}),
	})
}

func TestCellsWithoutAValue(t *testing.T) {
	const filled = "[1 5 0] [2 6 1] [3 7 0] [2 8 1]"
	missing := func(values ...string) Options { return Options{Missing: values} }
	sentinel := [4]string{"1,5", "-9999,6", "3,7", "-9999.0,8"}
	try(t, []trial{
		column("empty", "id,a,b", [4]string{"1,5", ",6", "3,7", "NA,8"}, trial{features: filled, names: "a,b,a is missing", warning: `column "a" has 2 empty cells (the first on line 3)`}),
		column("between tabs", "id\ta\tb", [4]string{"1\t5", "\t6", "3\t7", "\t8"}, trial{features: filled, warning: "2 empty cells"}),
		column("given", "id,a,b", [4]string{"1,5", "-1.0,6", "3,7", "none,8"}, trial{options: missing("-1", "none"), features: filled, warning: "2 cells without a value"}),
		column("a word", "id,a,b", [4]string{"1,5", "2,6", "3,7", "high,8"}, trial{fails: `line 5: column "a": "high" is not a number`}),
		column("infinite", "id,a,b", [4]string{"1,5", "-inf,6", "3,7", "4,8"}, trial{fails: `line 3: column "a": "-inf" is not finite`}),
		column("sentinel", "id,a,b", sentinel, trial{warning: `column "a" has -9999 in 2 cells (the first on line 3), far from its other values: if that stands for no data, give --missing=-9999`}),
		column("sentinel given", "id,a,b", sentinel, trial{options: missing("-9999"), features: filled, warning: "2 cells without a value"}),
		column("no sentinel", "id,a", [4]string{"9999", "8000", "-999", "-700"}, trial{}),
		column("least float", "id,a,b", [4]string{"1,5", "-3.4028235e+38,6", "3,7", "-3.4028234663852886E38,8"}, trial{fails: `column "a" has -3.4028235e+38 in 2 cells (the first on line 3)`}),
		column("least double given", "id,a,b", [4]string{"1,5", "-1.7976931348623157e308,6", "3,7", ",8"}, trial{options: missing("-1.7976931348623157e+308"), features: filled, warning: "2 cells"}),
		column("all empty", "id,a,timeset,b", [4]string{"1,,5", "2,,6", "3,,7", "4,,8"}, trial{names: "a,b", warning: `"timeset" is empty in every row`}),
		column("slipped cells", "id,a,b,label", [4]string{"1,,0", "2,6,1", "7,0", "4,8,1"}, trial{fails: "line 4: the row has 3 fields"}),
	})
}

// The quick pass has written many batches before it meets the empty cell.
func TestLateEmptyCell(t *testing.T) {
	const vertices, width = 12_000, 40
	row := strings.Repeat(",0.25", width-1) + "\n"
	ring := repeat(vertices, func(i int) string { return fmt.Sprintln(i, (i+1)%vertices) })
	var first string
	for _, id := range []func(int) int{func(i int) int { return i }, func(i int) int { return vertices - 1 - i }} {
		t.Chdir(t.TempDir())
		must(t, os.WriteFile("in", []byte(ring), 0o666))
		must(t, os.WriteFile("x", []byte(repeat(vertices, func(i int) string {
			if id(i) == vertices-2 {
				return fmt.Sprint(id(i), ",", row)
			}
			return fmt.Sprint(id(i), ",2", row)
		})), 0o666))
		_, err := Convert(t.Context(), Options{Input: "in", Features: "x", Output: Output{Path: "out", Memory: 1}})
		must(t, err)
		got := load(t, "out").features
		if plain := "[2" + strings.Repeat(" 0.25", width-1); strings.Count(got, plain+" 0]") != vertices-1 || !strings.HasSuffix(got, plain+" 1] "+plain+" 0]") {
			t.Errorf("the rows end in %s", got[len(got)-500:])
		}
		if first != "" && first != content(t, "out") {
			t.Error("the order of the rows changes the dataset")
		}
		first = content(t, "out")
	}
}

func TestCategories(t *testing.T) {
	plans := [4]string{"1,team,ann", "2,None,bob", "3,team,cat", "4,,dan"}
	given := func(columns ...string) Options { return Options{Categorical: columns} }
	const encoded, names = "[1 0 1 0] [2 1 0 0] [3 0 1 0] [4 0 0 1]", "a,plan=None,plan=team,plan is missing"
	try(t, []trial{
		column("left out", "id,a,plan,who", plans, trial{names: "a", warning: `"plan" holds text, and is left out of the features; --categorical`}),
		column("named", "id,a,plan,who", plans, trial{options: given("plan"), features: encoded, names: names, warning: `"who" holds text`}),
		column("auto", "id,a,plan,who", plans, trial{options: given("auto"), features: encoded, names: names, warning: `"who" holds text of many different values`}),
		column("named like a label", "id,department", [4]string{"x", "y", "x", "y"}, trial{options: given("auto"), names: "department=x,department=y"}),
		column("lookalikes", "id,plan", [4]string{"team", "Team", "team", "plus"}, trial{options: given("auto"), warning: `"Team" and "team" differ only in case`}),
		column("another code page", "id,a,plan", [4]string{"1,x", "2,caf\xe9", "3,x", "4,x"}, trial{options: given("auto"), fails: `line 3: column "plan": the value "caf\xe9" is not UTF-8`}),
		column("codes", "id,zip", [4]string{"10", "9", "10.0", "9"}, trial{options: given("zip"), features: "[0 1] [1 0] [0 1] [1 0]", names: "zip=9,zip=10"}),
		column("tags", "id;tags", [4]string{"['a', 'b']", "[]", "['b']", "['a', 'a']"}, trial{options: given("tags"), features: "[1 1] [0 0] [0 1] [1 0]"}),
		column("chosen text", "id,a,plan,who", plans, trial{options: Options{FeatureColumns: []string{"a", "plan"}}, fails: `column "plan" holds text: give it to --categorical`}),
		column("dates", "id,a,day", [4]string{"1,2020-01-01", "2,2020-01-02", "3,2021-01-01", "4,2020-05-01"}, trial{names: "a", warning: `"day" holds text`}),
	})
}

func TestDerivedFeaturesAreDescribed(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("in", []byte(denseRing), 0o666))
	must(t, os.WriteFile("x", []byte("id,a,b,plan\n0,1,1,p\n1,,2,q\n2,2,3,p\n3,6,4,q\n"), 0o666))
	_, err := Convert(t.Context(), Options{Input: "in", Features: "x", Categorical: []string{"auto"}, Output: Output{Path: "out"}})
	must(t, err)
	d, err := format.OpenDataset("out")
	must(t, err)
	defer d.Close()
	if want := []format.DerivedFeature{
		{Feature: 0, Source: "a", Kind: format.DerivedFilled, Fill: 3},
		{Feature: 2, Source: "plan", Kind: format.DerivedCategory, Category: "p"},
		{Feature: 3, Source: "plan", Kind: format.DerivedCategory, Category: "q"},
		{Feature: 4, Source: "a", Kind: format.DerivedMissing},
	}; !reflect.DeepEqual(d.DerivedFeatures, want) {
		t.Errorf("got %+v", d.DerivedFeatures)
	}
}

func TestListsOfFeatures(t *testing.T) {
	good := trial{features: fourRows, names: "e[0],e[1]"}
	object := func(name, content string, c trial) trial {
		c.name, c.files, c.options.Features = name, files{"in": denseRing, "x": content}, "x"
		return c
	}
	const indexed, pairs = "[1 0 1] [0 0 0] [0 1 0] [1 1 1]", `{"0": [2, 0], "1": [1, 2], "2": [0, 1], "3": [1, 0]}`
	ragged := [4]string{"[2, 0]", "[]", "[1]", "[0, 1, 2]"}
	try(t, []trial{
		column("pandas", "id,e", [4]string{`"[1.5, 0]"`, `"[0, 2]"`, `"[-3, 4]"`, `"[5, 6]"`}, good),
		column("NumPy", "id,e", [4]string{"[1.5 0. ]", "[0. 2.]", "\"[-3.\n  4.]\"", "[5. 6.]"}, good),
		column("Neo4j", "id,e", [4]string{"1.5;0", "0;2", "-3;4", "5;6"}, good),
		column("beside a number", "id;a;e", [4]string{"7;[1]", "8;[2]", "9;", "6;[nan]"}, trial{features: "[7 1 0] [8 2 0] [9 1.5 1] [6 1.5 1]", names: "a,e[0],e is missing", warning: "2 empty cells"}),
		column("another length", "id;e", [4]string{"[1.5, 0]", "[0, 2]", "[4]", "[5, 6]"}, trial{fails: `x: line 4: column "e" has 1 values, and in the first row 2`}),
		column("the first of another length", "id;e", [4]string{"[1.5]", "[0, 2]", "[4, 1]", "[5, 6]"}, trial{fails: `x: line 2: column "e" has 1 values`}),
		column("cut short", "id,e", [4]string{"[1. ... 2.]", "[1. ... 2.]", "[1. ... 2.]", "[1. ... 2.]"}, trial{fails: "line 2: column \"e\": the list was cut short"}),
		column("perhaps indices", "id;e", ragged, trial{fails: "give --lists indices"}),
		column("indices", "id;e", ragged, trial{options: Options{Lists: "indices"}, features: indexed, names: "e=0,e=1,e=2"}),
		object("MUSAE", `{"3": [2, 0, 1, 1], "0": [2, 0], "1": [], "2": [1]}`, trial{features: indexed, note: "indices of the features that are 1"}),
		object("with a byte-order mark", "\ufeff{\"3\": [2, 0, 1],\r\n\"0\": [2, 0], \"1\": [], \"2\": [1]}\r\n", trial{features: indexed}),
		object("vectors", `{"0": [1.5, 0], "1": [0, 2], "2": [-3, 4], "3": [5, 6]}`, trial{features: fourRows}),
		object("vectors of 0 and 1", `{"0": [1, 0, 1], "1": [0, 0, 0], "2": [0, 1, 0], "3": [1, 1, 1]}`, trial{features: indexed}),
		object("two readings", pairs, trial{fails: "give --lists values or --lists indices"}),
		object("values on request", pairs, trial{options: Options{Lists: "values"}, features: "[2 0] [1 2] [0 1] [1 0]"}),
		object("an index past the limit", `{"0": [1], "1": [], "2": [1, 2], "3": [99999999]}`, trial{options: Options{Lists: "indices"}, fails: `entry 4: column "features": "99999999" is not an index`}),
		object("truncated", `{"0": [1], "1": [`, trial{fails: "x: byte"}),
		object("JSON lines", "{\"0\": [1]}\n{\"1\": [2]}\n", trial{fails: "share no key"}),
	})
}

func TestCopyOfTheLabelAmongFeatures(t *testing.T) {
	const vertices = 40
	ring := repeat(vertices, func(i int) string { return fmt.Sprintln(i, (i+1)%vertices) })
	with := func(name string, cells func(i int) string, c trial) trial {
		rows := repeat(vertices, func(i int) string { return fmt.Sprintf("%d,0.%d,%s\n", i, i*i%17, cells(i)) })
		c.name, c.files, c.options.Features, c.options.Labels = name, files{"in": ring, "v": "id,f,g,label\n" + rows}, "v", "v"
		return c
	}
	warned := trial{warning: `determines column "g" on all 40 rows compared: if that is a copy of the label, every score will be too good, so leave it out with --feature-columns`}
	try(t, []trial{
		with("encoded", func(i int) string { return fmt.Sprintf("%d,%c", (i+1)%3, 'a'+i%3) }, warned),
		with("one class", func(i int) string { return fmt.Sprintf("%t,%c", i%3 == 0, 'a'+i%3) }, warned),
		with("rescaled target", func(i int) string { return fmt.Sprintf("%d,%d.5", -(i*7%11)*(i*7%11), i*7%11) }, warned),
		with("nearly", func(i int) string { return fmt.Sprintf("%d,%c", max(i, 1)%3, 'a'+i%3) }, trial{}),
		with("constant", func(i int) string { return fmt.Sprintf("1,%c", 'a'+i%3) }, trial{}),
	})
}
