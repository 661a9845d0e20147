package convert

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"cdfgnn/internal/testing/testenv"
)

// writtenFiles is what testdata/writers.py wrote, once a test has run it.
var writtenFiles files

// written returns files that pandas, pyarrow, Polars and DuckDB have just written.
func written(t *testing.T) files {
	t.Helper()
	python := testenv.CondaPython(t, "pandas", "pyarrow", "polars", "duckdb")
	if writtenFiles == nil {
		script := exec.Command(python, filepath.Join(testenv.Root(t), "tools", "convert", "testdata", "writers.py"))
		script.Dir = t.TempDir()
		if output, err := script.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, output)
		}
		writtenFiles = readAll(t, os.DirFS(script.Dir))
	}
	return writtenFiles
}

// as returns a file or a folder under another name.
func (f files) as(path, name string) files {
	found := files{}
	for own, content := range f {
		if rest, ok := strings.CutPrefix(own, path); ok && (rest == "" || rest[0] == '/') {
			found[name+rest] = content
		}
	}
	return found
}

// list returns the names in a folder.
func (f files) list(dir string) (names []string) {
	for _, path := range slices.Sorted(maps.Keys(f)) {
		if rest, ok := strings.CutPrefix(path, dir+"/"); ok {
			names = append(names, strings.Split(rest, "/")[0])
		}
	}
	return slices.Compact(names)
}

// eachOfRing spells something for the ring's 12 vertices.
func eachOfRing(spell func(i int) any) string {
	return repeat(12, func(i int) string { return fmt.Sprint(" ", spell(i)) })[1:]
}

var quarters = eachOfRing(func(i int) any { return []float32{float32(i) / 4} })

func petsFrom(first int) string {
	return eachOfRing(func(i int) any { return fmt.Sprint(first+i, ":", []string{"cat", "dog", "owl"}[i%3]) })
}

func TestEveryWriterGivesTheSameDataset(t *testing.T) {
	all := written(t)
	var trials []trial
	for _, writer := range all.list("nodes") {
		trials = append(trials, trial{
			name: writer, files: all.as("edges/"+writer, "in").with(all.as("nodes/"+writer, "v")),
			options: Options{Features: "v", Labels: "v", Categorical: []string{"auto"}, Weighted: true},
			edges:   "0-1=0 0-11=2.75" + repeat(10, func(i int) string { return fmt.Sprintf(" %d-%d=%v", i+1, i+2, float32(i+1)/4) }),
			labels:  petsFrom(0), names: "a,b,paid,plan=a plan with a long name,plan=pro", warning: `column "idle" holds durations`,
			features: eachOfRing(func(i int) any { return []any{float32(i) / 4, i % 5, i % 2, 1 - i/6, i / 6} }),
		})
	}
	if len(trials) < 20 {
		t.Fatalf("only %d writers", len(trials))
	}
	try(t, trials)
}

func TestWrittenEdges(t *testing.T) {
	all := written(t)
	ring := func(name string) trial { return trial{name: name, files: input(all[name]), edges: ringEdges} }
	steps := make([]int, 150)
	for i := range steps {
		steps[i] = i
	}
	source := func(i int) int { return i * i * 102481911520608 * (1 - 2*(i%2)) }
	slices.SortFunc(steps, func(a, b int) int { return cmp.Compare(source(a), source(b)) })
	uuids := eachOfRing(func(i int) any { return fmt.Sprintf("00000000-0000-0000-0000-%012x", i) })
	try(t, []trial{
		ring("checksums.parquet"), ring("split-edges.parquet"), ring("decimal-edges.parquet"), ring("variant.parquet"), ring("indexed-edges.parquet"),
		{name: "a timestamp first", files: input(all["payments.parquet"]), edges: ringEdges, note: `edges from column "payer" and column "payee"`},
		{name: "UUIDs in Parquet", files: input(all["uuid.parquet"]), format: "parquet", vertices: uuids},
		{name: "UUIDs in Arrow", files: input(all["uuid.feather"]), format: "arrow", vertices: uuids},
		{name: "weights as text", files: input(all["weights.parquet"]), options: Options{Directed: true, Weighted: true}, edges: "0>1=1.5 1>0=4 1>2=2"},
		{name: "delta encodings under LZ4", files: input(all["delta-lz4.parquet"]), options: Options{Weighted: true, TextIDs: true},
			edges: repeat(150, func(i int) string {
				return fmt.Sprintf(" %d-vertex%d=%v", source(steps[i]), steps[i], float32(steps[i])/8)
			})[1:]},
		{name: "many pages", options: Options{Features: "v", Labels: "v"}, files: files{"in": all["paged-edges.parquet"], "v": all["paged-nodes.parquet"]},
			labels:   repeat(3000, func(i int) string { return fmt.Sprintf(" v%04d:c%d", i, i%7) })[1:],
			features: repeat(3000, func(i int) string { return fmt.Sprintf(" [%d 0 -1]", i) })[1:]},
		{name: "vertices for edges", files: input(all["paged-nodes.parquet"]), fails: "looks like a table of vertices"},
		{name: "null id", files: input(all["null-id.parquet"]), fails: "in: row 1: an id is empty"},
	})
}

func TestWrittenFeatures(t *testing.T) {
	all := written(t)
	of := func(path string) files { return input(ring("U V")).with(all.as(path, "v")) }
	features := Options{Features: "v"}
	trials := []trial{
		{name: "a duration in a struct", files: of("struct.parquet"), options: features, features: quarters, warning: `"s.t" holds durations`},
		{name: "late text", files: of("late.parquet"), options: features, names: "a,b,c,d,e,f,g", warning: `column "title" holds text`},
		{name: "late ids", files: of("late-id.parquet"), options: Options{Features: "v", FeatureColumns: []string{"a"}}, features: quarters},
		{name: "lists as indices", files: of("types/uneven.feather"), options: Options{Features: "v", Lists: "indices"},
			features: eachOfRing(func(i int) any { return []string{"[0 0 0]", "[1 0 0]", "[1 1 0]", "[1 1 1]"}[i%4] })},
		{name: "null item", files: of("null-item.feather").with(input("0 1\n")), options: features, features: "[3 2 1] [1 2 0]", warning: "they take the column's mean"},
		{name: "short list", files: of("short-list.feather").with(input("0 1\n")), options: features, fails: `v: row 1: column "x" has 1 values`},
		{name: "evolved schema", files: of("evolved"), options: Options{Features: "v", Labels: "v"}, features: quarters,
			labels: "0: 1: 2: 3: 4: 5: 6:cat 7:dog 8:owl 9:cat 10:dog 11:owl"},
	}
	leftOut := map[string]string{
		"timestamp": "dates or times", "time": "dates or times", "period": "dates or times", "duration": "durations", "durations": "durations",
		"tags": "lists of text", "uneven": "lists of many lengths", "map": "nested values",
	}
	for _, name := range all.list("types") {
		c := trial{name: name, files: of("types/" + name), options: features, features: quarters}
		stem := strings.TrimSuffix(name, filepath.Ext(name))
		if what := leftOut[stem]; what != "" {
			c.warning = `column "other" holds ` + what
		} else if stem == "vectors" {
			c.features = eachOfRing(func(i int) any { return [][]int{{i, 2, 3}, {0, 0, i}}[i%2] })
		}
		trials = append(trials, c)
	}
	for _, writer := range all.list("keyed") {
		trials = append(trials, trial{name: "keyed by " + writer, files: of("keyed/" + writer), options: Options{Features: "v", Labels: "v"}, features: quarters, labels: petsFrom(0)})
	}
	try(t, trials)
}

func TestPandasRangeIndexes(t *testing.T) {
	all := written(t)
	from100 := input(repeat(12, func(i int) string { return fmt.Sprintln(100+i, 100+(i+1)%12) }))
	both := Options{Features: "v", Labels: "v"}
	trials := []trial{
		{name: "named by the user", files: from100.with(all.as("index/account.parquet", "v")), options: Options{Features: "v", Labels: "v", IDColumn: "account"}, labels: petsFrom(100)},
		{name: "some vertices", files: from100.with(all.as("some-labels.parquet", "v")), options: Options{Labels: "v"},
			labels: "100: 101: 102: 103:cat 104:dog 105:owl 106: 107: 108: 109: 110: 111:"},
		{name: "a slice of a larger frame", files: input(ring("U V")).with(all.as("sliced.parquet", "v")), options: both, labels: petsFrom(0), warning: "so it is joined by row"},
	}
	for _, name := range all.list("index") {
		trials = append(trials, trial{name: name, files: from100.with(all.as("index/"+name, "v")), options: both, features: quarters, labels: petsFrom(100)})
	}
	try(t, trials)
}
