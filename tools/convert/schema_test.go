package convert

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/testing/testenv"
)

// shop has ids that collide, a foreign key with a gap, and a link table to a type without a table.
var shop = files{
	"db/users.csv":  "id,age,plan,boss,churn,part\n2,40,pro,,no,test\n1,30,free,2,yes,train\n3,50,pro,2,no,valid\n",
	"db/orders.csv": "order_id,user,amount\n1,2,9.5\n2,1,3\n3,2,4\n",
	"db/tags.tsv":   "order\ttag\n1\tred\n3\tred\n3\tblue\n3\tblue\n",
}

const (
	shopTypes = `vertices:
  user: {file: users.csv, id: id, features: [age], label: churn, split: part}
  order: {file: orders.csv, id: order_id}
  tag: {}
`
	shopRelations = `relations:
  - {name: by, file: orders.csv, from: order, to: user, columns: [order_id, user]}
  - {name: has, file: tags.tsv, from: order, to: tag, columns: [order, tag]}
`
	shopSchema = shopTypes + shopRelations
	shopEdges  = "order.by.user: 2>1 1>2 3>2 order.has.tag: 1>red 3>blue 3>red"
)

// edited returns the shop, and its schema with some texts replaced.
func edited(replacements ...string) files {
	return shop.with(files{"db/graph.yaml": strings.NewReplacer(replacements...).Replace(shopSchema)})
}

func trySchemas(t *testing.T, trials []trial) {
	t.Helper()
	for i := range trials {
		trials[i].options.Input = "db/graph.yaml"
	}
	try(t, trials)
}

func TestSchemaTypes(t *testing.T) {
	const orders = " order(amount) [9.5] [3] [4]"
	trySchemas(t, []trial{
		{name: "shop", files: edited(), format: "schema", types: "user:3 order:3 tag:2", relations: shopEdges, counts: "8 vertices, 6 edges, 2 features, 2 classes",
			vertices: "1:yes:train 2:no:test 3:no:valid 1 2 3 blue red", tables: "user(age) [30] [40] [50]" + orders},
		{name: "all columns but keys, label and split", files: edited("features: [age]", "categorical: auto", "relations:\n", "relations:\n  - {from: user, to: user, columns: [boss]}\n"),
			tables: "user(age,plan=free,plan=pro) [30 1 0] [40 0 1] [50 0 1]" + orders, note: "1 row with an empty key"},
		{name: "names do not rule a column out", files: edited().with(files{"db/orders.csv": "order_id,user,class,item\n1,2,1,5\n2,1,2,6\n3,2,3,7\n"}),
			tables: "user(age) [30] [40] [50] order(class,item) [1 5] [2 6] [3 7]"},
		{name: "the label is never a feature", files: edited("features: [age]", "features: [age, churn], categorical: [churn]"), tables: "user(age) [30] [40] [50]" + orders, note: "is the label"},
		{name: "no features", files: edited("[age]", "[]"), tables: orders[1:], labels: "1:yes 2:no 3:no 1: 2: 3: blue: red:"},
		{name: "only text", files: edited("tag: {}", "tag: {file: names.csv, id: tag}").with(files{"db/names.csv": "tag,note\nred,warm\nblue,cold\ngreen,calm\n"}),
			types: "user:3 order:3 tag:3", warning: `"note" holds text`},
		{name: "one column", files: edited("tag: {}", "tag: {file: names.csv}").with(files{"db/names.csv": "tag\nred\nblue\ngreen\n"}), types: "user:3 order:3 tag:3", note: "for the ids of"},
		{name: "lists in a cell", files: edited("id: order_id", "id: order_id, categorical: [kind], category-separator: +").with(files{"db/orders.csv": "order_id,user,kind\n1,2,a+b\n2,1,b\n3,2,a\n"}),
			tables: "user(age) [30] [40] [50] order(kind=a,kind=b) [1 1] [0 1] [1 0]"},
		{name: "lists of indices beside lists of values", files: edited().with(files{"db/orders.csv": "order_id,user,w,e\n1,2,[0],[1 2]\n2,1,[1 0],[3 4]\n3,2,[1],[5 6]\n"}),
			tables: "user(age) [30] [40] [50] order(w=0,w=1,e[0],e[1]) [1 0 1 2] [1 1 3 4] [0 1 5 6]", note: "took the lists for the indices"},
		{name: "several tables", files: edited("file: orders.csv, id", "file: [orders.csv, more.csv], id").with(files{"db/more.csv": "order_id,size\n3,7\n1,5\n2,6\n"}),
			tables: "user(age) [30] [40] [50] order(amount,size) [9.5 5] [3 6] [4 7]"},
		{name: "rows as vertices", files: edited("id: order_id", "join: row, features: [amount]", "[order_id, user]", "[user]", "  - {name: has", "#", "  tag: {}\n", ""),
			relations: "order.by.user: 1>1 0>2 2>2"},
		{name: "rows that relations count", files: edited("id: order_id", "first-id: 1, features: [amount]"), relations: shopEdges},
		{name: "an array", files: edited("tag: {}", "tag: {file: x.npy}").with(files{"db/x.npy": npy("<f4", "2, 1", []float32{7, 8}), "db/tags.tsv": "order\ttag\n1\t1\n2\t0\n"}),
			tables: "user(age) [30] [40] [50]" + orders + " tag() [7] [8]"},
		{name: "labels of a type without a table", files: edited(", label: churn, split: part", "", "tag: {}", "tag: {labels: y.csv}").with(files{"db/y.csv": "id,label\nred,hot\nblue,cold\n"}),
			labels: "1: 2: 3: 1: 2: 3: blue:cold red:hot"},
		{name: "classes", files: edited("label: churn", "label: age, classes: {young: [30.0], old: [40, 50]}", "[age]", "[]"), labels: "1:young 2:old 3:old 1: 2: 3: blue: red:"},
		{name: "regression", files: edited("label: churn", "label: age, task: regression", "[age]", "[]"), targets: "regression age [30] [40] [50]"},
		{name: "a split in a file", files: edited("split: part", "split: s.csv").with(files{"db/s.csv": "id,split\n1,test\n2,train\n3,train\n"}), vertices: "1:yes:test 2:no:train 3:no:train 1 2 3 blue red"},
		{name: "the flag replaces the split", files: edited(), options: Options{Split: "seeded"}, note: "drew a split"},
		{name: "next month, without labels", files: edited(", label: churn", ""), note: "can be predicted"},
		{name: "a label in no class", files: edited("label: churn", "label: churn, classes: {a: [yes], b: [maybe]}"), fails: `line 2: the type "user": db/users.csv: line 2: the label "no" is in none`},
		{name: "a repeated id", files: edited("id: order_id", "id: user"), fails: `graph.yaml: line 3: the type "order": db/orders.csv: line 4: the id 2 has a row already`},
		{name: "no id", files: edited("id: order_id", "missing: [0]").with(files{"db/orders.csv": "nr,user\n1,2\n"}), fails: "name the key among its columns"},
		{name: "a wrong column", files: edited("{file: orders.csv, id: order_id}", "\n    file: orders.csv\n    id: order_id\n    features:\n      - amount\n      - price"),
			fails: `graph.yaml: line 8: the type "order": db/orders.csv: there is no column "price"`},
		{name: "a wrong file", files: edited("tags.tsv", "tag.tsv"), fails: `graph.yaml: line 7: the relation "order.has.tag": stat db/tag.tsv`},
		{name: "a flag of tables", files: edited(), options: Options{Missing: []string{"0"}}, fails: "--missing cannot apply"},
		{name: "the label as a relation", files: edited("tag: {}", "tag: {}\n  answer: {}", "relations:\n", "relations:\n  - {from: user, to: answer, columns: [churn]}\n"), warning: "gives every vertex's answer away"},
	})
}

func TestSchemaRelations(t *testing.T) {
	orders := func(rows string) files { return edited().with(files{"db/orders.csv": "order_id,user,amount\n" + rows}) }
	tags := func(content string) files {
		return edited(", columns: [order, tag]", "").with(files{"db/tags.tsv": content})
	}
	const byUser, hasTag = "order.by.user: 2>1 1>2 3>2 ", " order.has.tag: 1>red 3>blue 3>red"
	trySchemas(t, []trial{
		{name: "within a type, and twice between two", files: edited("relations:\n", "relations:\n  - {name: under, from: user, to: user, columns: [boss]}\n  - {name: saw, file: saw.txt, from: user, to: order}\n").
			with(files{"db/saw.txt": "1 1\n1 2\n1 2\n"}), relations: "user.under.user: 1>2 3>2 user.saw.order: 1>1 1>2 " + shopEdges, counts: "8 vertices, 9 edges, 2 features, 2 classes"},
		{name: "a key that is a foreign key", files: edited("[order_id, user]", "[order_id]", "id: order_id", "id: order_id, features: []"), relations: "order.by.user: 1>1 2>2 3>3" + hasTag},
		{name: "empty keys", files: orders("1,,1\n2,1.0,1\n3,NULL,1\n"), relations: "order.by.user: 2>1" + hasTag, note: "2 rows with an empty key"},
		{name: "empty keys in a link table", files: tags("order\ttag\n1\t\n\tred\n3\tblue\n2\t\\N\n"), relations: byUser + "order.has.tag: 3>blue", note: "3 rows with an empty key"},
		{name: "a code for no key", files: edited("[order, tag]", "[order, tag], missing: [0]").with(files{"db/tags.tsv": "order\ttag\n1\t0\n3\t5\n"}), relations: byUser + "order.has.tag: 3>5"},
		{name: "a key spelled like a gap", files: edited("tag: {}", "tag: {text-ids: true}").with(files{"db/tags.tsv": "order\ttag\n1\tNA\nNA\tred\n"}), relations: byUser + "order.has.tag: 1>NA"},
		{name: "a dangling key", files: orders("1,2,1\n2,9,1\n3,2,1\n"), relations: "order.by.user: 1>2 3>2" + hasTag, warning: `db/orders.csv: line 3: the key 9 points at no row of "user" (db/users.csv); 1 of the 3 keys`},
		{name: "a dangling key among plain pairs", files: tags("1 5\n2 5\n\n7 6\n3 6\n"), warning: "db/tags.tsv: line 4: the key 7 points at no row"},
		{name: "a dangling key in an array", files: tags(npy("<i8", "2, 3", []int64{1, 2, 7, 5, 5, 6})), relations: byUser + "order.has.tag: 1>5 2>5", warning: "db/tags.tsv: the key 7"},
		{name: "swapped ends", files: tags("red 1\nred 3\nblue 3\n"), fails: `line 7: the relation "order.has.tag": db/tags.tsv: line 1: the key "red" points at no row`},
		{name: "swapped ends that collide", files: edited("[order_id, user]", "[user, order_id]"), warning: "looks swapped"},
		{name: "swapped by the header", files: tags("tag,order\n1,2\n2,3\n"), fails: "looks swapped"},
		{name: "no edges", files: orders("1,,1\n2,,1\n3,,1\n"), relations: "order.by.user:" + hasTag, warning: "has no edges"},
		{name: "JSON Lines in parts", files: edited("tags.tsv", "tags").with(files{
			"db/tags/part-0.jsonl": `{"tag": "red", "order": 1}` + "\n" + `{"order": 2}` + "\n", "db/tags/part-1.jsonl": `{"tag": "red", "order": 3}` + "\n" + `{"tag": "blue", "order": 3}` + "\n",
		}), relations: shopEdges},
		{name: "an adjacency list", files: edited("columns: [order, tag]", "format: adjlist").with(files{"db/tags.tsv": "1 red\n3 red blue\n"}), relations: shopEdges},
	})
}

func TestSchemaLinks(t *testing.T) {
	db := func(keys string) files {
		return files{
			"db/bought.csv": "user,item,day\n1,1,1\n1,2,2\n2,1,3\n2,3,4\n", "db/saw.csv": "user,item\n1,2\n1,3\n2,1\n", "db/knows.csv": "1,2\n2,3\n3,2\n3,4\n", "db/test.csv": "user,item\n1,2\n",
			"db/graph.yaml": "vertices: {item: {}, user: {}}\nrelations:\n  - {name: bought, file: bought.csv, from: user, to: item, columns: [user, item], " + keys + "}\n" +
				"  - {name: saw, file: saw.csv, from: user, to: item, columns: [user, item]}\n  - {name: knows, file: knows.csv, from: user, to: user}\n",
		}
	}
	const knows, crossed = " user.knows.user: 1>2 2>3 3>2 3>4", "removed from every relation"
	friends := db("predict: false")
	friends["db/graph.yaml"] = strings.Replace(friends["db/graph.yaml"], "to: user", "to: user, predict: true, test-edges: friends.csv, valid-fraction: 0", 1)
	trySchemas(t, []trial{
		{name: "the latest", files: db("predict: true, time-column: day, valid-fraction: 0, test-fraction: 0.5"), types: "user:4 item:3", heldOut: "test_edges: 1-2 2-3 test_n",
			relations: "user.bought.item: 1>1 2>1 user.saw.item: 1>3 2>1" + knows, warning: crossed},
		{name: "flags replace keys", files: db("predict: true, valid-fraction: 0.5, test-fraction: 0.25"), options: Options{ValidFraction: fraction(0), TestEdges: "db/test.csv"},
			heldOut: "valid_edges: valid_negatives: test_edges: 1-2 test_n", warning: crossed},
		{name: "within a type", files: friends.with(files{"db/friends.csv": "2,1\n"}), heldOut: "test_edges: 1-2 test_n", warning: "removed from training",
			relations: "user.bought.item: 1>1 2>1 1>2 2>3 user.saw.item: 2>1 1>2 1>3 user.knows.user: 2>3 3>2 3>4"},
		{name: "the task alone", files: db("predict: false"), options: link(Options{}), fails: "mark it with predict: true"},
		{name: "a flag without the task", files: db("predict: false"), options: Options{TimeColumn: "day"}, fails: "predict: true"},
	})
}

// With other types before, between and after the two, a negative still joins those two and is an edge of no relation.
func TestNegativesOfOneRelation(t *testing.T) {
	t.Chdir(t.TempDir())
	pairs := func(n, step int) string {
		return repeat(n, func(i int) string { return fmt.Sprintln(i%10, (i*step+i/10)%11) })
	}
	for name, content := range (files{"ab": pairs(40, 3), "other": pairs(30, 7), "x": pairs(20, 1), "g.yaml": `vertices: {x: , a: , y: , b: , z: }
relations:
  - {file: ab, from: a, to: b, predict: true, valid-fraction: 0.2, test-fraction: 0.3}
  - {file: other, from: b, to: a}
  - {file: x, from: x, to: a}
  - {file: x, from: a, to: y}
  - {file: x, from: b, to: z}
`}) {
		must(t, os.WriteFile(name, []byte(content), 0o666))
	}
	report, err := Convert(t.Context(), Options{Input: "g.yaml", Output: Output{Path: "out"}})
	must(t, err)
	d, err := format.OpenDataset("out")
	must(t, err)
	defer d.Close()
	seen := map[[2]uint32]bool{}
	take := func(batch *format.Edges, err error) bool {
		must(t, err)
		for i, u := range batch.U {
			if pair := [2]uint32{u, batch.V[i]}; seen[pair] {
				t.Errorf("the pair %v is in two sets", pair)
			}
			seen[[2]uint32{u, batch.V[i]}] = true
		}
		return true
	}
	d.ScanEdges()(take)
	for _, set := range format.PairSets() {
		d.ScanHeldOut(set)(take) // which checks the types of the ends
	}
	if report.ValidNegatives != 8 || report.TestNegatives != 12 || report.Relations["a.to.b"] != 20 {
		t.Errorf("got %+v", report)
	}
}

func TestTwoSidedIsASchemaOfOneRelation(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("in.csv", []byte("user,film\n"+repeat(60, func(i int) string { return fmt.Sprint(i%7, ",", i%11, "\n") })), 0o666))
	must(t, os.WriteFile("described", []byte("# no extension\nvertices:\n  user:\n  film:\nrelations:\n  - {file: in.csv, from: user, to: film}\n"), 0o666))
	var fingerprints []string
	for _, o := range []Options{{Input: "in.csv", TwoSided: true}, {Input: "described"}} {
		o.Output = Output{Path: "out", Force: true}
		_, err := Convert(t.Context(), link(o))
		must(t, err)
		d, err := format.OpenDataset("out")
		must(t, err)
		fingerprints = append(fingerprints, d.Fingerprint)
		must(t, d.Close())
	}
	if fingerprints[0] != fingerprints[1] {
		t.Errorf("the datasets differ: %v", fingerprints)
	}
}

// publicSet returns a folder with the files of a public set, and our schema for it.
func publicSet(t *testing.T, folder string) (schema string) {
	t.Helper()
	data, dir := testenv.Shared(t, "data/"+folder), t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS(data)))
	content, err := os.ReadFile(filepath.Join("testdata", "schemas", filepath.Base(folder)+".yaml"))
	must(t, err)
	schema = filepath.Join(dir, "graph.yaml")
	must(t, os.WriteFile(schema, content, 0o666))
	return schema
}

// The counts are those of the reference's own preparation, whose features differ only on bank:
// it derives two from a client's birth number, and marks no gaps.
func TestPublicDatabases(t *testing.T) {
	type counts = map[string]int64
	for folder, want := range map[string]Report{
		"typed/acm": {
			Types: counts{"paper": 4019, "author": 7167, "subject": 60}, Relations: counts{"paper.by.author": 13407, "paper.on.subject": 4019},
			Features: 1902, Classes: 3, Train: 180,
		},
		"typed/imdb": {
			Types: counts{"movie": 4180, "director": 2081, "actor": 5257}, Relations: counts{"movie.by.director": 4180, "movie.with.actor": 12534},
			Features: 3008, Classes: 3, Train: 400,
		},
		"typed/bank": {
			Types: counts{"loan": 682, "account": 4500, "order": 6471, "disp": 5369, "card": 892, "client": 5369, "district": 77}, Relations: bankRelations,
			Features: 25, Classes: 2, Train: 410,
		},
		"links/movielens": {Types: counts{"user": 610, "movie": 9742}, Relations: counts{"user.rated.movie": 80896}, Features: 20, TestEdges: 9818},
	} {
		t.Run(folder, func(t *testing.T) {
			got, err := Convert(t.Context(), Options{Input: publicSet(t, folder), Output: Output{Path: filepath.Join(t.TempDir(), "out")}})
			must(t, err)
			if !maps.Equal(got.Types, want.Types) || !maps.Equal(got.Relations, want.Relations) || got.Features != want.Features ||
				got.Classes != want.Classes || got.Train != want.Train || got.TestEdges != want.TestEdges {
				t.Errorf("got %+v", got)
			}
		})
	}
}

var bankRelations = map[string]int64{
	"loan.of.account": 682, "account.of.district": 4500, "order.of.account": 6471, "disp.of.account": 5369,
	"disp.of.client": 5369, "card.of.disp": 892, "client.of.district": 5369,
}
