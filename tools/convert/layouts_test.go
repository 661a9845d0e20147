package convert

import (
	"archive/zip"
	"math"
	"testing"
)

// Every layout here holds this graph. Vertex 3 has no edge and no label, and
// class 2 is in no training vertex.
var layoutResult = trial{edges: "0-1 1-2", vertices: "0:0:train 1:0:valid 2:2:test 3", features: "[1 0] [0 0.5] [-2 3] [0 0]"}

var (
	nan         = float32(math.NaN())
	featureRows = npy("<f4", "4, 2", []float32{1, 0, 0, .5, -2, 3, 0, 0})
	ogbSplit    = files{"train.csv.gz": gz("0\n"), "valid.csv.gz": gz("1\n"), "test.csv.gz": gz("2\n")}.under("split/time")
	ogbText     = ogbSplit.with(files{
		"RELEASE_v1.txt": "v1", "mapping/nodeidx2paperid.csv.gz": gz("a,b\n"), "processed/data_processed": "x",
		"raw/edge.csv.gz": gz("0,1\n2,1\n1,0\n"), "raw/num-node-list.csv.gz": gz("4\n"), "raw/num-edge-list.csv.gz": gz("3\n"),
		"raw/node-feat.csv.gz": gz("1,0\n0.0,5e-01\n-2,3\n0,0\n"), "raw/node-label.csv.gz": gz("0\n0.0\n2\nnan\n"),
	})
	ogbArrays = files{"edge_index": npy("<i8", "2, 2", []int64{0, 2, 1, 1}), "num_nodes_list": ints(4), "num_edges_list": ints(2), "node_feat": featureRows}
	ogbBinary = ogbSplit.with(files{
		"raw/data.npz": npz(ogbArrays), "raw/node-label.npz": npz(files{"node_label": npy("<f4", "4, 1", []float32{0, 0, 2, nan})}),
	})
	csr = files{"format": npy("|S3", "", []byte("csr")), "shape": ints(4, 4), "indptr": ints(0, 1, 1, 2, 2), "indices": ints(1, 1), "data": ints(1, 1)}
	coo = files{"format": npy("|S3", "", []byte("coo")), "shape": ints(4, 4), "row": ints(2, 0), "col": ints(1, 1), "data": ints(1, 1)}
)

func TestLayouts(t *testing.T) {
	fortran := ogbBinary.with(files{"raw/data.npz": npz(ogbArrays.with(files{
		"edge_index": npy("<i8", "F2, 2", []int64{0, 1, 2, 1}), "node_feat": npy("<f8", "F4, 2", []float64{1, 0, -2, 0, 0, .5, 3, 0}),
	}))})
	reddit := files{
		"reddit_graph.npz": npz(coo),
		"reddit_data.npz":  npz(files{"feature": featureRows, "label": ints(0, 0, 2, -1), "node_types": ints(1, 2, 3, 0), "node_ids": ints(7, 8, 9, 6)}),
	}
	mask := func(shape string, values ...bool) string { return npy("|b1", shape, values) }
	const x, o = true, false
	trials := []trial{
		{name: "OGB folder", format: "ogb", files: ogbText.under("in")},
		{name: "OGB parent", format: "ogb", files: ogbText.under("in/ogbn_arxiv").with(files{"in/arxiv.zip": "left over"})},
		{name: "OGB raw", format: "ogb", files: ogbText.under("set"), options: Options{Input: "set/raw/"}},
		{name: "OGB zip", format: "ogb", files: files{"in": zipped(ogbText.under("arxiv"), zip.Deflate)}},
		{name: "OGB zip in a folder", format: "ogb", files: files{"in/arxiv.zip": zipped(ogbText.under("arxiv"), zip.Store)}},
		{name: "OGB, split by name", files: ogbText.with(files{"split/other/train.csv.gz": gz("1\n")}).under("in"), options: Options{Split: "time"}},
		{name: "OGB binary", format: "ogb", files: ogbBinary.under("in")},
		{name: "OGB binary, stored zip", files: files{"in": zipped(ogbBinary.under("papers100M-bin"), zip.Store)}},
		{name: "OGB binary, Fortran, deflated zip", files: files{"in": zipped(fortran.under("papers100M-bin"), zip.Deflate)}},
		{name: "Reddit", format: "reddit", files: files{"in": zipped(reddit, zip.Deflate)}},
		{name: "Reddit by file", format: "npz", files: reddit,
			options: Options{Input: "reddit_graph.npz", Features: "reddit_data.npz", Labels: "reddit_data.npz", Split: "reddit_data.npz"}},
		{name: "GraphSAINT", format: "graphsaint", files: files{
			"adj_full.npz": npz(csr), "adj_train.npz": "unread", "feats.npy": featureRows,
			"class_map.json": `{"2": 2, "0": 0, "1": 0}`, "role.json": `{"te": [2], "tr": [0], "va": [1]}`,
		}.under("in")},
		{name: "gnn-benchmark", format: "npz", files: ogbSplit.with(files{"in": npz(files{
			"adj_shape": csr["shape"], "adj_indptr": csr["indptr"], "adj_indices": csr["indices"], "adj_data": csr["data"],
			"attr_shape": ints(4, 2), "attr_indptr": ints(0, 1, 2, 5, 5), "attr_indices": ints(0, 1, 1, 0, 1),
			"attr_data": npy("<f2", "5,", []uint16{0x3c00, 0x3800, 0x3c00, 0xc000, 0x4000}),
			"labels":    npy("|i1", "4,", []int8{0, 0, 2, -1}), "metadata": npy("|O", "", []byte{0}),
		})}), options: Options{Split: "split/time"}},
		{name: "heterophilous", format: "npz", warning: "1 have no edge", options: Options{Split: "1"}, files: files{"in": npz(files{
			"edges": npy("<i8", "3, 2", []int64{0, 1, 1, 2, 2, 1}), "node_features": featureRows, "node_labels": ints(0, 0, 2, -1),
			"train_masks": mask("2, 4", o, x, o, o, x, o, o, o), "val_masks": mask("F2, 4", x, o, o, x, o, o, o, o), "test_masks": mask("2, 4", o, o, x, o, o, o, x, o),
		})}},
		{name: "folder of arrays", format: "npz", warning: "1 have no edge", files: files{
			"src.npy": ints(0, 2), "dst.npy": ints(1, 1), "x.npy": featureRows, "y.npy": ints(0, 0, 2, -1),
			"train_idx.npy": ints(0), "val_idx.npy": ints(1), "test_mask.npy": mask("4,", o, o, x, o),
		}.under("in")},
		{name: "CSC features", files: ogbText.under("in").with(files{"x.npz": npz(files{
			"format": npy("|S3", "", []byte("csc")), "shape": ints(4, 2), "indptr": ints(0, 2, 4), "indices": ints(0, 2, 1, 2), "data": npy("<f4", "4,", []float32{1, -2, .5, 3}),
		})}), options: Options{Features: "x.npz"}},
	}
	for i := range trials {
		trials[i].edges, trials[i].vertices, trials[i].features = layoutResult.edges, layoutResult.vertices, layoutResult.features
	}
	try(t, trials)
}

func TestLayoutsOfOtherTasks(t *testing.T) {
	const several = "multilabel 0,1 [0 1] [1 1] [0 0] [NaN NaN]"
	edges := npy("<i8", "2, 3", []int64{0, 1, 2, 1, 2, 3})
	archive := func(more files) files {
		return files{"in": npz(more.with(files{"edge_index": edges, "x": featureRows}))}
	}
	mask := func(values ...bool) string { return npy("|b1", "4,", values) }
	const x, o, split = true, false, "0:0:train 1:1:valid 2:0:test 3:1:train"
	try(t, []trial{
		{name: "OGB multi-label", files: ogbText.with(files{"raw/node-label.csv.gz": gz("0,1\n1,1\n0,0\nnan,nan\n")}).under("in"), targets: several, vertices: "0::train 1::valid 2::test 3"},
		{name: "OGB binary multi-label", targets: several, files: ogbBinary.with(files{
			"raw/node-label.npz": npz(files{"node_label": npy("<f4", "4, 2", []float32{0, 1, 1, 1, 0, 0, nan, nan})}),
		}).under("in")},
		{name: "OGB regression", files: ogbText.with(files{"raw/node-label.csv.gz": gz("-1\n0.5\n2\nnan\n")}).under("in"), targets: "regression target [-1] [0.5] [2] [NaN]"},
		{name: "GraphSAINT multi-label", files: files{"adj_full.npz": npz(csr), "class_map.json": `{"2": [0, 0], "0": [0, 1], "1": [1, 1]}`}.under("in"), targets: several},
		{name: "sparse labels", targets: "multilabel a,b [0 1] [1 1] [0 0] [1 0]", files: archive(files{
			"labels_shape": ints(4, 2), "labels_indptr": ints(0, 1, 3, 3, 4), "labels_indices": ints(1, 0, 1, 0), "labels_data": ints(1, 1, 1, 1),
			"class_names": npy("|S1", "2,", []byte("ab")),
		})},
		{name: "one-hot", files: archive(files{"y": npy("|u1", "4, 3", []uint8{0, 0, 1, 1, 0, 0, 1, 0, 0, 0, 0, 1})}), labels: "0:2 1:0 2:0 3:2"},
		{name: "large targets", files: archive(files{"y": npy("<f4", "4,", []float32{0.5, 123456792, 3, 4})}), targets: "regression target [0.5] [1.2345679e+08] [3] [4]"},
		{name: "target", files: archive(files{"target": ints(0, 1, 0, 1)}), labels: "0:0 1:1 2:0 3:1"},
		{name: "target is an end", files: files{"in": npz(files{"source": ints(0, 1, 2), "target": ints(1, 2, 0)})}, labels: "0: 1: 2:"},
		{name: "masks that hold ids", files: archive(files{"y": ints(0, 1, 0, 1), "train_mask": ints(3, 0), "valid_mask": ints(1), "test_mask": ints(2)}), vertices: split},
		{name: "mask first", files: archive(files{"y": ints(0, 1, 0, 1), "mask_train": mask(x, o, o, x), "mask_val": mask(o, x, o, o), "mask_test": mask(o, o, x, o)}), vertices: split},
	})
}

func TestLINQS(t *testing.T) {
	pair := files{"g.cites": "35\tann\nann\t7\n", "g.content": "ann\t0\t1\tAI\n35\t1\t0\tML\n9\t1\t1\tAI\n"}
	want := trial{format: "linqs", edges: "7-ann 35-ann", labels: "7: 9:AI 35:ML ann:AI", features: "[0 0] [1 1] [1 0] [0 1]", warning: "1 vertices have no row and get zeros, such as 7"}
	beside, archived := want, want
	beside.name, beside.files, beside.options.Input = "side by side", pair, "g.cites"
	archived.name, archived.files = "tgz", files{"in": gz(tarred(pair.under("g")))}
	try(t, []trial{beside, archived})
}

func TestFaultyLayouts(t *testing.T) {
	text := func(name, content string) files { return ogbText.with(files{name: gz(content)}).under("in") }
	binary := func(name, content string) files {
		return ogbBinary.with(files{"raw/data.npz": npz(ogbArrays.with(files{name: content}))}).under("in")
	}
	stored := zipped(files{"edge_index.npy": npy("<i8", "2, 3000", make([]int64, 6000))}, zip.Store)
	whole := zipped(ogbText, zip.Deflate)
	try(t, []trial{
		{name: "short features", files: text("raw/node-feat.csv.gz", "1,0\n0,1\n"), fails: "node-feat.csv.gz: the table is too short: it ends after 2 rows"},
		{name: "long labels", files: text("raw/node-label.csv.gz", "0\n0\n1\n1\n1\n"), fails: "node-label.csv.gz: line 5: the table has more rows"},
		{name: "ragged features", files: text("raw/node-feat.csv.gz", "1,0\n0,1\n1\n1,1\n"), fails: "node-feat.csv.gz: line 3: the row has 1 fields"},
		{name: "NaN feature", files: text("raw/node-feat.csv.gz", "1,0\n0,1\n1,nan\n1,1\n"), features: "[1 0 0] [0 1 0] [1 0.6666667 1] [1 1 0]", warning: "(the first on line 3)"},
		{name: "huge feature", files: text("raw/node-feat.csv.gz", "1,0\n0,1e39\n1,1\n1,1\n"), fails: "line 2: column 2: \"1e39\" is not finite"},
		{name: "NaN in an array", files: binary("node_feat", npy("<f4", "4, 1", []float32{0, 1, nan, 1})), features: "[0 0] [1 0] [0.6666667 1] [1 0]", warning: "(the first on row 2)"},
		{name: "short array", files: binary("node_feat", npy("<f4", "3, 1", []float32{0, 1, 1})), fails: "node_feat.npy: the table is too short"},
		{name: "wide array", files: binary("node_feat", npy("<f4", "0, 99999999", []float32{})), fails: "more columns than the limit"},
		{name: "edge out of range", files: text("raw/edge.csv.gz", "0,1\n1,4\n1,0\n"), fails: "edge.csv.gz: line 2: the id 4 is out of range"},
		{name: "negative edge", files: binary("edge_index", npy("<i8", "2, 2", []int64{0, 2, 1, -1})), fails: "edge_index.npy: edge 1: the id -1 is out of range"},
		{name: "missing edges", files: text("raw/edge.csv.gz", "0,1\n"), fails: "edge.csv.gz: the file is truncated"},
		{name: "no edge file", files: ogbText.without("raw/edge.csv.gz").under("in"), fails: "lacks raw/edge.csv.gz"},
		{name: "absurd count", files: text("raw/num-node-list.csv.gz", "4000000000\n"), fails: "claims 4000000000 vertices"},
		{name: "absurd class", files: text("raw/node-label.csv.gz", "0\n0\n2000000000\n0\n"), fails: "line 3: the class number 2000000000 is past the limit"},
		{name: "split out of range", files: text("split/time/test.csv.gz", "2\n4\n"), fails: "test.csv.gz: line 2: the id 4 is out of range"},
		{name: "two splits", files: text("split/time/test.csv.gz", "2\n0\n"), fails: "test.csv.gz: line 2: the id 0 is in two splits, train and test"},
		{name: "unlabelled in a split", files: text("split/time/test.csv.gz", "2\n3\n"), vertices: layoutResult.vertices, warning: "1 vertices have no label"},
		{name: "choice of splits", files: text("split/other/train.csv.gz", "1\n"), fails: "has the splits other, time: choose one with --split"},
		{name: "pickled split", files: ogbText.with(files{"split/x/split_dict.pt": "x"}).under("in"), options: Options{Split: "x"}, fails: "--split seeded"},
		{name: "multi-label replaced", files: text("raw/node-label.csv.gz", "0,1\n1,1\n0,0\n1,0\n"),
			options: Options{Labels: "in/raw/node-label.csv.gz", LabelColumn: "2", Join: "row"}, vertices: "0:1:train 1:1:valid 2:0:test 3:0"},
		{name: "many graphs", files: text("raw/num-node-list.csv.gz", "2\n2\n"), fails: "2 graphs"},
		{name: "two sets", files: ogbText.under("in/a").with(ogbText.under("in/b")), fails: "more than one graph"},
		{name: "pointer for features", files: text("raw/node-feat.csv.gz", "version https://git-lfs.github.com/spec/v1\n"), fails: "node-feat.csv.gz: this is a Git LFS pointer"},
		{name: "truncated zip", files: files{"in": whole[:len(whole)-30]}, fails: "in: the zip archive is truncated"},
		{name: "bad CRC in a member", files: files{"in": flipped(stored, 20_000)}, fails: "in/edge_index.npy: the file is damaged: its CRC"},
		{name: "bad pointers", files: files{"in": npz(csr.with(files{"indptr": ints(0, 2, 1, 2, 2)}))}, fails: "indptr.npy: element 2: the pointer 1 is out of order"},
		{name: "bad index", files: files{"in": npz(coo.with(files{"col": ints(1, 4)}))}, fails: "entry 1: (0, 4) is out of range"},
		{name: "absurd shape", files: files{"in": npz(coo.with(files{"shape": ints(1<<40, 1<<40)}))}, fails: "claims"},
		{name: "no edges in an npz", files: files{"g.npz": npz(files{"a": ints(1), "b": ints(2)})}, options: Options{Input: "g.npz"}, fails: `among the arrays "a", "b"`},
	})
}
