package convert

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	exported "cdfgnn/internal/dataset/npz"
	"cdfgnn/internal/testing/testenv"
)

func fraction(f float64) *float64 { return &f }

func link(o Options) Options {
	o.Task = "link"
	return o
}

func TestGivenHeldOutEdges(t *testing.T) {
	const training = "src,dst\n1,2\n2,3\n3,4\n4,5\n1,3\n"
	given := link(Options{ValidEdges: "v", TestEdges: "t"})
	labelled := given
	labelled.EdgeLabelColumn = "label"
	of := func(valid, test string) files { return files{"in": training, "v": valid, "t": test} }
	const all = "1-2 1-3 2-3 3-4 4-5"
	try(t, []trial{
		{name: "apart", files: of("src,dst\n4,1\n1,4\n", "2 5\n2 2\n"), options: given, edges: all, heldOut: "test_edges: 2-5 test_n"},
		{name: "a reverse leaks", files: of("3,1\n", "2,5\n"), options: given, edges: "1-2 2-3 3-4 4-5", heldOut: "valid_edges: 1-3 valid_n", warning: "1 held-out edges are in the input too"},
		{name: "in both splits", files: of("1,4\n5,2\n", "2,5\n"), options: given, heldOut: "valid_edges: 1-4 valid_n", warning: "test edges too"},
		{name: "an unseen end", files: of("1,4\n", "2,9\n"), options: given, vertices: "1 2 3 4 5 9", note: "1 of the 2 held-out edges have an end"},
		{name: "negatives", files: of("label,dst,src\n1,4,1\n0,5,1\n0,2,1\n", "src,dst,label\n2,5,true\n2,4,false\n4,1,false\n"), options: labelled, edges: all,
			heldOut: "valid_edges: 1-4 valid_negatives: 1-5 test_edges: 2-5 test_negatives: 2-4", warning: "2 of the given negatives are edges"},
		{name: "labels that were not asked for", files: of("src,dst,label\n1,4,1\n1,5,0\n", "2,5\n"), options: given, warning: "give --edge-label-column label"},
		{name: "a bad label", files: of("src,dst,label\n1,4,1\n1,5,3\n", "2,5\n"), options: labelled, fails: `v: line 3: the label is "3"`},
		{name: "no such label", files: of("1,4\n", "2,5\n"), options: labelled, fails: `--edge-label-column "label" is no column`},
		{name: "weights stay", files: files{"in": "1 2 .5\n3 2 4\n3 4 7\n", "t": "4 3\n"}, edges: "1>2=0.5 3>2=4", warning: "removed from training",
			options: link(Options{TestEdges: "t", ValidFraction: fraction(0), Directed: true, Weighted: true})},
		{name: "nothing left", files: of(training, "2,5\n"), options: given, fails: "no edge is left to train on"},
		{name: "too dense", files: files{"in": "1 2\n2 3\n1 3\n"}, options: link(Options{}), warning: "only 0 pairs of vertices are no edge"},
		{name: "a folder", options: link(Options{}), edges: all, heldOut: "valid_edges: 1-4 valid_negatives: 1-5 test_edges: 2-5 test_n",
			files: files{"train.csv": training, "train_neg.csv": "2,4\n", "val.csv": "1,4\n", "val_neg.csv": "1,5\n", "test/part-0.csv": "2,5\n"}.under("in")},
		{name: "without the task", files: of("", ""), options: Options{TestEdges: "t"}, fails: "need --task link"},
		{name: "with labels", files: of("", ""), options: link(Options{Labels: "v"}), fails: "takes no labels"},
		{name: "too much", files: of("", ""), options: link(Options{TestFraction: fraction(0.95)}), fails: "less than 1"},
		{name: "the hint", files: input(training), note: "--task link"},
	})
}

func TestOGBLinkSets(t *testing.T) {
	raw := files{"raw/edge.csv.gz": gz("0,1\n1,2\n2,3\n3,4\n"), "raw/num-node-list.csv": "5\n"}
	pairs := func(values ...int64) string { return npy("<i8", "1, 2", values) }
	pickled := raw.with(files{"split/time/train.pt": "x", "split/time/valid.pt": "x", "split/time/test.pt": "x"})
	const want = "valid_edges: 0-2 valid_negatives: 0-3 test_edges: 1-3 test_negatives: 1-4"
	try(t, []trial{
		{name: "text", options: link(Options{}), heldOut: want, files: raw.with(files{
			"train.csv.gz": gz("0,1\n"), "valid.csv.gz": gz("2,0\n"), "valid_neg.csv": "0,3\n", "test.csv": "1,3\n", "test_neg.npy": pairs(1, 4)}.under("split/time")).under("in")},
		{name: "arrays", options: link(Options{}), heldOut: want, files: input(zipped(pickled.with(files{
			"split/time/valid.npz": npz(files{"edge": pairs(2, 0), "edge_neg": pairs(0, 3)}), "split/time/test.npz": npz(files{"edge": pairs(1, 3), "edge_neg": pairs(1, 4)})}), zip.Store))},
		{name: "pickles", files: pickled.under("in"), options: link(Options{}), fails: "never opened"},
		{name: "pickles, seeded", files: pickled.under("in"), options: link(Options{Split: "seeded"}), counts: "5 vertices, 2 edges, 0 features, 0 classes", warning: "an end that no training edge has"},
		{name: "out of range", files: pickled.under("in").with(files{"t": "1,7\n"}), options: link(Options{TestEdges: "t"}), fails: "t: the id 7 is out of range"},
	})
}

func TestLatestEdgesAreHeldOut(t *testing.T) {
	quarters := link(Options{TimeColumn: "at", ValidFraction: fraction(0.25), TestFraction: fraction(0.25)})
	var trials []trial
	for name, times := range map[string][5]any{
		"numbers":      {-3, 0.5, 1_700_000_000_000_001, 1_700_000_000_000_002, 2e18},
		"dates":        {"1969-12-31", "2024/01/02", "2024-01-02 00:00:00.5", "2024-01-02T00:00:01Z", "2024-02-01 10:00:00 UTC"},
		"named months": {"31.12.2023", "2 Jan 2024", "03-OCT-2024", "4 October 2024 09:30", `"Nov 1, 2024"`},
		"other zones":  {"2024-01-02T09:00:00+09:00", "2024-01-02 01:00:00+00", "2024-01-01T21:00:00-0500", "2024-01-02 03:00", "2025-01"},
	} {
		// The edge 1-2 comes again last, and still counts as the earliest.
		rows := fmt.Sprintf("at,a,b\n%v,1,2\n%v,3,4\n%v,1,3\n%v,2,4\n%v,2,1\n", times[:]...)
		trials = append(trials, trial{name: name, files: input(rows), options: quarters, edges: "1-2 3-4", heldOut: "test_edges: 2-4 test_n"})
	}
	twoSided := quarters
	twoSided.TwoSided = true
	try(t, append(trials,
		trial{name: "of each source", options: twoSided, edges: "1-1 1-2 2-3 2-4 3-1", heldOut: "test_edges: 1-4 2-1 test_n", types: "user:3 film:4", warning: "cannot have a negative each", note: "the latest of each source",
			files: input("user,film,at\n1,1,1\n1,2,2\n1,3,3\n1,4,4\n2,4,10\n2,3,20\n2,2,30\n2,1,40\n3,1,99\n")},
		trial{name: "unclear dates", files: input("a,b,at\n1,2,03/04/2024\n"), options: quarters, fails: `in: line 2: the time is "03/04/2024"`},
		trial{name: "no column", files: input("a,b\n1,2\n"), options: quarters, fails: `there is no column "at"`},
		trial{name: "no table", files: input("%%MatrixMarket matrix coordinate\n2 2 1\n1 2\n"), options: quarters, fails: "--time-column needs a table"}))
}

func TestTwoSides(t *testing.T) {
	all := files{
		"in":    "userId,movieId,rating\n1,1,5\n2,1,3\n1,3,4\n1,1,1\n",
		"users": "age,userId,plan\n30,2,a\n40,1,b\n", "films": "movieId,year,gross\n3,1990,.5\n1,2000,\n", "ids": "id,a\n1,1\n2,5\n",
	}
	two := func(o Options) Options {
		o.TwoSided = true
		return o
	}
	try(t, []trial{
		{name: "ids collide", files: all, options: two(Options{Weighted: true}), types: "userId:2 movieId:2", vertices: "1 2 1 3", edges: "1-1=6 1-3=4 2-1=3"},
		{name: "without the flag", files: all, warning: "give --two-sided"},
		{name: "a table for each", files: all, options: two(Options{Features: "films", MoreFeatures: []string{"users"}, FeatureColumns: []string{"year", "age"}, Labels: "users", LabelColumn: "plan"}),
			names: "year,age", features: "[0 40] [0 30] [2000 0] [1990 0]", labels: "1:b 2:a 1: 3:"},
		{name: "targets of the second", files: all, options: two(Options{Labels: "films", LabelColumn: "gross", Task: "regression"}), targets: "regression gross [NaN] [0.5]"},
		{name: "either side", files: all, options: two(Options{Features: "ids"}), fails: `name its column of ids "userId" or "movieId"`},
		{name: "names and numbers", files: input("ann 7\nbo 7\nann 9\n"), options: two(Options{Directed: true}), types: "source:2 target:2", edges: "ann>7 ann>9 bo>7"},
		{name: "KONECT", files: input("% bip unweighted\n1 1\n2 1\n"), options: two(Options{}), edges: "1-1 2-1"},
		{name: "Neo4j", files: input(":START_ID(User),:END_ID(Film)\n1,1\n2,1\n"), options: two(Options{}), edges: "1-1 2-1"},
		{name: "a rectangle", files: input("%%MatrixMarket matrix coordinate\n2 3 2\n1 3\n2 1\n"), options: two(Options{}), edges: "1-3 2-1"},
		{name: "LightGCN", files: files{"in/train.txt": "0 0 1\n1 1 2\n2\n", "in/test.txt": "0 2\n"}, edges: "0-0 0-1 1-1 1-2", types: "source:3 target:3", heldOut: "test_edges: 0-2 test_n",
			options: link(two(Options{Format: "adjlist", ValidFraction: fraction(0)}))},
		{name: "columns by name", files: all.with(files{"t": "movieId,userId\n3,2\n"}), heldOut: "test_edges: 2-3 test_n", warning: "no edge",
			options: link(two(Options{TestEdges: "t", ValidFraction: fraction(0)}))},
	})
}

// heldOutSets parses what load spells.
func heldOutSets(got trial) map[string][]string {
	sets, name := map[string][]string{"train": strings.Fields(got.edges)}, ""
	for word := range strings.FieldsSeq(got.heldOut) {
		if set, ok := strings.CutSuffix(word, ":"); ok {
			name = set
		} else {
			sets[name] = append(sets[name], word)
		}
	}
	return sets
}

// The largest graphs pass through scratch files at the least memory.
func TestDrawnSplitsKeepTheirPromises(t *testing.T) {
	for seed := range 16 {
		r := rand.New(rand.NewPCG(uint64(seed), 25))
		twoSided, timed, ids, rows := seed&1 != 0, seed&2 != 0, 12+r.IntN(60), 40+r.IntN(200)
		if seed >= 14 {
			ids, rows = 3000, 50_000
		}
		lines, times := make([]string, rows), map[string]int{}
		for i := range lines {
			u, v, at := r.IntN(ids), r.IntN(ids), r.IntN(30)
			if lines[i] = fmt.Sprintf("%d,%d,%d\n", u, v, at); !twoSided {
				u, v = min(u, v), max(u, v)
			}
			if earlier, known := times[fmt.Sprint(u, "-", v)]; (twoSided || u != v) && (!known || at < earlier) {
				times[fmt.Sprint(u, "-", v)] = at
			}
		}
		dir := t.TempDir()
		convert := func(name string, out Output) Report {
			o := link(Options{Input: filepath.Join(dir, "in.csv"), Output: out, TwoSided: twoSided, Seed: 3, ValidFraction: fraction(0.1), TestFraction: fraction(0.25)})
			if o.Output.Path = filepath.Join(dir, name); timed {
				o.TimeColumn = "at"
			}
			must(t, os.WriteFile(o.Input, []byte("src,dst,at\n"+strings.Join(lines, "")), 0o666))
			report, err := Convert(t.Context(), o)
			must(t, err)
			return report
		}
		report := convert("a", Output{})
		r.Shuffle(rows, func(a, b int) { lines[a], lines[b] = lines[b], lines[a] })
		if convert("b", Output{Memory: 1, Threads: 1}); readAll(t, os.DirFS(dir+"/a"))["manifest.json"] != readAll(t, os.DirFS(dir+"/b"))["manifest.json"] {
			t.Errorf("seed %d: the order of lines, or the memory, changed the dataset", seed)
		}
		if edges := int64(len(times)); (!timed || !twoSided) && (report.ValidEdges != edges/10 || report.TestEdges != edges/4) ||
			report.Records != edges+report.SelfLoops+report.Duplicates || report.ValidNegatives != report.ValidEdges || report.TestNegatives != report.TestEdges {
			t.Errorf("seed %d: %d edges gave %+v", seed, edges, report)
		}
		checkSplit(t, heldOutSets(load(t, dir+"/a")), times, report, twoSided, timed)
	}
}

func checkSplit(t *testing.T, sets map[string][]string, times map[string]int, report Report, twoSided, timed bool) {
	t.Helper()
	ends := func(pair string) (u, v string) {
		if u, v, _ = strings.Cut(pair, "-"); twoSided {
			v += "'"
		}
		return u, v
	}
	timeline := func(pair string) string {
		if u, _ := ends(pair); twoSided {
			return u
		}
		return ""
	}
	var unseen int64
	taken, trained, latest := map[string]bool{}, map[string]bool{}, map[string]int{}
	for _, set := range []string{"train", "valid_edges", "test_edges"} {
		for _, pair := range sets[set] {
			u, v := ends(pair)
			at, isEdge := times[pair]
			switch {
			case !isEdge || taken[pair] || timed && at < latest[timeline(pair)]:
				t.Fatalf("%s in %s is no edge, or is there twice, or too early", pair, set)
			case set == "train":
				trained[u], trained[v] = true, true
			case !trained[u] || !trained[v]:
				unseen++
			}
			taken[pair] = true
		}
		for _, pair := range sets[set] {
			latest[timeline(pair)] = max(latest[timeline(pair)], times[pair])
		}
	}
	if len(taken) != len(times) || unseen != report.UnseenEnds {
		t.Errorf("%d of %d edges are kept, and %d have an unseen end, where the report says %d", len(taken), len(times), unseen, report.UnseenEnds)
	}
	for _, pair := range slices.Concat(sets["valid_negatives"], sets["test_negatives"]) {
		if taken[pair] {
			t.Fatalf("the negative %s is an edge, or is there twice", pair)
		}
		taken[pair] = true
	}
}

func TestExportedLinksComeBack(t *testing.T) {
	ratings := "usér,film\n" + repeat(60, func(i int) string { return fmt.Sprintf("%d,%d\n", i%9, i*7%20) })
	for name, o := range map[string]Options{
		"two sides": link(Options{TwoSided: true, RandomFeatures: 2}), "one side": link(Options{EdgeColumns: []string{"1", "2"}, ValidFraction: fraction(0)}),
		"classes": {TwoSided: true, RandomClasses: 2},
	} {
		t.Run(name, func(t *testing.T) {
			t.Chdir(t.TempDir())
			must(t, os.WriteFile("in", []byte(ratings), 0o666))
			o.Input, o.Output.Path = "in", "first"
			var archives [2]bytes.Buffer
			for i := range archives {
				_, err := Convert(t.Context(), o)
				must(t, err)
				must(t, exported.Export(t.Context(), &archives[i], o.Output.Path))
				must(t, os.WriteFile("g.npz", archives[i].Bytes(), 0o666))
				o = Options{Input: "g.npz", Output: Output{Path: "second"}}
			}
			if !bytes.Equal(archives[0].Bytes(), archives[1].Bytes()) {
				t.Errorf("got  %+v\nwant %+v", load(t, "second"), load(t, "first"))
			}
		})
	}
}

func TestPublicLinkSets(t *testing.T) {
	t.Chdir(testenv.Shared(t, "data/links"))
	// The counts of ppi and movielens are those of the reference's own preparation.
	const ppi = "5604 vertices, 0 features, edges 16104/2329/4567"
	for _, c := range []struct {
		want string
		Options
	}{
		{"2375 vertices, 0 features, edges 9940/584/1169", Options{Input: "yeast/Yeast.txt"}},
		{"2708 vertices, 1433 features, edges 3696/527/1055", Options{Input: "../ogb/cora", ValidFraction: fraction(0.1), TestFraction: fraction(0.2)}},
		{ppi, Options{Input: "ppi/train.csv", ValidEdges: "ppi/val.csv", TestEdges: "ppi/test.csv", EdgeLabelColumn: "label"}},
		{ppi, Options{Input: "ppi", EdgeLabelColumn: "label"}},
		{"10334 vertices, 0 features, edges 80896/10122/9818", Options{Input: "movielens/ratings.csv", TwoSided: true, TimeColumn: "timestamp", ValidFraction: fraction(0.1)}},
	} {
		o, want := c.Options, c.want
		o.Output.Path = filepath.Join(t.TempDir(), "out")
		r, err := Convert(t.Context(), link(o))
		if got := fmt.Sprintf("%d vertices, %d features, edges %d/%d/%d", r.Vertices, r.Features, r.Edges, r.ValidEdges, r.TestEdges); err != nil || got != want {
			t.Errorf("%s: got %s (%v), want %s", o.Input, got, err, want)
		}
	}
}

func TestWrittenTimes(t *testing.T) {
	all := written(t)
	var trials []trial
	for _, writer := range all.list("timed") {
		trials = append(trials, trial{name: writer, files: input(all["timed/"+writer]), heldOut: "test_edges: 0-1 test_n", warning: "an end that no training edge has",
			options: link(Options{TimeColumn: "at"}), edges: strings.TrimPrefix(strings.Replace(ringEdges, " 1-2", "", 1), "0-1 ")})
	}
	try(t, trials)
}

// The oracle's untrained baselines score yeast as they do on its own preparation of it.
func TestTheOracleReadsAnExport(t *testing.T) {
	python, oracle := testenv.CondaPython(t, "torch_geometric", "safetensors"), testenv.Shared(t, "reference/link.py")
	o := link(Options{Input: testenv.Shared(t, "data/links/yeast/Yeast.txt"), Output: Output{Path: "dataset"}})
	t.Chdir(t.TempDir())
	_, err := Convert(t.Context(), o)
	must(t, err)
	var archive bytes.Buffer
	must(t, exported.Export(t.Context(), &archive, "dataset"))
	must(t, os.WriteFile("g.npz", archive.Bytes(), 0o666))
	output, err := exec.Command(python, "-B", oracle, "g.npz", "--embed", "4", "--epochs", "1").Output()
	must(t, err)
	want := map[string]float64{"popularity": 0.813, "adamic-adar": 0.881, "three-hops": 0.929}
	for line := range bytes.Lines(output) {
		var got struct {
			Baseline string
			Score    float64 `json:"test_score"`
		}
		must(t, json.Unmarshal(line, &got))
		const spreadOfSplits = 0.03
		if score, ok := want[got.Baseline]; ok && math.Abs(got.Score-score) < spreadOfSplits {
			delete(want, got.Baseline)
		}
	}
	if len(want) > 0 {
		t.Errorf("want about %v in\n%s", want, output)
	}
}
