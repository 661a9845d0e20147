package convert

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	exported "cdfgnn/internal/dataset/npz"
	"cdfgnn/internal/testing/testenv"
)

const (
	paperRelations = "author.writes.paper: 0>0 1>2 paper.cites.paper: 0>1 1>0 2>1"
	paperVertices  = "0 1 2 0:1:train 1:0:valid 2:1:test"
	paperTables    = "paper() [0.5] [1.5] [2.5]"
)

func TestTypedArrays(t *testing.T) {
	mask := func(values ...bool) string { return npy("|b1", "3,", values) }
	arrays := files{
		"num_nodes.author": npy("<i8", "", int64(3)), "num_nodes.paper": npy("<i8", "", int64(3)), "x.paper": npy("<f4", "3, 1", []float32{0.5, 1.5, 2.5}),
		"edge_index.author.writes.paper": npy("<i8", "2, 2", []int64{0, 1, 0, 2}), "edge_index.paper.cites.paper": npy("<i8", "2, 3", []int64{0, 1, 2, 1, 0, 1}),
		"y.paper": ints(1, 0, 1), "train_mask.paper": mask(true, false, false), "val_mask.paper": mask(false, true, false), "test_mask.paper": mask(false, false, true),
	}
	with := func(more files) files { return input(npz(arrays.with(more))) }
	try(t, []trial{
		{name: "whole", files: with(nil), format: "npz", relations: paperRelations, vertices: paperVertices, tables: paperTables},
		{name: "an id out of range", files: with(files{"num_nodes.author": ints(1)}), fails: "edge_index.author.writes.paper.npy: the id 1 is out of range"},
		{name: "a type without a count", files: input(npz(arrays.without("num_nodes.author"))), fails: `"author" is not among the types`},
		{name: "too few rows", files: with(files{"num_nodes.paper": ints(4)}), fails: "too short"},
		{name: "a claim without edges", files: with(files{"num_nodes.author": ints(1 << 30)}), fails: "claims 1073741824 vertices"},
		{name: "two labelled types", files: with(files{"y.author": ints(0, 1, 0)}), fails: "only one type is predicted"},
		{name: "a flag for one table", files: with(nil), options: Options{RandomFeatures: 2}, fails: "--random-features cannot apply"},
	})
}

func TestTypedOGBText(t *testing.T) {
	set := files{}
	for name, content := range (files{
		"raw/num-node-dict": "author,paper\n3,3\n", "raw/triplet-type-list": "author,writes,paper\npaper,cites,paper\n",
		"raw/relations/author___writes___paper/edge": "0,0\n1,2\n", "raw/relations/author___writes___paper/num-edge-list": "2\n",
		"raw/relations/paper___cites___paper/edge": "0,1\n1,0\n2,1\n", "raw/node-feat/paper/node-feat": "0.5\n1.5\n2.5\n", "raw/node-feat/paper/node_year": "1\n2\n3\n",
		"raw/nodetype-has-label": "author,paper\nFalse,True\n", "raw/node-label/paper/node-label": "1\n0\n1\n", "split/time/nodetype-has-split": "author,paper\nFalse,True\n",
		"split/time/paper/train": "0\n", "split/time/paper/valid": "1\n", "split/time/paper/test": "2\n",
	}) {
		set["in/mag/"+name+".csv.gz"] = gz(content)
	}
	const writes = "in/mag/raw/relations/author___writes___paper/edge.csv.gz"
	try(t, []trial{
		{name: "folder", files: set, format: "ogb", relations: paperRelations, vertices: paperVertices, tables: paperTables, note: "node_year"},
		{name: "raw", files: set, options: Options{Input: "in/mag/raw"}, vertices: paperVertices},
		{name: "truncated", files: set.with(files{writes: gz("0,0\n")}), fails: "num-edge-list"},
		{name: "a relation is missing", files: set.without(writes), fails: "lacks"},
	})
}

func TestTypedSetsOfOtherWriters(t *testing.T) {
	// This finds ogb without importing it, which would ask the network for its latest version.
	python := testenv.CondaPython(t, "pyarrow", "importlib.metadata; importlib.metadata.version('ogb')")
	script := exec.Command(python, filepath.Join(testenv.Root(t), "tools", "convert", "testdata", "databases.py"))
	script.Dir = t.TempDir()
	if output, err := script.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	all := readAll(t, os.DirFS(script.Dir))
	folder := all.as("submission_ogbn_tiny/tiny", "in")
	try(t, []trial{
		{name: "zip", files: all.as("submission_ogbn_tiny/tiny.zip", "in"), format: "ogb", relations: paperRelations, tables: paperTables,
			labels: "0: 1: 2: 0:1 1:0 2:1", warning: "the split is a PyTorch pickle"},
		{name: "with the split as text", files: folder.with(files{"train.csv": "0\n", "valid.csv": "1\n", "test.csv": "2\n"}.under("in/split/time")), vertices: paperVertices},
	})
	draft, report := drafted(t, filepath.Join(script.Dir, "tables"))
	if report.Relations["papers.cites_paper.papers"] != 2 || report.Relations["author.wrote.papers"] != 2 || report.EmptyKeys != 2 {
		t.Errorf("got %+v from\n%s", report, draft.Text)
	}
}

func TestExportedTypesComeBack(t *testing.T) {
	withBoss := strings.Replace(shopSchema, "relations:\n", "relations:\n  - {name: under, from: user, to: user, columns: [boss]}\n", 1)
	for name, schema := range map[string]string{
		"classes":    withBoss,
		"regression": strings.NewReplacer(", label: churn", "", "id: order_id", "id: order_id, label: amount").Replace(withBoss),
		"links":      strings.NewReplacer(", label: churn", "", "[order_id, user]", "[order_id, user], predict: true").Replace(withBoss),
	} {
		t.Run(name, func(t *testing.T) {
			t.Chdir(t.TempDir())
			must(t, os.Mkdir("db", 0o777))
			for path, content := range shop.with(files{"db/graph.yaml": schema}) {
				must(t, os.WriteFile(path, []byte(content), 0o666))
			}
			var archives [2]bytes.Buffer
			for i, input := range []string{"db/graph.yaml", "g.npz"} {
				_, err := Convert(t.Context(), Options{Input: input, Output: Output{Path: "out", Force: true}})
				must(t, err)
				must(t, exported.Export(t.Context(), &archives[i], "out"))
				must(t, os.WriteFile("g.npz", archives[i].Bytes(), 0o666))
			}
			if !bytes.Equal(archives[0].Bytes(), archives[1].Bytes()) {
				t.Errorf("the export changed, to %+v", load(t, "out"))
			}
		})
	}
}
