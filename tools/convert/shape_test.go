package convert

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
)

var ringNames = strings.Fields("ann bob cat dan eve fay gus hal ivy jon kim lea")

const (
	ringEdges      = "0-1 0-11 1-2 2-3 3-4 4-5 5-6 6-7 7-8 8-9 9-10 10-11"
	namedRingEdges = "ann-bob ann-lea bob-cat cat-dan dan-eve eve-fay fay-gus gus-hal hal-ivy ivy-jon jon-kim kim-lea"
)

// ring spells a line for each edge of a ring of 12. In line, U and V stand for the
// numbers of its ends, A and B for their names, and K for a number from 0 to 2.
func ring(line string) string {
	return repeat(12, func(i int) string {
		next := (i + 1) % 12
		return strings.NewReplacer("U", fmt.Sprint(i), "V", fmt.Sprint(next), "A", ringNames[i], "B", ringNames[next], "K", fmt.Sprint(i%3)).Replace(line) + "\n"
	})
}

func input(content string) files { return files{"in": content} }

func TestEndsOfAnEdge(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 3))
	calls := func(first func(i int) int) string {
		return repeat(111, func(i int) string { return fmt.Sprintf("%d,%d,%d\n", first(i), i*7%60, r.IntN(60)) })
	}
	numbered, labels := calls(func(i int) int { return i }), "id,label\n"+repeat(60, func(i int) string { return fmt.Sprintf("%d,c%d\n", i, i%3) })
	// In so large a graph, a thousand rows have hardly an id in common.
	large := func(line func(i, v, w int) string) files {
		return input(repeat(20_000, func(i int) string { return line(i, r.IntN(300_000), r.IntN(300_000)) }))
	}
	try(t, []trial{
		{name: "Neo4j", files: input(":START_ID(Person),since:int,:END_ID(Person),:TYPE\n" + ring("U,200K,V,x")), edges: ringEdges, note: `not used: column "since:int", column ":TYPE"`},
		{name: "Neo4j with names", files: input("p:START_ID,role,q:END_ID\n" + ring("A,x,B")), edges: namedRingEdges},
		{name: "Neo4j's id spaces", files: input(":START_ID(Person),:END_ID(Film)\n" + ring("U,V")), fails: "two kinds of vertex"},
		{name: "from and to", files: input("block_number,from_address,to_address,value\n" + ring("100K,U,V,5")), edges: ringEdges},
		{name: "to and from", files: input("hash,toAccount,fromAccount\nx1,2,1\n"), options: directed, edges: "1>2"},
		{name: "stations", files: input("ride,start_time,end_time,start_station_id,end_station_id\n" + ring("rU,U0,U5,U,V")), edges: ringEdges},
		{name: "mail", files: input("subject,from,to\n" + ring("reU,A,B")), edges: namedRingEdges},
		{name: "start and end as times", files: input("a,b,start,end\n" + ring("U,V,100U,200U")), edges: ringEdges},
		{name: "a date first", files: input("date,a,b\n" + ring("2024-01-0K,U,V")), edges: ringEdges},
		{name: "triples", files: input(ring("A\trK\tB")), edges: namedRingEdges, warning: "though column 1 and column 2 come first; --edge-columns"},
		{name: "numbered triples", files: input(ring("U K V")), warning: "column 1 and column 3 share more ids; --edge-columns"},
		{name: "a time first", files: input(ring("17000U,U,V")), edges: ringEdges, warning: "--edge-columns"},
		{name: "numbered calls", files: input("call,a,b\n" + numbered), note: `edges from column "a" and column "b"`, warning: "--edge-columns"},
		{name: "calls by the hour", files: input("h,a,b\n" + calls(func(i int) int { return i % 24 })), warning: `column "a" and column "b" share more ids`},
		{name: "confirmed by labels", files: files{"in": "call,a,b\n" + numbered, "y": labels}, options: Options{Labels: "y"}, note: `only column "a" and column "b" hold the ids of y`},
		{name: "nearest neighbours", files: input(repeat(30, func(i int) string { return fmt.Sprintln(i, (i+1)%30, (i+2)%30, (i+5)%30) })), warning: "--format adjlist"},
		{name: "a tree with lengths", files: input(repeat(300, func(i int) string { return fmt.Sprintln(i+1, r.IntN(i+1), r.IntN(100)) })), note: "edges from column 1 and column 2"},
		{name: "numbered and sorted", files: input(repeat(300, func(i int) string { return fmt.Sprintln(i+1, i/3, r.IntN(100)) })), warning: "--edge-columns"},
		{name: "partners", files: input("sale,seller,buyer\n" + ring("50U,U,V")), edges: ringEdges},
		{name: "a and b", files: input("user_a,user_a_name,user_b,user_b_name\n" + ring("U,A,V,B")), edges: ringEdges},
		{name: "R's row names", files: input("\"V1\" \"V2\"\n" + ring(`"10U" U V`)), edges: ringEdges},
		{name: "Spark's quotes", files: input("a,b,memo\n" + ring(`U,V,"said \"no\", 5\""`)), edges: ringEdges},
		{name: "NumPy's header", files: input("# time,src,dst\n" + ring("100U,U,V")), edges: ringEdges, note: "took the comment"},
		{name: "weights like ids", files: input(ring("U V V")), edges: ringEdges},
		{name: "two sides", files: input("user,item,rating\n" + ring("uU,iV,K"))},
		{name: "two sides, unnamed", files: input(ring("uK,iV,K")), warning: "share no id"},
		{name: "large, sorted, weighted", files: large(func(i, v, w int) string { return fmt.Sprintln(i/10, v, w%50) }), note: "edges from column 1 and column 2"},
		{name: "large, a year first", files: large(func(_, v, w int) string { return fmt.Sprintln(2000+v%20, v, w) }), note: "edges from column 2 and column 3", warning: "come first"},
	})
}

func TestCutIDs(t *testing.T) {
	const cut = "cannot be told apart"
	try(t, []trial{
		{name: "pairs", files: input(ring("(U, V)")), fails: `line 1: the ids in "(0,1)" ` + cut},
		{name: "lists", files: input(ring("['A', 'B']")), fails: cut},
		{name: "tuples", files: input(ring("(0, U) (0, V) {}")), fails: cut},
		{name: "titles", files: input(ring("Dr A Dr B {}")), fails: `line 1: the ids in "Dr ann Dr bob {}" ` + cut},
		{name: "full names", files: input(ring("A xA B xB")), fails: cut},
		{name: "few first names", files: input(repeat(200, func(i int) string { return fmt.Sprintf("f%d l%d f%d l%d\n", i%5, i%7, i%4, i%6) })), fails: cut},
		{name: "lists of neighbours", files: input("node,links\n" + ring(`U,"[V, K]"`)), fails: `column "links" holds lists of neighbours`},
		{name: "neighbours in a cell", files: input("who\tknows\n" + ring("A\tB;ann")), fails: "holds lists of neighbours"},
		{name: "a colon", files: input(ring("U: V K")), fails: "adjacency list"},
		{name: "some with a blank", files: input("New York Boston\nBoston Salem\nSalem New York\n"), fails: "line 1"},
		{name: "a late one", files: input(strings.Repeat("a b\n", 2000) + "a New York\n"), fails: "line 2001"},
		{name: "adjacency list", files: input("a;b;c\nb;c\nc;a\n"), fails: "adjacency list"},
		{name: "adjacency list, longest first", files: input("0 1 2 3 4\n1 2 3\n2 3 4\n3 4\n4 0 1 2\n"), fails: "adjacency lists"},
		{name: "quoted", files: input("\"(0, 1)\",\"(0, 2)\"\n"), edges: "(0, 1)-(0, 2)"},
		{name: "a lone bracket", files: input("a1:(,b1\n"), edges: "a1:(-b1"},
		{name: "overruled", files: input("a1 b1 {x\na1 c1 or d1\na1 d1\na1 e1\n"), options: Options{Format: "edgelist"}, edges: "a1-b1 a1-c1 a1-d1 a1-e1"},
	})
}

func TestHeadersLikeData(t *testing.T) {
	try(t, []trial{
		{name: "by the flag", files: input("who,whom,memo\n" + ring("A,B,rent")), options: Options{EdgeColumns: []string{"who", "whom"}}, edges: namedRingEdges},
		{name: "by its names", files: input("payer,payee,memo\n" + ring("A,B,rent")), edges: namedRingEdges},
		{name: "by its lack of digits", files: input("who,whom\n" + ring("vU,vV")), note: "skipped the header"},
		{name: "Spark's", files: input("_c0,_c1\n" + ring("A,B")), edges: namedRingEdges},
		{name: "R's", files: input("V1,V2\n" + ring("A,B")), edges: namedRingEdges},
		{name: "ids like R's", files: input("v1,v2\nv3,v4\nv4,v5\nv5,v3\n"), edges: "v1-v2 v3-v4 v3-v5 v4-v5"},
		{name: "ids like a pair", files: input("node_1,node_2\nx1,x2\n"), edges: "x1-x2"},
		{name: "by its form", files: input("Von;Nach\n" + ring("A;B")), edges: namedRingEdges},
		{name: "below a title", files: input("Payments,\npayer,payee\n" + ring("A,B")), fails: "if the line is a title, give --skip-lines 1"},
		{name: "above row names", files: input(",who,whom\n" + ring("rA,A,B")), edges: namedRingEdges},
		{name: "of labels", files: files{"in": "0 1\n1 2\n", "y": "species\nowl\ncat\nowl\n"}, options: Options{Labels: "y", LabelColumn: "species"}, labels: "0:owl 1:cat 2:owl"},
		{name: "pandas", files: input("0,1\n100,101\n101,102\n"), edges: "100-101 101-102", note: `skipped the header "0, 1"`},
		{name: "pandas above names", files: input("0,1\n" + ring("A,B")), edges: namedRingEdges},
		{name: "pandas above weights", files: input("0,1,2\n" + ring("U,V,0.5")), options: weighted, edges: strings.ReplaceAll(ringEdges, " ", "=0.5 ") + "=0.5"},
		{name: "pandas by the flag", files: input("0,1\n0,1\n2,0\n"), options: Options{EdgeColumns: []string{"0", "2"}, Directed: true}, edges: "0>1 2>0"},
		{name: "perhaps numbers of columns", files: input("1,2\n" + repeat(30, func(i int) string { return fmt.Sprintf("%d,%d\n", 130-i, 100+i) })), warning: "--skip-lines 1"},
		{name: "perhaps pandas", files: input("0,1\n" + repeat(30, func(i int) string { return fmt.Sprintf("%d,%d\n", 30-i, i) })), warning: "--skip-lines 1"},
		{name: "an edge", files: input(ring("U,V")), edges: ringEdges},
		{name: "a weighted edge", files: input("0,1,2\n1,2,3\n"), options: weighted, edges: "0-1=2 1-2=3"},
	})
}

func TestMatrices(t *testing.T) {
	matrix := func(ids []string, separator, corner string, side bool, one string) string {
		return corner + repeat(12, func(i int) string {
			row := strings.Fields(strings.Repeat("0 ", 12))
			row[(i+1)%12] = one
			if side {
				row = append([]string{ids[i]}, row...)
			}
			return strings.Join(row, separator) + "\n"
		})
	}
	numbers := strings.Fields(ring("U"))
	top := func(ids []string, separator string) string { return strings.Join(ids, separator) + "\n" }
	sparse := strings.Fields(ring("1U"))
	try(t, []trial{
		{name: "pandas", files: input(matrix(numbers, ",", ","+top(numbers, ","), true, "1.0")), format: "matrix", edges: ringEdges},
		{name: "pandas without an index", files: input(matrix(nil, ",", top(numbers, ","), false, "1")), edges: ringEdges},
		{name: "Gephi", files: input(matrix(ringNames, ";", ";"+top(ringNames, ";"), true, "2.5")), edges: namedRingEdges},
		{name: "R", files: input(matrix(ringNames, " ", top(ringNames, " "), true, "1")), edges: namedRingEdges},
		{name: "names on top", files: input(matrix(nil, ",", top(ringNames, ","), false, "1")), edges: namedRingEdges},
		{name: "sparse ids", files: input(matrix(sparse, ",", "node,"+top(sparse, ","), true, "1")), vertices: strings.Join(sparse, " ")},
		{name: "bare", files: input(matrix(nil, " ", "", false, "1.000000000000000000e+00")), edges: ringEdges},
		{name: "bare weights", files: input(matrix(nil, ",", "", false, "7")), fails: "--format matrix"},
		{name: "bare weights, named", files: input("0,7\n2,0\n"), options: Options{Format: "matrix", Directed: true, Weighted: true}, edges: "0>1=7 1>0=2"},
		{name: "isolated", files: input(",a,b,c\na,0,1,0\nb,1,0,0\nc,0,0,0\n"), vertices: "a b c", edges: "a-b"},
		{name: "two sides", files: input(matrix(ringNames, ",", ","+top(numbers, ","), true, "1")), fails: "is a matrix"},
		{name: "a row short", files: input(strings.TrimSuffix(matrix(ringNames, ",", ","+top(ringNames, ","), true, "3"), "lea,3"+strings.Repeat(",0", 11)+"\n")), fails: "is a matrix"},
		{name: "R without names", files: input(matrix(strings.Fields("1 2 3 4 5 6 7 8 9 10 11 12"), ",", repeat(12, func(i int) string { return fmt.Sprint(",V", i+1) })+"\n", true, "1")),
			edges: "1-2 1-12 2-3 3-4 4-5 5-6 6-7 7-8 8-9 9-10 10-11 11-12"},
		{name: "weights below pandas' header", files: input(matrix(nil, ",", top(numbers, ","), false, "4")), edges: ringEdges},
		{name: "distances", files: input("0,3,5,7,9\n3,0,1,2,4\n5,1,0,6,8\n7,2,6,0,2\n9,4,8,2,0\n"), fails: "--format matrix"},
		{name: "dense and short", files: input(",a,b,c,d,e,f\n" + repeat(5, func(i int) string { return fmt.Sprintf("%c,%d,4,5,6,7,8\n", 'a'+i, i+2) })), fails: "is a matrix"},
		{name: "a stray word", files: input(strings.Replace(matrix(ringNames, ",", ","+top(ringNames, ","), true, "1"), "bob,0", "bob,nil", 1)), fails: "is a matrix"},
		{name: "edge_index of names", files: input("a,b,c,d,e\nb,c,d,e,a\n"), fails: "not an edge on each line"},
		{name: "edge_index", files: input("," + top(numbers, ",") + "0," + top(numbers, ",") + "1," + top(sparse, ",")), fails: "not an edge on each line"},
		{name: "bare edge_index", files: input("0 1 2 3 4\n1 2 3 4 0\n"), fails: "not an edge on each line"},
	})
}

func TestTooManyFields(t *testing.T) {
	for _, separator := range []string{",", " "} {
		wide := strings.Repeat("1"+separator, 5<<20) + "1\n"
		try(t, []trial{{name: "first", files: input(wide), fails: "in: line 1: there are more columns than the limit of 4194304"}})
	}
	try(t, []trial{{name: "late", files: input(strings.Repeat("1,2\n", 200_000) + strings.Repeat(",", 5<<20)), fails: "line 200001: there are more columns"}})
}
