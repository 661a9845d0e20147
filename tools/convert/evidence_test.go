package convert

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

func graphOf(vertices, edges, features int) string {
	return fmt.Sprintf("%d vertices, %d edges, %d features, 0 classes", vertices, edges, features)
}

func TestCasesOfEvidence(t *testing.T) {
	in := func(name string) Options { return Options{Input: name} }
	features := func(name string) Options { return Options{Input: "edges.csv", Features: name} }
	const doubt = "--edge-columns confirms"
	var trials []trial
	for _, c := range []trial{
		{name: "attribute-pair-as-ends", options: in("boards.csv"), counts: graphOf(42, 60, 0)},
		{name: "attribute-pair-as-ends", options: in("flows.csv"), counts: graphOf(28, 60, 0)},
		{name: "attribute-pair-as-ends", options: in("messages.csv"), counts: graphOf(120, 228, 0)},
		{name: "counts-line", options: in("graph.txt"), counts: graphOf(30, 57, 0), note: `skipped "30 30 57"`},
		{name: "double-colon", options: in("ratings.dat"), counts: graphOf(35, 60, 0), warning: doubt},
		{name: "embedding-counts-line", options: features("vectors.emb"), counts: graphOf(30, 57, 4), note: `skipped "30 4"`},
		{name: "feature-triples", options: features("features.txt"), fails: "column 1 repeats the graph's ids"},
		{name: "first-row-word", options: in("bare.csv"), counts: graphOf(30, 57, 0)},
		{name: "first-row-word", options: in("headed.csv"), counts: graphOf(30, 57, 0)},
		{name: "hash-ids", options: in("edges.csv"), counts: graphOf(24, 32, 0), warning: "for rows and not for comments"},
		{name: "hash-ids", options: Options{Input: "quoted.csv", Labels: "labels.csv"}, counts: "24 vertices, 32 edges, 0 features, 2 classes"},
		{name: "neighbour-list-column", options: in("neighbours.parquet"), fails: `column "dst" holds lists of neighbours`},
		{name: "npy-id-column", options: features("nodes.npy"), counts: graphOf(30, 57, 4), warning: "column 1 holds the graph's ids, and may say which vertex a row is; if so, give --join id"},
		{name: "npy-id-column", options: Options{Input: "edges.csv", Features: "nodes.npy", Join: "id"}, counts: graphOf(30, 57, 3)},
		{name: "rank-column-as-ids", options: features("features.csv"), names: "pagerank,degree,rank", note: "joined by row"},
		{name: "rank-column-as-ids", options: features("accounts.csv"), names: "pagerank,rank", note: `the ids in column "account"`},
		{name: "total-row", options: Options{Input: "edges.csv", Features: "houses.csv", Labels: "houses.csv", LabelColumn: "price"}, fails: "line 32: this is a row of totals"},
		{name: "two-kinds-one-id-range", options: in("ratings.csv"), warning: `column "userId" and column "movieId" seem to hold two kinds of vertex that share ids`},
		{name: "two-sided-with-counts", options: in("plays.tsv"), counts: graphOf(70, 120, 0)},
		{name: "two-sided-with-counts", options: in("ratings.txt"), counts: graphOf(70, 120, 0), warning: doubt},
		{name: "two-sided-with-counts", options: in("targets.csv"), counts: graphOf(44, 80, 0), warning: doubt},
		{name: "two-sided-with-counts", options: in("games.csv"), counts: graphOf(10, 43, 0)},
	} {
		c.files = sharedCase(t, "input-"+c.name)
		trials = append(trials, c)
	}
	try(t, trials)
}

func TestNamesAloneDoNotMoveTheEnds(t *testing.T) {
	twoSides := graphOf(15, 12, 0)
	try(t, []trial{
		{name: "from and to as years", files: input("person,company,from,to\n" + ring("U,50K,200K,201K")), counts: twoSides},
		{name: "start and end as pages", files: input("author,book,start,end\n" + ring("U,50K,K,1U")), counts: twoSides},
		{name: "countries", files: input("client,server,src_country,dst_country\n" + ring("U,50K,A,B")), counts: twoSides},
		{name: "u and v as a wind", files: input("a,b,u,v\n" + ring("U,V,U.5,V.5")), edges: ringEdges},
		{name: "origins of the ends", files: input("sender,receiver,origin,destination\n" + ring("U,V,cK,cK")), edges: ringEdges},
		{name: "types as vertices", files: input("cell,cell_type,reads\n" + ring("A,tK,U")), counts: twoSides, warning: "--edge-columns"},
		{name: "types beside a weight", files: input("pokemon,type,weight\n" + ring("A,tK,U")), counts: twoSides},
		{name: "a manager beside the ends", files: input("employee,project,manager\n" + ring("A,pK,B")), counts: twoSides, warning: `"manager" are named like them`},
		{name: "years as vertices", files: input("actor,year,films\n" + ring("U,200K,3U")), counts: twoSides, warning: "--edge-columns"},
		{name: "dates as vertices", files: input(ring("U,2024-01-1K,3U")), counts: twoSides, warning: "--edge-columns"},
		{name: "one boss each", files: input(ring("A,dK,ann") + ring("xA,dK,B")), counts: graphOf(27, 24, 0), warning: "--edge-columns"},
		{name: "a database as the source", files: input("drug,target,source\n" + ring("A,tU,dbK")), counts: graphOf(24, 12, 0), warning: "are named like them"},
		{name: "sorted edges after two words", files: input("line,operator,from,to\n" + ring("LK,oK,U,1U")), note: `column "from" and column "to"`, warning: "come first"},
		{name: "years around the ends", files: input("start,node1,node2,end\n" + ring("200K,U,V,201K")), edges: ringEdges},
		{name: "two ages first", files: input("age_a,age_b,from_account,to_account\n" + ring("3U,3V,U,V")), edges: ringEdges},
		{name: "years before the ends", files: input("from,to,src,dst\n" + ring("200K,201K,A,B")), edges: namedRingEdges},
		{name: "an age first", files: input("age,user,item\n" + ring("3K,U,50K")), counts: twoSides},
		{name: "a fraction first", files: input(ring("U.5,U,V")), edges: ringEdges},
		{name: "ids like fractions", files: input(ring("704.U1,704.V1,K,2K")), counts: graphOf(12, 12, 0), warning: "kept as text"},
	})
}

func TestChanceAndNamesLeaveThePlainestReading(t *testing.T) {
	rows := func(line func(i int) string) string { return repeat(200, func(i int) string { return line(i) + "\n" }) }
	name := func(i int) string { return ringNames[i%12] }
	const first = "--edge-columns confirms"
	try(t, []trial{
		{name: "counts like the ids", files: input("actor,year,films\n" + rows(func(i int) string { return fmt.Sprint(i%40, ",", 1990+i%23, ",", i*7%41) })),
			note: `column "actor" and column "year"`, warning: first},
		{name: "rooms after ids that never repeat", files: input("x,y,from_room,to_room\n" + rows(func(i int) string { return fmt.Sprint(i, ",", i*i%199+i%2, ",", i*7%30, ",", i*11%29) })),
			note: `column "x" and column "y"`, warning: first},
		{name: "the names of the ends", files: input("a,b,sender_name,receiver_name\n" + rows(func(i int) string { return fmt.Sprint(i%12, ",", 100+i%11, ",", name(i), ",", name(i%11)) })),
			note: `column "a" and column "b"`, warning: first},
		{name: "a first edge named like columns", files: input("server,client\n" + rows(func(i int) string { return name(i) + "," + name(i+1) })),
			counts: graphOf(14, 13, 0), warning: "--skip-lines 1"},
	})
}

func TestTwoKindsThatShareIDs(t *testing.T) {
	const warning = "two kinds of vertex that share ids"
	rows := ring("K,U")
	try(t, []trial{
		{name: "known kinds", files: input("customer,product\n" + rows), warning: warning},
		{name: "by their ids", files: input("pollinator_id,plant_id\n" + rows), warning: warning},
		{name: "by their sizes and loops", files: input("pollinator,plant\n" + rows), warning: warning},
		{name: "chosen", files: input("t,user,item\n" + ring("5,K,U")), options: Options{EdgeColumns: []string{"user", "item"}}, warning: warning},
		{name: "apart", files: input("user,item\n" + ring("K,10U"))},
		{name: "friends", files: input("user_id,friend_id\n" + rows)},
		{name: "numbered", files: input("user1,user2\n" + rows)},
		{name: "source and target", files: input("source,target\n" + rows)},
	})
}

func TestLinesThatAreNoRows(t *testing.T) {
	path := repeat(29, func(i int) string { return fmt.Sprintln(i, i+1) })
	vertices := func(table string) files { return files{"in": ring("A,B"), "x": table} }
	x := Options{Features: "x"}
	try(t, []trial{
		{name: "counts above weights", files: input("30 29\n" + strings.ReplaceAll(path, "\n", " 0.5\n")), counts: graphOf(30, 29, 0), note: "counts the vertices"},
		{name: "counts of a matrix", files: input("12,12,12\n" + ring("U,V")), edges: ringEdges, note: "counts the vertices"},
		{name: "counts of both directions", files: input("12 12 24\n" + ring("U V")), edges: ringEdges},
		{name: "the largest id", files: input("29 29\n" + strings.ReplaceAll(path, "28 29", "28 0")), counts: graphOf(29, 29, 0), warning: "skipped"},
		{name: "an edge with a weight", files: input("20 21 7\n" + ring("U V")), counts: graphOf(14, 13, 0), warning: "--skip-lines 1"},
		{name: "word2vec", files: vertices("12 2\n" + ring("A U.5 K ")), options: x, counts: graphOf(12, 12, 2)},
		{name: "one dimension", files: files{"in": ring("U V"), "x": "12 1\n" + ring("V U.5")}, options: x, counts: graphOf(12, 12, 1)},
		{name: "totals first", files: vertices("id,a\nTotal,78\n" + repeat(12, func(i int) string { return fmt.Sprintf("%s,%d\n", ringNames[i], i+1) })), options: x, fails: "line 2: this is a row of totals"},
		{name: "totals in German", files: vertices("id;a\n" + ring("A;U") + "Summe;66\n"), options: x, fails: "line 14: this is a row of totals"},
		{name: "totals below integer ids", files: files{"in": ring("U V"), "x": "id,a\n" + ring("U,U.5") + "Total,72\n"}, options: x, fails: "line 14: this is a row of totals"},
		{name: "totals without ids", files: files{"in": ring("U V"), "x": "a,b\n" + ring("U.5,K") + "72,12\n"}, options: x, fails: "line 14: this is a row of totals"},
		{name: "means and totals", files: vertices("id,a\n" + ring("A,U") + "Average,5.5\nTotal,66\n"), options: x, fails: "line 14: this is a row of totals"},
		{name: "a firm called Total", files: vertices("id,a\n" + ring("A,U") + "Total,7\n"), options: x, counts: graphOf(13, 12, 1), warning: "isolated"},
		{name: "triples with a header", files: files{"in": ring("U V"), "x": "row,col,value\n" + ring("U,0,1\nU,1K,1")}, options: x, fails: `column "row" repeats the graph's ids`},
	})
}

func TestRowsThatLookLikeSomethingElse(t *testing.T) {
	try(t, []trial{
		{name: "any word above numbers", files: input("ann,cat,pending\n" + ring("A,B,U")), counts: graphOf(12, 13, 0)},
		{name: "a leaf first", files: input("zoe,ann,n.a.\n" + ring("A,B,U")), counts: graphOf(13, 13, 0)},
		{name: "a header spelled like ids", files: input("n1,n2,w\n" + ring("nU,nV,U")), counts: graphOf(12, 12, 0), note: "skipped the header", warning: "though they are ids too"},
		{name: "an edge spelled like a header", files: input("n0,n1,pending\nn0,n5,3\n" + ring("nV,nU,U")), note: "edges from column 1"},
		{name: "a hashtag at both ends", files: input("source,target\n#ann,cat\n" + ring("A,B") + "bob,#ann\n"), counts: graphOf(13, 14, 0), warning: "not for comments"},
		{name: "a placeholder among features", files: files{"in": "a b\nb c\nc d\n", "x": "id,f,years\na,1,unknown\nb,2,3\nc,3,4\nd,4,5\n"},
			options: Options{Features: "x", FeatureColumns: []string{"f"}}, features: "[1] [2] [3] [4]"},
		{name: "hashtags only", files: input("tag,other\n" + ring("#A,#B")), counts: graphOf(12, 12, 0), warning: "not for comments"},
		{name: "hashtags without a header", files: input("#go\tann\n#go\tbob\n" + ring("A\tB")), counts: graphOf(13, 14, 0), warning: "not for comments"},
		{name: "commented out", files: input("source,target\n#ann,cat\n#bob,dan\n" + ring("A,B")), edges: namedRingEdges, warning: "line 2: skipped a comment that has the table's columns"},
		{name: "a label commented out", files: files{"in": "a b\nb c\n", "y": "id,label\n#z,p\na,p\nb,q\nc,p\n"}, options: Options{Labels: "y"}, labels: "a:p b:q c:p", warning: "line 2: skipped a comment"},
		{name: "double colons in features", files: files{"in": ring("U::V"), "x": ring("U::Toy Story (199K)::U.5")}, options: Options{Features: "x", FeatureColumns: []string{"3"}}, counts: graphOf(12, 12, 1)},
		{name: "double colons in names", files: input("std::map std::pair\nstd::set std::pair\n"), edges: "std::map-std::pair std::pair-std::set"},
		{name: "IPv6", files: input("2001::1,2001::2\n2001::2,2001::3\n"), edges: "2001::1-2001::2 2001::2-2001::3"},
	})
}

func TestRanksAreData(t *testing.T) {
	order := rand.New(rand.NewPCG(5, 5)).Perm(12)
	with := func(name, header, row string, c trial) trial {
		rows := repeat(12, func(i int) string { return fmt.Sprintf(row+"\n", order[i], math.Exp(-float64(order[i]))) })
		c.name, c.files, c.options.Features = name, files{"in": ring("U V"), "x": header + rows}, "x"
		return c
	}
	var matrix []float32
	for _, id := range order {
		matrix = append(matrix, float32(id)+0.5, float32(id))
	}
	array := files{"in": ring("U V"), "x": npy("<f4", "12, 2", matrix)}
	try(t, []trial{
		with("first", "rank,score\n", "%d,%f", trial{note: "joined by row"}),
		with("under another name", "score,seed\n", "%[2]f,%[1]d", trial{note: "joined by row", warning: `--id-column "seed"`}),
		with("ids that order a feature", "seed,score\n", "%d,%f", trial{note: `the ids in column "seed"`}),
		{name: "an array with its ids last", files: array, options: Options{Features: "x"}, note: "joined by row", warning: "--id-column 2"},
		{name: "that advice", files: array, options: Options{Features: "x", IDColumn: "2"}, features: repeat(12, func(i int) string { return fmt.Sprintf(" [%d.5]", i) })[1:]},
	})
}

func TestAdjacencyLists(t *testing.T) {
	with := func(name, content string, c trial) trial {
		c.name, c.files, c.options.Format = name, input(content), "adjlist"
		return c
	}
	const edges = "0-1 0-2 1-2"
	try(t, []trial{
		with("NetworkX", "#write.py\n# GMT Thu Jan  1 00:00:00 2026\n# \n0 1 2\n1 2\n2\n7\n", trial{format: "adjlist", edges: edges, vertices: "0 1 2 7"}),
		with("names with blanks", "New York\tBoston\tSalem\nBoston\nSalem\n", trial{edges: "Boston-New York New York-Salem"}),
		with("commas", "0,1,2\r\n1,2,\r\n2,,\r\n", trial{edges: edges}),
		with("colons", "0: 1 2\n1: 2\n2:\n", trial{edges: edges}),
		with("a tab, then blanks", "0\t1 2\n1\t2\n2\n", trial{edges: edges}),
		with("directed", "0 1\n1 0 2\n2\n", trial{options: Options{Directed: true}, edges: "0>1 1>0 1>2"}),
		with("LightGCN", "0 1 2 3\n1 0 4\n", trial{counts: graphOf(5, 4, 0), warning: "two kinds share ids"}),
		with("two sides apart", "0 10 11\n1 11 12\n", trial{edges: "0-10 0-11 1-11 1-12"}),
		with("attributes", "0 2\n1 {}\n", trial{fails: `line 2: "{}" is not an id`}),
		with("weights", "0 1\n", trial{options: Options{Weighted: true}, fails: "an adjacency list"}),
		{name: "without the flag", files: input("0 1 2 3\n1 2\n2 3 4\n3 4 5 6 7\n4 5\n"), fails: "--format adjlist"},
	})
}
