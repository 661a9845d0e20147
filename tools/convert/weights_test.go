package convert

import (
	"math"
	"math/rand/v2"
	"os"
	"strconv"
	"strings"
	"testing"

	"cdfgnn/format"
)

var (
	directed         = Options{Directed: true}
	weighted         = Options{Weighted: true}
	directedWeighted = Options{Directed: true, Weighted: true}
)

// Every format spells one graph: 1>2 twice, 2>1, 3>2 and a self loop.
func TestWeightsInEveryFormat(t *testing.T) {
	const (
		lines = "1 2 1\n3 2 0.5\n2 1 4\n1 2 2\n3 3 9\n"
		rows  = "1,2,1\n3,2,.5\n2,1,4\n1,2,2e0\n3,3,9\n"
	)
	sources, targets, weights := []int64{1, 3, 2, 1, 3}, []int64{2, 2, 1, 2, 3}, npy("<f4", "5,", []float32{1, .5, 4, 2, 9})
	index := npy("<i8", "2, 5", append(sources[:5:5], targets...))
	ogb := files{"raw/edge.csv.gz": gz("1,2\n3,2\n2,1\n1,2\n3,3\n"), "raw/num-node-list.csv": "4\n"}
	var trials []trial
	for name, in := range map[string]files{
		"list":         {"in": lines},
		"CSV":          {"in": "from,to,amount\n" + rows},
		"reversed":     {"in": "target,source,year,Weight\n2,1,7,1\n2,3,7,.5\n1,2,7,4\n2,1,7,2\n3,3,7,9\n"},
		"quick swap":   {"in": "dst,src,weight\n2,1,1\n2,3,.5\n1,2,4\n2,1,2\n3,3,9\n"},
		"Excel":        {"in": "a;b;w\n1;2;1\n3;2;0,5\n2;1;4\n1;2;2\n3;3;9\n"},
		"Neo4j":        {"in": ":END_ID,weight:float,:START_ID,:TYPE\n2,1,1,A\n2,.5,3,A\n1,4,2,A\n2,2,1,A\n3,9,3,A\n"},
		"NetworkX":     {"in": "1 2 {'weight': 1}\n3 2 {'c': 7, 'weight': np.float64(0.5)}\n2 1 {'weight': 4, 'c': 7}\n1 2 {'weight': 2}\n3 3 {'weight': 9}\n"},
		"KONECT":       {"in": "% asym posweighted\n" + strings.ReplaceAll(lines, "\n", " 1234\n")},
		"shards":       {"in/part-0": lines[:14], "in/part-1": lines[14:]},
		"in folders":   {"in/weight=1/p.csv": "1,2\n1,2\n1,2\n3,3\n", "in/weight=0.5/p.csv": "3,2\n", "in/weight=4/p.csv": "2,1\n"},
		"matrix":       {"in": ",1,2,3,4\n1,0,3,0,0\n2,4,0,0,0\n3,0,.5,9,0\n4,0,0,0,0\n"},
		"mtx":          {"in": "%%MatrixMarket matrix coordinate real general\n3 3 5\n" + lines},
		"npz":          {"in": npz(files{"edge_index": index, "edge_weight": weights})},
		"npz, vectors": {"in": npz(files{"src": ints(sources...), "dst": ints(targets...), "edge_attr": npy("<f8", "5, 1", []float64{1, .5, 4, 2, 9})})},
		"sparse":       {"in": npz(files{"format": npy("|S3", "", []byte("coo")), "shape": ints(4, 4), "row": ints(sources...), "col": ints(targets...), "data": weights})},
		"CSC": {"in": npz(files{"format": npy("|S3", "", []byte("csc")), "shape": ints(4, 4), "indptr": ints(0, 0, 1, 3, 3), "indices": ints(2, 1, 3),
			"data": npy("<f4", "3,", []float32{4, 3, .5})})},
		"OGB":        ogb.with(files{"raw/edge-feat.csv.gz": gz("1\n0.5\n4\n2\n9\n")}).under("in"),
		"OGB binary": {"in/raw/data.npz": npz(files{"edge_index": index, "num_nodes_list": ints(4), "edge_feat": weights})},
	} {
		trials = append(trials,
			trial{name: name + ", both", files: in, options: directedWeighted, edges: "1>2=3 2>1=4 3>2=0.5"},
			trial{name: name + ", weighted", files: in, options: weighted, edges: "1-2=4 2-3=0.5"},
			trial{name: name + ", directed", files: in, options: directed, edges: "1>2 2>1 3>2"})
	}
	try(t, append(trials,
		trial{name: "npy", files: files{"in": npy("<f8", "3, 3", []float64{1, 2, 1, 3, 2, .5, 1, 2, 2})}, options: directedWeighted, edges: "1>2=3 3>2=0.5"},
		trial{name: "OGB, one of several", files: ogb.with(files{"raw/edge-feat.csv": strings.Repeat("7,1\n", 5)}).under("in"), options: Options{WeightColumn: "2"}, edges: "1-2=2 2-3=1"},
		trial{name: "OGB, several", files: ogb.with(files{"raw/edge-feat.csv": strings.Repeat("7,1\n", 5)}).under("in"), options: weighted, fails: "--weight-column"},
		trial{name: "OGB, none", files: ogb.under("in"), options: weighted, fails: "with weights beside it"},
		trial{name: "array by name", files: files{"in": npz(files{"edge_index": index, "cost": weights})}, options: Options{WeightColumn: "cost"}, edges: "1-2=4 2-3=0.5"},
		trial{name: "no array", files: files{"in": npz(files{"edge_index": index})}, options: weighted, fails: "there are no weights among the arrays"},
		trial{name: "short array", files: files{"in": npz(files{"edge_index": index, "weight": ints(1, 2)})}, options: weighted, fails: "only 2 weights"},
		trial{name: "long array", files: files{"in": npz(files{"edge_index": index, "weight": ints(1, 2, 3, 4, 5, 6)})}, options: weighted, fails: "more weights than the 5 edges"},
		trial{name: "NaN in an array", files: files{"in": npz(files{"edge_index": index, "weight": npy("<f8", "5,", []float64{1, math.NaN(), 1, 1, 1})})},
			options: weighted, fails: "element 1: the weight is NaN"},
	))
}

func TestDirectionAndWeightRules(t *testing.T) {
	const symmetric = "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 .5\n3 3 1\n"
	try(t, []trial{
		{name: "symmetric mtx", files: input(symmetric), options: directedWeighted, edges: "1>2=0.5 2>1=0.5"},
		{name: "symmetric KONECT", files: input("% sym unweighted\n1 2\n"), options: directed, edges: "1>2 2>1"},
		{name: "undirected SNAP", files: input("# Undirected graph: x\n1 2\n"), options: directed, edges: "1>2", warning: "calls itself undirected"},
		{name: "Gephi's types", files: input("Source,Target,Type,Id,Label,Weight\nb,a,Directed,0,,2\n7,b,Undirected,1,,3\n"), options: directedWeighted,
			edges: "7>b=3 b>7=3 b>a=2"},
		{name: "METIS", files: input("3 2 011\n9 2 5\n9 1 5 3 6\n9 2 6\n"), options: directedWeighted, edges: "1>2=5 2>1=5 2>3=6 3>2=6"},
		{name: "LINQS", files: files{"in/g.cites": "1 2\n", "in/g.content": "1 0 a\n2 1 b\n"}, options: directed, edges: "2>1"},
		{name: "binary", files: input(raw([]uint32{2, 1, 2, 30})), options: directed, edges: "2>1 2>30"},
		{name: "zero", files: input("1 2 0\n3 2 -0.0\n"), options: directedWeighted, edges: "1>2=0 3>2=0"},
		{name: "only loops", files: input("1 1 2\n"), options: directedWeighted, vertices: "1"},
		{name: "by number", files: input("1,2,7,8\n"), options: Options{WeightColumn: "4"}, edges: "1-2=8"},
		{name: "weight first", files: input("7,1,2\n"), options: Options{WeightColumn: "1"}, edges: "1-2=7"},
		{name: "by attribute", files: input("1 2 {'weight': 1, 'cost': 3}\n"), options: Options{WeightColumn: "cost"}, edges: "1-2=3"},
		{name: "two candidates", files: input("1,2,7,8\n"), options: weighted, fails: "the weight may be column 3 or column 4"},
		{name: "a time is no weight", files: input("src,dst,timestamp\n1,2,7\n"), options: weighted, fails: "there are no weights"},
		{name: "two columns", files: input(plainList), options: weighted, fails: "there are no weights"},
		{name: "an end", files: input("src,dst\n1,2\n"), options: Options{WeightColumn: "dst"}, fails: "both the weight and an end"},
		{name: "negative", files: input("1 2 1\n2 3 -1\n"), options: weighted, fails: `line 2: the weight is "-1"`},
		{name: "infinite", files: input("1 2 1\n2 3 1e39\n"), options: weighted, fails: `line 2: the weight is "1e39"`},
		{name: "missing", files: input("1 2 1\n2 3 1\n3 4\n"), options: weighted, fails: "line 3: the weight is missing"},
		{name: "cut at a comma", files: input("1,2,1\n2,3,1\n3,4,1,500\n"), options: weighted, fails: "line 3: the row has 4 fields"},
		{name: "thousands", files: input("1,2,1\n2,3,\"1,500\"\n"), options: weighted, fails: "thousands mark"},
		{name: "sum too large", files: input("1 2 3e38\n1 2 3e38\n"), options: weighted, fails: "between 1 and 2 add up"},
		{name: "pattern", files: input("%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 2\n"), options: weighted, fails: "has no weights"},
		{name: "skew", files: input(strings.Replace(symmetric, "sym", "skew-sym", 1)), options: weighted, fails: "cannot be weights"},
		{name: "plain METIS", files: input("3 2\n2\n1 3\n2\n"), options: weighted, fails: "has no weights"},
		{name: "plain binary", files: input(raw([]uint32{2, 1, 2, 30})), options: weighted, fails: "has no weights"},
		{name: "plain npy", files: input(npy("<i8", "2, 3", []int64{1, 2, 30, 2, 30, 4})), options: weighted, fails: "has no weights"},
	})
}

// The ids are of all three kinds, and the small budget makes several runs.
func TestWeightsAddUpUnderAnyOrderAndBudget(t *testing.T) {
	const vertices, records = 600, 750_000
	r := rand.New(rand.NewPCG(2, 2))
	id := func(v int) string {
		return []string{strconv.Itoa(v << 40), "v" + strconv.Itoa(v), strconv.Itoa(v)}[min(v%9, 2)]
	}
	lines, want := make([]string, records), map[[2]string]float64{}
	for i := range lines {
		u, v, w := id(r.IntN(vertices)), id(r.IntN(vertices)), r.IntN(1000)
		if lines[i] = u + " " + v + " " + strconv.Itoa(w) + "e-3\n"; u != v {
			want[[2]string{u, v}] += float64(float32(float64(w) / 1000))
		}
	}
	var first string
	for _, out := range []Output{{Path: "out", Threads: 1, Memory: 1}, {Path: "out", Threads: 3}} {
		t.Chdir(t.TempDir())
		r.Shuffle(records, func(a, b int) { lines[a], lines[b] = lines[b], lines[a] })
		must(t, os.WriteFile("in", []byte(strings.Join(lines, "")), 0o666))
		report, err := Convert(t.Context(), Options{Input: "in", Directed: true, Weighted: true, TextIDs: true, Output: out})
		must(t, err)
		if report.Arcs != int64(len(want)) || report.Arcs+report.SelfLoops+report.Duplicates != records {
			t.Errorf("got %+v, want %d arcs", report, len(want))
		}
		if first == "" {
			first = content(t, "out")
		} else if content(t, "out") != first {
			t.Error("the datasets differ")
		}
	}
	ids := strings.Fields(load(t, "out").vertices)
	d, err := format.OpenDataset("out")
	must(t, err)
	defer d.Close()
	for batch, err := range d.ScanEdges() {
		must(t, err)
		for i, u := range batch.U {
			a, b := ids[u], ids[batch.V[i]]
			if got, want := [2]float32{batch.Forward[i], batch.Backward[i]}, [2]float32{float32(want[[2]string{a, b}]), float32(want[[2]string{b, a}])}; got != want {
				t.Fatalf("%s and %s: got %v, want %v", a, b, got, want)
			}
		}
	}
}
