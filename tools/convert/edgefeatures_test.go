package convert

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/ipc"
	"github.com/apache/arrow/go/v15/arrow/memory"
	"github.com/apache/arrow/go/v15/parquet"
	"github.com/apache/arrow/go/v15/parquet/file"
	"github.com/apache/arrow/go/v15/parquet/schema"

	"cdfgnn/format"
)

func summarizing(columns ...string) Options { return Options{EdgeFeatures: columns} }

func TestEdgeFeatures(t *testing.T) {
	const (
		rated = "src,dst,r\n1,2,4\n2,1,-1\n1,2,2\n"
		both  = "[1 -1 -1 -1 2 3 2 4] [2 3 2 4 1 -1 -1 -1]"
		names = "r_in_count,r_in_mean,r_in_min,r_in_max,r_out_count,r_out_mean,r_out_min,r_out_max"
	)
	r := summarizing("r")
	in := func(text string) files { return files{"in": text} }
	try(t, []trial{
		{name: "every row counts", files: in(rated), options: r, edges: "1-2", features: both, names: names},
		{name: "by number", files: in("1 2 4\n2 1 -1\n1 2 2\n"), options: summarizing("3"), features: both},
		{name: "before the ends", files: in("r,a,b\n4,x,y\n-1,y,x\n2,x,y\n"), options: r, features: both},
		{name: "JSON Lines", files: in(`{"src":1,"dst":2,"r":4}` + "\n" + `{"src":2,"dst":1,"r":-1}` + "\n" + `{"r":2,"src":1,"dst":2}` + "\n"), options: r, features: both},
		{name: "npy", files: in(npy("<i8", "3,3", []int64{1, 2, 4, 2, 1, -1, 1, 2, 2})), options: summarizing("3"), features: both},
		{name: "shards", files: files{"in/a.csv": "src,dst,r\n1,2,4\n2,1,-1\n", "in/b.csv": "r,src,dst\n2,1,2\n"}, options: r, features: both},
		{name: "a folder's key", files: files{"in/r=4/a.csv": "src,dst\n1,2\n", "in/r=-1/a.csv": "src,dst\n2,1\n", "in/r=2/a.csv": "src,dst\n1,2\n"}, options: r, features: both},
		{name: "the weight too", files: in("src,dst,r\n1,2,4\n2,1,1\n"), options: Options{EdgeFeatures: []string{"r"}, Weighted: true},
			edges: "1-2=4", features: "[1 1 1 1 1 4 4 4] [1 4 4 4 1 1 1 1]"},
		{name: "a vertex without values", files: in("src,dst,r\n1,2,4\n1,3,2\n"), options: r, names: names + ",r_in is missing,r_out is missing",
			features: "[0 3 3 3 2 3 2 4 1 0] [1 4 4 4 0 3 2 4 0 1] [1 2 2 2 0 3 2 4 0 1]"},
		{name: "a self loop", files: in("src,dst,r\n1,1,4\n1,2,2\n2,1,0\n"), options: r, features: "[2 2 0 4 2 3 2 4] [1 2 2 2 1 0 0 0]"},
		{name: "no direction", files: in("Source,Target,Type,r\n1,2,Undirected,4\n"), options: r, features: "[1 4 4 4 1 4 4 4] [1 4 4 4 1 4 4 4]"},
		{name: "two sides", files: in("user,film,r\n1,1,4\n1,2,2\n"), options: Options{EdgeFeatures: []string{"r"}, TwoSided: true},
			features: "[0 3 3 3 2 3 2 4 1 0] [1 4 4 4 0 3 2 4 0 1] [1 2 2 2 0 3 2 4 0 1]"},
		{name: "gaps", files: in(rated + "1,2,\n2,1,NA\n1,2,-9999\n"), options: Options{EdgeFeatures: []string{"r"}, Missing: []string{"-9999"}},
			features: both, warning: `in: line 5: column "r" has no value here, nor in 2 more rows`},
		{name: "only gaps", files: in("src,dst,r\n1,2,\n"), options: r, features: "[0 0 0 0 0 0 0 0 1 1] [0 0 0 0 0 0 0 0 1 1]", warning: "line 2"},
		{name: "beside a table", files: files{"in": rated, "x": "id,age\n2,\n1,30\n"}, options: Options{EdgeFeatures: []string{"r"}, Features: "x"},
			names: "age,age is missing," + names, features: "[30 0 1 -1 -1 -1 2 3 2 4] [30 1 2 3 2 4 1 -1 -1 -1]", warning: "1 empty cell"},
		{name: "beside a matrix", files: files{"in": rated, "x": npy("<f4", "2,1", []float32{7, 8})}, options: Options{EdgeFeatures: []string{"r"}, Features: "x"},
			names: "column 1," + names, features: "[7 1 -1 -1 -1 2 3 2 4] [8 2 3 2 4 1 -1 -1 -1]"},
		{name: "money", files: in("src,dst,r\n1,2,\"$1,000.50\"\n2,1,($2)\n"), options: r, features: "[1 -2 -2 -2 1 1000.5 1000.5 1000.5] [1 1000.5 1000.5 1000.5 1 -2 -2 -2]"},
		{name: "decimal commas", files: in("src;dst;r\n1;2;0,5\n2;1;1,250\n"), options: r, features: "[1 1.25 1.25 1.25 1 0.5 0.5 0.5] [1 0.5 0.5 0.5 1 1.25 1.25 1.25]"},
		{name: "dates", files: in("src,dst,r\n1,2,1970-01-02\n2,1,1970-01-01T01:00:10+01:00\n"), options: r, features: daySummaries, note: "seconds since 1970"},
		{name: "Parquet's timestamps", files: in(timedParquet(t)), options: r, features: daySummaries},
		{name: "Arrow's timestamps", files: in(timedArrow(t, &arrow.TimestampType{Unit: arrow.Nanosecond})), options: r, features: daySummaries},

		{name: "durations", files: in(timedArrow(t, arrow.FixedWidthTypes.Duration_ns)), options: r, fails: `column "r" holds durations that --edge-features cannot take`},
		{name: "text", files: in(rated + "1,2,good\n"), options: r, fails: `line 5: column "r": "good" is neither a finite number nor a date`},
		{name: "infinite", files: in(rated + "1,2,1e60\n"), options: r, fails: `line 5: column "r": "1e60" is not finite`},
		{name: "a date among numbers", files: in(rated + "1,2,2024-03-31\n"), options: r, fails: `line 5: column "r" has "2024-03-31" after "4"`},
		{name: "two currencies", files: in("src,dst,r\n1,2,$4\n2,1,€4\n"), options: r, fails: `line 3: column "r" has "€4" after "$4"`},
		{name: "a doubtful mark", files: in("src\tdst\tr\n" + strings.Repeat("1\t2\t4\n", 1001) + "2\t1\t1,234\n"), options: r, fails: "line 1003"},
		{name: "no such column", files: in(rated), options: summarizing("stars"), fails: `there is no column "stars"`},
		{name: "twice", files: in(rated), options: summarizing("r", "3"), fails: `names column "r" twice`},
		{name: "an end", files: in(rated), options: Options{EdgeFeatures: []string{"dst"}, EdgeColumns: []string{"src", "dst"}}, fails: "cannot be both an end"},
		{name: "no table", files: in("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 4\n"), options: summarizing("3"), fails: "needs a table with an edge in each row, and this is mtx"},
	})
}

// daySummaries are those of an edge from 1 to 2 at one day, and one back at ten seconds.
const daySummaries = "[1 10 10 10 1 86400 86400 86400] [1 86400 86400 86400 1 10 10 10]"

func timedArrow(t *testing.T, nanoseconds arrow.DataType) string {
	t.Helper()
	fields := arrow.NewSchema([]arrow.Field{{Name: "src", Type: arrow.PrimitiveTypes.Int64}, {Name: "dst", Type: arrow.PrimitiveTypes.Int64}, {Name: "r", Type: nanoseconds}}, nil)
	var columns []arrow.Array
	for i, values := range [][]int64{{1, 2}, {2, 1}, {86400e9, 10e9}} {
		buffers := []*memory.Buffer{nil, memory.NewBufferBytes([]byte(raw(values)))}
		columns = append(columns, array.MakeFromData(array.NewData(fields.Field(i).Type, 2, buffers, nil, 0, 0)))
	}
	var b bytes.Buffer
	w := ipc.NewWriter(&b, ipc.WithSchema(fields))
	must(t, w.Write(array.NewRecord(fields, columns, 2)))
	must(t, w.Close())
	return b.String()
}

func timedParquet(t *testing.T) string {
	t.Helper()
	required := parquet.Repetitions.Required
	time, err := schema.NewPrimitiveNodeLogical("r", required, schema.NewTimestampLogicalType(true, schema.TimeUnitMillis), parquet.Types.Int64, -1, -1)
	must(t, err)
	root, err := schema.NewGroupNode("edges", required, schema.FieldList{schema.NewInt64Node("src", required, -1), schema.NewInt64Node("dst", required, -1), time}, -1)
	must(t, err)
	var b bytes.Buffer
	w := file.NewParquetWriter(&b, root)
	group := w.AppendRowGroup()
	for _, values := range [][]int64{{1, 2}, {2, 1}, {86400e3, 10e3}} {
		column, err := group.NextColumn()
		must(t, err)
		_, err = column.(*file.Int64ColumnChunkWriter).WriteBatch(values, nil, nil)
		must(t, err)
	}
	must(t, w.Close())
	return b.String()
}

type ratedEdge struct {
	u, v   uint32
	rating float32
}

// drawRatings joins the vertices 0 to n-1 in a ring, and then at random. Its magnitudes make a sum depend on the order.
func drawRatings(n, count int) (edges []ratedEdge) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range count {
		e := ratedEdge{uint32(i % n), uint32((i + 1) % n), float32(random.NormFloat64()) * []float32{1e-6, 1, 1e12}[i%3]}
		if i >= n {
			e.u, e.v = random.Uint32N(uint32(n)), random.Uint32N(uint32(n))
		}
		edges = append(edges, e)
	}
	return edges
}

func convertRatings(t *testing.T, edges []ratedEdge, o Options) *format.Dataset {
	t.Helper()
	dir := t.TempDir()
	o.Input, o.Output.Path, o.EdgeFeatures = dir+"/in.csv", dir+"/out", []string{"r"}
	text := "src,dst,r\n" + repeat(len(edges), func(i int) string { return fmt.Sprintf("%d,%d,%v\n", edges[i].u, edges[i].v, edges[i].rating) })
	must(t, os.WriteFile(o.Input, []byte(text), 0o666))
	_, err := Convert(t.Context(), o)
	must(t, err)
	d, err := format.OpenDataset(o.Output.Path)
	must(t, err)
	t.Cleanup(func() { _ = d.Close() })
	return d
}

// requireSummaries compares a dataset's features with those of the edges, worked out plainly.
func requireSummaries(t *testing.T, d *format.Dataset, edges []ratedEdge) {
	t.Helper()
	values := make([][2][]float32, d.Vertices)
	for _, e := range edges {
		values[e.v][0], values[e.u][1] = append(values[e.v][0], e.rating), append(values[e.u][1], e.rating)
	}
	vertex, row := 0, make([]float32, d.Features.Width)
	for batch, err := range d.ScanFeatures() {
		must(t, err)
		for i := range batch.Len() {
			batch.CopyRow(row, i)
			for direction, own := range values[vertex] {
				var sum float64
				for _, value := range slices.Sorted(slices.Values(own)) {
					sum += float64(value)
				}
				want := []float32{0}
				if len(own) > 0 {
					want = []float32{float32(len(own)), float32(sum / float64(len(own))), slices.Min(own), slices.Max(own)}
				}
				if got := row[4*direction:][:len(want)]; !slices.Equal(got, want) {
					t.Fatalf("vertex %d, direction %d: got %v, want %v", vertex, direction, got, want)
				}
			}
			vertex++
		}
	}
	if vertex != len(values) {
		t.Fatalf("%d rows for %d vertices", vertex, len(values))
	}
}

func TestEdgeFeaturesIgnoreOrderAndBudget(t *testing.T) {
	edges := drawRatings(20000, 200000) // more than the least budget sorts at once
	first := convertRatings(t, edges, Options{Output: Output{Memory: minMemory, Threads: 1}})
	requireSummaries(t, first, edges)
	slices.Reverse(edges)
	if second := convertRatings(t, edges, Options{Output: Output{Threads: 4}}); second.Fingerprint != first.Fingerprint {
		t.Error("the order of the lines, the memory or the threads changed the dataset")
	}
}

func TestEdgeFeaturesLeaveOutHeldOutEdges(t *testing.T) {
	for _, time := range []string{"", "r"} {
		edges := drawRatings(40, 600) // many pairs are listed twice, or both ways
		d := convertRatings(t, edges, Options{Task: "link", TimeColumn: time})
		for _, set := range []format.PairSet{format.ValidEdges, format.TestEdges} {
			before := len(edges)
			for batch, err := range d.ScanHeldOut(set) {
				must(t, err)
				for i, u := range batch.U {
					edges = slices.DeleteFunc(edges, func(e ratedEdge) bool { return min(e.u, e.v) == u && max(e.u, e.v) == batch.V[i] })
				}
			}
			if len(edges) == before {
				t.Fatalf("there are no %s", set)
			}
		}
		requireSummaries(t, d, edges)
	}
	none := 0.0
	try(t, []trial{{
		name:    "given edges and negatives",
		files:   files{"in": "src,dst,r,real\n1,2,4,1\n2,3,2,1\n3,1,9,1\n3,4,7,0\n4,1,6,1\n", "test": "src,dst\n1,3\n"},
		options: Options{Task: "link", EdgeFeatures: []string{"r"}, EdgeLabelColumn: "real", TestEdges: "test", ValidFraction: &none},
		warning: "removed from training",
		features: "[1 6 6 6 1 4 4 4 0 0] [1 4 4 4 1 2 2 2 0 0] " +
			"[1 2 2 2 0 4 4 4 0 1] [0 4 4 4 1 6 6 6 1 0]",
	}})
}
