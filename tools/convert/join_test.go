package convert

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

const (
	sparseRing = "10 20\n20 30\n30 40\n40 10\n"
	denseRing  = "0 1\n1 2\n2 3\n3 0\n"
	fourRows   = "[1.5 0] [0 2] [-3 4] [5 6]"
)

func TestFeatureTables(t *testing.T) {
	with := func(name, edges, features string, c trial) trial {
		c.name, c.files, c.options.Features = name, files{"in": edges, "x": features}, "x"
		return c
	}
	const byRow, byID = "1.5,0\n0,2\n-3,4\n5,6\n", "30,-3,4\n10,1.5,0\n40,5,6\n20,0,2\n"
	good := trial{features: fourRows}
	try(t, []trial{
		with("by row", denseRing, byRow, good),
		with("by row from 1", "1 2\n2 3\n3 4\n", byRow, good),
		with("by row, named", denseRing, "f0,f1\n"+byRow, good),
		with("by row, gap in the ids", "0 1\n1 3\n", byRow, trial{features: fourRows, vertices: "0 1 2 3"}),
		with("by row, last isolated", "0 1\n1 2\n", byRow, trial{features: fourRows, warning: "1 have no edge"}),
		with("by row, on request", sparseRing, byRow, trial{options: Options{Join: "row"}, features: fourRows}),
		with("by row, sparse ids", sparseRing, byRow, trial{fails: "--join row"}),
		with("by row, short", denseRing, "1.5,0\n0,2\n-3,4\n", trial{fails: "x: the table is too short: it ends after 3 rows"}),
		with("pandas' numbered header", denseRing, "0,1,2\n1,0,0\n0,1,0\n0,0,1\n0,0,0\n", trial{features: "[1 0 0] [0 1 0] [0 0 1] [0 0 0]"}),
		with("data like that header", "0 1\n1 2\n", "0,1\n1,0\n1,0\n0,1\n", trial{features: "[0 1] [1 0] [1 0] [0 1]", warning: "took the first row for data"}),
		with("pandas' index", denseRing, ",0,1\n3,5,6\n0,1.5,0\n1,0,2\n2,-3,4\n", good),
		with("by id", sparseRing, "id,a,b\n"+byID, good),
		with("by id, no header", sparseRing, byID, good),
		with("by id, unknown name", sparseRing, "customer,a,b\n"+byID, good),
		with("by id, last column", sparseRing, "a;b;Node ID\n-3;4;30\n1,5;0;10\n5;6;40\n0;2;20\n", good),
		with("by id, as floats", sparseRing, "3.0e+01 -3 4\n1.0e+01 1.5 0\n4.0e+01 5 6\n2.0e+01 0 2\n", trial{features: fourRows, warning: "--join row"}),
		with("by name", "a b\nb c\nc d\n", "d,5,6\nc,-3,4\nb,0,2\na,1.5,0\n", good),
		with("with other columns", sparseRing, "id,a,note,label,b\n30,-3,x,1,4\n10,1.5,y,1,0\n40,5,,0,6\n20,0,z,0,2\n", trial{features: fourRows, warning: `"note" holds text`}),
		with("chosen columns", sparseRing, "id,a,b\n"+byID, trial{options: Options{FeatureColumns: []string{"b", "a"}}, features: "[0 1.5] [2 0] [4 -3] [6 5]"}),
		with("isolated", "10 20\n20 30\n", byID, trial{features: fourRows, warning: "become isolated vertices, such as 40 on line 3"}),
		with("missing", sparseRing+"40 25\n", byID, trial{fails: "1 of the 5 vertices have no row, such as 25"}),
		with("missing, filled", sparseRing+"40 25\n", byID, trial{options: Options{FillMissing: true}, features: "[1.5 0] [0 2] [0 0] [-3 4] [5 6]", warning: "zeros"}),
		with("repeated", sparseRing, byID+"10,7,7\n", trial{fails: `x: line 5: the id "10" has a row of features already`}),
		with("other ids", denseRing, "id,a,b\n"+byID, trial{fails: "no id in column \"id\" is in the graph"}),
		with("first cell missing", denseRing, "n/a,0\n0,2\n-3,4\n5,6\n", trial{features: "[0.6666667 0 1] [0 2 0] [-3 4 0] [5 6 0]", warning: "column 1 has 1 cell without a value"}),
		with("thousands", denseRing, "\"1,500\",0\n0,2\n-3,4\n5,6\n", trial{fails: "x: line 1: column 1: \"1,500\" has a thousands mark"}),
		with("npy", denseRing, npy(">f8", "F4, 2", []float64{1.5, 0, -3, 5, 0, 2, 4, 6}), good),
		with("npy by id", sparseRing, npy("<f4", "4, 3", []float32{30, -3, 4, 10, 1.5, 0, 40, 5, 6, 20, 0, 2}), trial{options: Options{Join: "id"}, features: fourRows}),
		with("npy claims too many rows", denseRing, gz(npy("<f4", "4000000000, 1", make([]float32, 2000))), trial{fails: "claims 4000000000 vertices"}),
	})
}

func TestLabelTables(t *testing.T) {
	with := func(name, edges, labels string, c trial) trial {
		c.name, c.files, c.options.Labels = name, files{"in": edges, "y": labels}, "y"
		return c
	}
	try(t, []trial{
		with("by id", sparseRing, "40 1\n10 0\n30 1.0\n", trial{labels: "10:0 20: 30:1 40:1"}),
		with("own numbers", sparseRing, "id,target\n10,7\n20,100\n30,-1\n40,7\n", trial{labels: "10:7 20:100 30: 40:7"}),
		with("signs", denseRing, "-1\n1\n1\n-1\n", trial{labels: "0:-1 1:1 2:1 3:-1"}),
		with("names", sparseRing, "label,id\nNeural  nets,10\n<script>,20\nNeural\u00a0nets,30\nNA,40\n", trial{labels: "10:Neural nets 20:<script> 30:Neural nets 40:"}),
		with("names by row", denseRing, "label\nRule learning\nTheory\nCase based\nRule learning\n", trial{labels: "0:Rule learning 1:Theory 2:Case based 3:Rule learning"}),
		with("by row, with remarks", denseRing, "label,note\na,ok\nb,ok\na,\nb,ok\n", trial{labels: "0:a 1:b 2:a 3:b"}),
		with("unknown header", "a b\nb c\n", "person,town\na,x\nb,y\nc,x\n", trial{labels: "a:x b:y c:x"}),
		with("last vertex isolated", "0 1\n1 2\n", "0\n1\n0\n1\n", trial{labels: "0:0 1:1 2:0 3:1", warning: "no edge"}),
		with("npy", denseRing, npy("<f8", "4, 1", []float64{1, 0, float64(nan), 1}), trial{labels: "0:1 1:0 2: 3:1"}),
		with("npy pairs", sparseRing, npy("<i8", "3, 2", []int64{40, 1, 10, 0, 20, 1}), trial{labels: "10:0 20:1 30: 40:1"}),
		with("two for one id", sparseRing, "10,a\n20,b\n30,a\n10,b\n", trial{fails: `y: line 4: the id 10 has the label "b", and earlier "a": multi-label`}),
		with("several columns", denseRing, "0,1,1\n1,0,0\n1,1,0\n0,0,1\n", trial{targets: "multilabel 0,1,2 [0 1 1] [1 0 0] [1 1 0] [0 0 1]"}),
		with("regression", denseRing, "1\n0.25\n1\n2\n", trial{targets: "regression target [1] [0.25] [1] [2]"}),
		with("total row", sparseRing, "id,label\n10,1\n20,0\nTotal,1\n", trial{fails: `y: line 4: the id "Total" is not in the graph`}),
		with("none", denseRing, "NA\nNA\nNA\nNA\n", trial{fails: "gives no vertex a label"}),
	})
}

func TestLabelsByRowBesideFeaturesByID(t *testing.T) {
	with := func(name, features string, c trial) trial {
		c.name, c.files = name, files{"in": sparseRing, "x": "id,a\n" + features, "y": "p\nq\nq\nr\n"}
		c.options.Features, c.options.Labels = "x", "y"
		return c
	}
	const shuffled, want = "20,2\n10,1\n30,3\n40,4\n", "10:p 20:q 30:q 40:r"
	try(t, []trial{
		with("one order", "10,1\n20,2\n30,3\n40,4\n", trial{labels: want}),
		with("two orders", shuffled, trial{fails: "in the order of the ids or in that of x"}),
		with("on request", shuffled, trial{options: Options{Join: "row"}, labels: want, features: "[1] [2] [3] [4]"}),
		with("in the features' order", shuffled, trial{options: Options{Join: "features"}, labels: "10:q 20:p 30:q 40:r"}),
	})
}

func TestOrderOfRowsWithoutIDs(t *testing.T) {
	with := func(name, edges, labels string, c trial) trial {
		c.name, c.files = name, files{"in": edges, "x": npy("<f4", "4, 1", []float32{1, 2, 3, 4}), "y": labels}
		c.options.Features, c.options.Labels = "x", "y"
		return c
	}
	const shuffled, inner, byRow = "id,label\n2,a\n0,b\n3,a\n1,b\n", "1 2\n2 3\n", "a\nb\na\nb\n"
	try(t, []trial{
		with("two orders", denseRing, shuffled, trial{fails: "x: the table has no ids, and y is not in id order, so its rows may be in the order of the ids or in that of y: give --join row for the first, or --join labels"}),
		with("two orders, ids without a name", denseRing, shuffled[9:], trial{fails: "--join row --id-column 1"}),
		with("that advice", denseRing, shuffled[9:], trial{options: Options{Join: "row", IDColumn: "1"}, features: "[1] [2] [3] [4]", labels: "0:b 1:b 2:a 3:a"}),
		with("the labels' order", denseRing, shuffled, trial{options: Options{Join: "labels"}, features: "[2] [4] [1] [3]", labels: "0:b 1:b 2:a 3:a"}),
		with("the labels' order, text ids", "p q\nq r\nr s\n", "s,a\np,b\nr,a\nq,b\n", trial{options: Options{Join: "labels"}, features: "[2] [4] [3] [1]"}),
		with("no order to take", denseRing, byRow, trial{options: Options{Join: "labels"}, fails: "--join labels needs a column of ids"}),
		with("some labels", denseRing, "id,label\n2,a\n0,b\n", trial{features: "[1] [2] [3] [4]"}),
		with("from 0 or 1", inner, byRow, trial{fails: "may be the ids 0 to 3 or 1 to 4: give the first row's id, with --first-id"}),
		with("from 0", inner, byRow, trial{options: Options{FirstID: "0"}, labels: "0:a 1:b 2:a 3:b"}),
		with("from 1", inner, byRow, trial{options: Options{FirstID: "1"}, labels: "1:a 2:b 3:a 4:b"}),
		with("from 1, as the labels show", inner, "id,label\n1,a\n4,b\n", trial{labels: "1:a 2: 3: 4:b", warning: "ids 1 to 4"}),
		with("not from 1", denseRing, byRow, trial{options: Options{FirstID: "1"}, fails: "--first-id 1 does not fit"}),
	})
}

func TestIDColumnAnywhere(t *testing.T) {
	ring := repeat(8, func(i int) string { return fmt.Sprintln(i, (i+1)%8) })
	with := func(name, header, row string, c trial) trial {
		rows := repeat(8, func(i int) string { return fmt.Sprintf(row+"\n%.0[1]s", "", i*3%8, i, i*5%8) })
		c.name, c.files, c.options.Features = name, files{"in": ring, "x": header + rows}, "x"
		return c
	}
	const want = "[0.5] [1.5] [2.5] [3.5] [4.5] [5.5] [6.5] [7.5]"
	try(t, []trial{
		with("last", "f,account\n", "%[2]d.5,%[2]d", trial{features: want, note: `joined by the ids in column "account"`}),
		with("last, no header", "", "%[2]d.5,%[2]d", trial{features: want}),
		with("after row numbers", ",f,account\n", "%[3]d,%[2]d.5,%[2]d", trial{features: want}),
		with("beside a key that is no id", "id,f,account\n", "10%[3]d,%[2]d.5,%[2]d", trial{features: want}),
		with("Neo4j", "name,f:float,personId:ID(Person)\n", "p%[3]d,%[2]d.5,%[2]d", trial{features: want}),
		with("beside a rank", "f,account,rank\n", "%[2]d.5,%[2]d,%[4]d", trial{names: "f,rank", note: `the ids in column "account"`}),
		with("two", "f,account,customer\n", "%[2]d.5,%[2]d,%[4]d", trial{fails: `column "account" and column "customer" each hold the graph's ids: name the one that says which vertex a row is, with --id-column`}),
		with("two, one first", "seq,f,account\n", "%[3]d,%[2]d.5,%[2]d", trial{names: "seq,f", warning: `--id-column "seq"`}),
		with("given", "f,account,rank\n", "%[2]d.5,%[2]d,%[4]d", trial{options: Options{IDColumn: "account", FeatureColumns: []string{"f"}}, features: want}),
		with("given wrongly", "f,account\n", "%[2]d.5,%[2]d", trial{options: Options{IDColumn: "user"}, fails: `--id-column "user" is not among its columns "f", "account"`}),
	})
}

func TestSplitBesideTheLabels(t *testing.T) {
	const want = "0:a:train 1:b:test 2:a 3:b:valid"
	with := func(name, header string, cells [4]string, c trial) trial {
		rows := repeat(4, func(i int) string { return fmt.Sprintf("%d,%d.5,%c,%s\n", 3-i, 3-i, "ba"[i%2], cells[3-i]) })
		c.name, c.files = name, files{"in": denseRing, "v": "id,f,label," + header + "\n" + rows}
		c.options.Features, c.options.Labels = "v", "v"
		return c
	}
	words, good := [4]string{"train", "test", "", "val"}, trial{vertices: want, names: "f", note: "took the split from"}
	try(t, []trial{
		with("named", "split", words, good),
		with("by content", "usage", words, good),
		with("masks", "train_mask,val_mask,test_mask", [4]string{"1,0,0", "0,0,1", "0,0,0", "0,1,0"}, good),
		with("drawn on request", "split", words, trial{options: Options{Split: "seeded"}, vertices: "0:a:train 1:b:train 2:a:train 3:b:train"}),
		with("codes", "fold", [4]string{"1", "3", "0", "2"}, trial{warning: `give --split-column "fold"`}),
		with("codes on request", "fold", [4]string{"1", "3", "0", "2"}, trial{options: Options{SplitColumn: "fold"}, vertices: want, names: "f"}),
		with("two", "a,b", [4]string{"train,test", "test,train", ",", "val,val"}, trial{fails: "choose one with --split-column"}),
		with("states", "state", [4]string{"VA", "VA", "VA", "VA"}, trial{note: "drew a split", warning: `"state" holds text`}),
		with("all to be predicted", "split", [4]string{"test", "test", "test", "test"}, trial{vertices: "0:a:test 1:b:test 2:a:test 3:b:test", warning: "no labelled vertex is in the train split"}),
		with("no such column", "split", words, trial{options: Options{SplitColumn: "part"}, fails: `--split-column "part" is no column`}),
	})
}

func TestSplitTables(t *testing.T) {
	const want = "0:a:train 1:b:test 2:a 3:b:valid"
	with := func(name string, split files, c trial) trial {
		c.name, c.files = name, split.with(files{"in": denseRing, "y": "a\nb\na\nb\n"})
		c.options.Labels, c.options.Split = "y", "./s"
		return c
	}
	good := trial{vertices: want}
	try(t, []trial{
		with("by id", files{"s": "id,split\n3,val\n0,Train\n1,test\n"}, good),
		with("by id, no header", files{"s": "3 validation\n0 train\n1 test\n"}, good),
		with("by row", files{"s": "train\ntest\nnone\nvalid\n"}, good),
		with("masks", files{"s": "train_mask,val_mask,test_mask\nTrue,False,False\n0,0,1\n0,0,0\n0,1,0\n"}, good),
		with("codes from 1", files{"s": ints(1, 3, 0, 2)}, good),
		with("codes from 0", files{"s": ints(0, 2, -1, 1)}, trial{vertices: want, warning: "took 0 for train"}),
		with("two codes", files{"s": ints(0, 1, 1, 0)}, trial{fails: "do not say which split is which"}),
		with("lists", files{"s/train.txt": "id\n0\n", "s/val.npy": ints(3), "s/test.csv": ",0\n0,1\n"}, good),
		with("masks of numbers", files{"s/train.csv": "1\n0\n0\n0\n", "s/val.npy": ints(0, 0, 0, 1), "s/test.csv": "id,in\n1,1\n0,0\n2,0\n3,0\n"}, good),
		with("short mask", files{"s/train_mask.csv": "1\n0\n0\n"}, trial{fails: "too short"}),
		with("JSON", files{"s": `{"train": [0], "valid": ["3"], "test": [1], "seed": 4}`}, good),
		with("twice", files{"s": "0,train\n1,test\n0,valid\n"}, trial{fails: "s: line 3: the id 0 is in two splits"}),
		with("out of range", files{"s": "0,train\n9,test\n"}, trial{fails: "s: line 2: the id 9 is out of range"}),
		with("unknown word", files{"s": "0,train\n1,tset\n"}, trial{fails: `s: line 2: the split "tset"`}),
		with("no training", files{"s": "0,valid\n1,test\n"}, trial{fails: "no labelled vertex is in the train split"}),
		{name: "no labels", files: files{"in": denseRing, "s.csv": "0,train\n"}, options: Options{Split: "s.csv"}, fails: "a split needs labels"},
		{name: "no such split", files: files{"in": denseRing}, options: Options{Split: "time"}, fails: "no split of that name"},
	})
}

func TestHeadersThatToolsMakeUp(t *testing.T) {
	backwards := func(header, line string) files {
		lines := strings.SplitAfter(ring(line), "\n")
		slices.Reverse(lines)
		return files{"in": ring("U V"), "v": header + "\n" + strings.Join(lines, "")}
	}
	features := repeat(12, func(i int) string { return fmt.Sprintf(" [%d.5]", i) })[1:]
	labels := repeat(12, func(i int) string { return fmt.Sprintf(" %d:c%d", i, i%3) })[1:]
	alone, both := Options{Features: "v"}, Options{Features: "v", Labels: "v"}
	try(t, []trial{
		{name: "Spark", files: backwards("_c0,_c1", "U,U.5"), options: alone, features: features},
		{name: "R", files: backwards("V1,V2", "U,U.5"), options: alone, features: features},
		{name: "pandas", files: backwards("0,1,2", "U,U.5,cK"), options: Options{Features: "v", Labels: "v", LabelColumn: "3"}, features: features, labels: labels},
		{name: "a series of features", files: backwards("f0,f1", "U,U.5"), options: alone, warning: `--id-column "f0"`},
		{name: "in a comment", files: backwards("#id\ta\tlabel", "U\tU.5\tcK"), options: both, features: features, labels: labels, names: "a"},
		{name: "a percent sign first", files: backwards("% urban,id,label", "U.5,U,cK"), options: both, features: features, names: "% urban"},
		{name: "a remark in a comment", files: backwards("# node features", "U U.5"), options: alone, features: features},
		{name: "R's vector", files: backwards(`"","x"`, `"U","cK"`), options: Options{Labels: "v"}, labels: labels},
		{name: "pandas' series", files: files{"in": ring("U V"), "v": "0\n" + ring("cK")}, options: Options{Labels: "v"}, labels: labels},
		{name: "R's row names", files: files{"in": "p q\nq r\n", "v": "a\tb\np\t1\t2\nq\t3\t4\nr\t5\t6\n"}, options: Options{Features: "v", FeatureColumns: []string{"b"}}, features: "[2] [4] [6]"},
		{name: "a trailing comma", files: backwards("id,a", "U,U.5,"), options: alone, features: features, names: "a"},
		{name: "a database's own key", files: backwards("account,id,a", "U,50U,U.5"), options: alone, features: features},
		{name: "above lists of ids", options: Options{Labels: "y", Split: "s"}, vertices: "0:a:test 1:b:train 2:a:train 3:b:train 4:a:test 5:b:test",
			files: files{"in": "1 0\n2 3\n4 5\n", "y": strings.Repeat("a\nb\n", 3), "s/train.csv": "0\n3\n1\n2\n", "s/test.csv": "0\n0\n4\n5\n"}},
		{name: "ids in a row", options: Options{Labels: "y", Split: "s"}, fails: "save it as a column", files: files{"in": ring("U V"), "y": ring("cK"), "s/train.csv": "3,4,5,6\n"}},
		{name: "R's lists", files: backwards("id,e", `U,"c(U.5)"`), options: alone, features: features},
	})
}
