package convert

import (
	"fmt"
	"strings"
	"testing"

	"cdfgnn/internal/testing/testenv"
)

const pathEdges = "0 1\n1 2\n2 3\n"

func TestCasesOfPartsAndSplits(t *testing.T) {
	const thirty, given = "30 vertices, 57 edges, 2 features, 3 classes", "30 vertices, 0 features, class of 3, split 10/5/15"
	nodes := func(name string) Options { return Options{Input: "edges.csv", Features: name, Labels: name} }
	trials := []trial{
		{name: "input-header-in-own-file", options: Options{Input: "edges", Features: "nodes", WeightColumn: "years"},
			counts: "30 vertices, 57 edges, 2 features, 0 classes", names: "age:long,score:double"},
		{name: "input-json-lines", options: Options{Input: "edges.jsonl"}, format: "jsonl", counts: "30 vertices, 57 edges, 0 features, 0 classes"},
		{name: "input-json-lines", options: nodes("nodes.jsonl"), counts: thirty, names: "feat[0],feat[1]"},
		{name: "input-many-small-classes", options: Options{Input: "edges.csv", Labels: "labels.csv"}, warning: "took the 25 different whole numbers"},
		{name: "input-pandas-range-index", options: nodes("nodes.parquet"), counts: "30 vertices, 57 edges, 1 features, 3 classes"},
		{name: "input-parts-columns-differ", options: nodes("reordered"), counts: thirty},
		{name: "input-parts-columns-differ", options: nodes("added"), counts: thirty, note: "15 of 30 vertices have no label"},
	}
	for i := range trials {
		trials[i].files = sharedCase(t, trials[i].name)
	}
	try(t, trials)
	for name, o := range map[string]Options{"input-split-by-file-name": {Labels: "labels"}, "input-split-subfolders": {Labels: "labels.csv", Split: "splits"}} {
		t.Run(name, func(t *testing.T) {
			o.Input, o.Output.Path = "edges.csv", t.TempDir()+"/out"
			t.Chdir(testenv.Shared(t, "cases/"+name))
			if report, err := Convert(t.Context(), o); err != nil || summary(report) != given {
				t.Errorf("got %s (%v), want %s", summary(report), err, given)
			}
		})
	}
}

func TestSeveralTablesOfFeatures(t *testing.T) {
	all := files{
		"in": pathEdges, "a": "id,age\n0,30\n1,41\n2,25\n3,19\n", "b": "id,spend,plan,label\n3,.5,x,p\n2,,y,q\n1,1,x,q\n0,3,y,p\n",
		"x": npy("<f4", "4, 1", []float32{5, 6, 7, 8}), "few": "id,age\n2,9\n4,8\n",
	}
	with := func(o Options, paths ...string) Options {
		o.Features, o.MoreFeatures = paths[0], paths[1:]
		return o
	}
	try(t, []trial{
		{name: "by id", files: all, options: with(Options{Labels: "b", Categorical: []string{"plan"}}, "a", "b"), warning: "1 empty cell", labels: "0:p 1:q 2:q 3:p",
			names: "age,spend,plan=x,plan=y,spend is missing", features: "[30 3 0 1 0] [41 1 1 0 0] [25 1.5 0 1 1] [19 0.5 1 0 0]"},
		{name: "a matrix first", files: all, options: with(Options{}, "x", "a", "x"), names: "column 1,age", features: "[5 30] [6 41] [7 25] [8 19]"},
		{name: "a matrix beside shuffled rows", files: all, options: with(Options{}, "x", "b"), fails: "--join features"},
		{name: "a matrix in their order", files: all, options: with(Options{Join: "features", FeatureColumns: []string{"id"}, IDColumn: "id"}, "x", "b"), features: "[8 0] [7 1] [6 2] [5 3]"},
		{name: "an unknown column", files: all, options: with(Options{FeatureColumns: []string{"2"}}, "a", "b"), fails: `no table of --features has a column named "2"`},
		{name: "missing rows", files: all, options: with(Options{}, "a", "few"), fails: "few: line 3: the id 4"},
		{name: "filled rows", files: all, options: with(Options{FillMissing: true}, "a", "few"), warning: "have features of the same name",
			names: "age,age.1", features: "[30 0] [41 0] [25 9] [19 0] [0 8]"},
	})
}

func TestHeadersAndColumnsOfParts(t *testing.T) {
	of := func(parts files) files { return parts.under("v").with(input(pathEdges)) }
	const early, late, rows = "1,5,.5\n0,6,1.5\n", "3,7,2.5\n2,8,3.5\n", "[6 1.5] [5 0.5] [8 3.5] [7 2.5]"
	features := Options{Features: "v"}
	try(t, []trial{
		{name: "unusual names, last", files: of(files{"a.csv": early, "b.csv": late, "names.csv": "who,p,q\n"}), options: features, names: "p,q", features: rows},
		{name: "one part", files: of(files{"data.csv": early + late, "header.csv.gz": gz("id,p,q")}), options: features, names: "p,q", features: rows},
		{name: "a header for each export", options: features, features: rows,
			files: of(files{"A_0.csv": early, "A_header.csv": ":ID,p,q\n", "B_0.csv": "3,2.5,7\n2,3.5,8\n", "B_header.csv": ":ID,q,p\n"})},
		{name: "words above words", files: files{"e_0.csv": "ann,bo\n", "e_1.csv": "bo,cy\n", "e_header.csv": "who,whom\n"}.under("in"), edges: "ann-bo bo-cy"},
		{name: "a last row alone", files: files{"e_0.csv": "1,2\n2,30\n", "e_1.csv": "30,4\n"}.under("in"), edges: plainSet},
		{name: "another order and case", files: of(files{"0.csv": "id,p,q\n" + early, "1.csv": "Q,id,P\n2.5,3,7\n3.5,2,8\n"}), options: features, features: rows},
		{name: "a feature added", files: of(files{"0.csv": "id,p\n0,1\n1,2\n", "1.csv": "id,q,p\n2,5,3\n3,7,4\n"}), options: features,
			features: "[1 6 1] [2 6 1] [3 5 0] [4 7 0]", warning: `"q" has 2 empty cells`},
		{name: "a column renamed", files: of(files{"0.csv": "id,p,q\n" + early, "1.csv": "id,p,r\n" + late}), options: features, warning: "matched by name"},
		{name: "other tables", files: of(files{"0.csv": "id,p\n0,1\n1,2\n", "1.csv": "id,q\n0,5\n1,7\n"}), options: features, fails: "give --features for each"},
	})
}

func TestSplitsByTheNamesOfFiles(t *testing.T) {
	const want = "0:a:test 1:b:train 2:a:train 3:b:valid"
	named := func(layout string) files {
		all := input(pathEdges)
		for split, rows := range map[string]string{"train": "2,a\n1,b\n", "validation": "3,b\n", "test": "0,a\n"} {
			all["v/"+strings.ReplaceAll(layout, "S", split)] = "id,label\n" + rows
		}
		return all
	}
	var trials []trial
	for _, layout := range []string{"S.csv", "S/part-0.csv", "data/S-00000-of-00001.csv", "labels_S.csv", "nodes.S.csv", "S_labels/0.csv"} {
		trials = append(trials, trial{name: layout, files: named(layout), options: Options{Labels: "v"}, vertices: want, note: "from the names of its files"},
			trial{name: layout + " given", files: named(layout), options: Options{Labels: "v", Split: "v"}, vertices: want})
	}
	labelled := files{"in": pathEdges, "y": "a\nb\na\nb\n"}
	split := func(parts files) files { return parts.under("s").with(labelled) }
	given := Options{Labels: "y", Split: "s"}
	try(t, append(trials, []trial{
		{name: "seeded", files: named("S.csv"), options: Options{Labels: "v", Split: "seeded"}, note: "drew a split"},
		{name: "states", files: files{"in": pathEdges, "v/TR.csv": "id,label\n0,a\n1,b\n", "v/VA.csv": "id,label\n2,a\n3,b\n"}, options: Options{Labels: "v"}, note: "drew a split"},
		{name: "test has no labels", files: named("S.csv").with(files{"v/test.csv": "id\n0\n"}), options: Options{Labels: "v"},
			vertices: "0 1:b:train 2:a:train 3:b:valid", warning: "left out of their split"},
		{name: "numbered parts", files: split(files{"train_0.csv": "id\n1\n", "train_1.csv": "id\n2\n", "val.csv": "3\n", "test/a": "id\n", "test/b": "id\n0\n"}), options: given, vertices: want},
		{name: "folds", files: split(files{"0/train/p.csv": "1\n", "1/train/p.csv": "2\n", "0/test/p.csv": "0\n"}), options: given, fails: "name the folder of one split"},
	}...))
}

func TestJSONLines(t *testing.T) {
	both := Options{Features: "v", Labels: "v"}
	vertices := func(content string) files { return files{"in": "0 1\n", "v": content} }
	edge := func(u, v int) string { return fmt.Sprintf(`{"src":%d,"dst":%d}`+"\n", u, v) }
	try(t, []trial{
		{name: "nested ends", files: input(gz(`{"start":{"id":"a\u00e9"},"end":{"id":"b"}}` + "\r\n\n" + `{"end":{"id":"c"},"start":{"id":"b"}}`)), options: directed, edges: "aé>b b>c"},
		{name: "a row in each part", files: files{"p0.json": edge(1, 2), "p1.json": edge(2, 30), "p2.json": edge(30, 4)}.under("in"), edges: plainSet},
		{name: "comments", files: input("// exported\n" + edge(1, 2) + edge(2, 30) + "# later\n" + edge(30, 4)), edges: plainSet},
		{name: "one row", files: files{"e.jsonl": edge(1, 2)}, options: Options{Input: "e.jsonl"}, edges: "1-2"},
		{name: "many blocks", files: input("[" + strings.Repeat("{\"src\":1,\n\"dst\":2},\n", 60_000) + edge(2, 3) + "]"), edges: "1-2 2-3"},
		{name: "nulls left out", files: vertices(`{"id":1,"a":NaN,"b":2}` + "\n" + `{"id":0,"b":4,"a":3,"label":"x"}`), options: both,
			features: "[3 4 0] [3 2 1]", labels: "0:x 1:", warning: `"a" has 1 cell without a value`},
		{name: "a split", files: vertices("a\nb\n").with(files{"s": `{"id":1,"split":"train"}` + "\n" + `{"id":0,"split":"test"}`}),
			options: Options{Labels: "v", Split: "s"}, vertices: "0:a:test 1:b:train"},
		{name: "no end", files: input(edge(1, 2) + `{"src":2}`), fails: "in: line 2: an id is empty"},
		{name: "cut in a row", files: input(edge(1, 2) + edge(2, 3) + `{"src":3,`), fails: "in: line 3: the JSON is truncated"},
		{name: "cut between rows", files: input("[" + edge(1, 2) + "," + edge(2, 3)), fails: "the JSON is truncated"},
		{name: "damaged", files: input(edge(1, 2) + edge(2, 3) + `{"src":3,"dst":x}`), fails: `in: line 3: the JSON is damaged: "x}" stands in place of a value`},
		{name: "a key twice", files: input(edge(1, 2) + `{"src":2,"dst":3,"dst":4}`), fails: `line 2: the key "dst" comes twice`},
		{name: "an id for a key", files: vertices(`{"0":[1]}` + "\n" + `{"1":[2]}`), options: Options{Features: "v"}, fails: "share no key"},
	})
}

func TestDurationsInText(t *testing.T) {
	var trials []trial
	column := func(a, b string) files {
		return files{"in": pathEdges, "v": fmt.Sprintf("id,a,d\n0,1,%q\n1,2,%q\n2,3,%[1]q\n3,4,%[2]q\n", a, b)}
	}
	auto := Options{Features: "v", Categorical: []string{"auto"}}
	for _, pair := range [][2]string{{"1 days", "2 days"}, {"1 day, 2:00:00", "0:00:05.5"}, {"-1 days +23:00:00", "NaT"}, {"3d", "1h 30m"}, {"PT5S", "P1D"}, {"1 year 2 mons", "15 seconds"}} {
		trials = append(trials, trial{name: pair[0], files: column(pair[0], pair[1]), options: auto, names: "a", warning: `"d" holds durations`})
	}
	try(t, append(trials,
		trial{name: "terms", files: column("36 months", "60 months"), options: auto, names: "a,d=36 months,d=60 months"},
		trial{name: "on request", files: column("1 days", "2 days"), options: Options{Features: "v", Categorical: []string{"d"}}, names: "a,d=1 days,d=2 days"}))
}

func TestManySmallClasses(t *testing.T) {
	labels := func(name string, label func(class int) int) files {
		return files{
			"in": repeat(59, func(i int) string { return fmt.Sprintln(i, i+1) }),
			"y":  "id," + name + "\n" + repeat(60, func(i int) string { return fmt.Sprintf("%d,%d\n", i, label(i%25)) }),
		}
	}
	const counts, doubt = "60 vertices, 59 edges, 0 features, 25 classes", "give --task regression"
	y := Options{Labels: "y"}
	try(t, []trial{
		{name: "from 1, with gaps", files: labels("kind", func(c int) int { return 1 + c + c/4 }), options: y, counts: counts, warning: doubt},
		{name: "codes", files: labels("class", func(c int) int { return 100 + 2*c }), options: y, counts: counts, warning: doubt},
		{name: "ages", files: labels("age", func(c int) int { return 18 + 2*c }), options: y, fails: doubt},
		{name: "prices", files: labels("label", func(c int) int { return 900 + 170*c }), options: y, fails: doubt},
	})
}
