package convert

import (
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
)

var (
	drawnTables = flag.Int("tables", 150, "how many tables TestDrawnTables draws")
	firstSeed   = flag.Int("first-seed", 0, "the seed of the first of them")
	otherGpart  = flag.String("gpart", "", "a gpart for TestDrawnTables to score, in place of testing this build")
)

// A drawnColumn is a column of a table that was written from a known graph.
type drawnColumn struct {
	name  string
	cells []string
}

// A drawnTable is the files of one conversion, and the dataset that must come of them.
type drawnTable struct {
	files    files
	plain    bool     // the ends are the first two columns; or the ids are the first, or absent
	edges    []string // "u-v", the lesser text first, in order
	features map[string]string
}

type drawer struct{ *rand.Rand }

func (d drawer) pick(choices string) string {
	all := strings.Fields(choices)
	return all[d.IntN(len(all))]
}

func (d drawer) between(least, most int) int { return least + d.IntN(most-least+1) }

// ids spells the vertices of one side. Sides lie apart, so that no id stands for two vertices.
func (d drawer) ids(n, first int, text bool) []string {
	prefix, step := "", 1
	if text {
		prefix = d.pick("u v n_ P acct. x")
	} else if d.IntN(5) == 0 && first > 1 {
		step = d.between(2, 9)
	}
	all := make([]string, n)
	for i := range all {
		all[i] = prefix + strconv.Itoa(first+i*step)
	}
	return all
}

// attribute draws one ordinary column, or two that are named like a pair. Some of the names are unknown to the converter.
func (d drawer) attribute(rows int) []drawnColumn {
	column := func(name string, cell func(row int) any) drawnColumn {
		c := drawnColumn{name, make([]string, rows)}
		for row := range c.cells {
			c.cells[row] = fmt.Sprint(cell(row))
		}
		return c
	}
	whole := func(name string, least, most int) drawnColumn {
		return column(name, func(int) any { return d.between(least, most) })
	}
	pair := func(names string, least, most int) []drawnColumn {
		a, b, _ := strings.Cut(d.pick(names), ",")
		return []drawnColumn{whole(a, least, (least+most*2)/3), whole(b, (least*2+most)/3, most)}
	}
	switch d.IntN(11) {
	case 0:
		return []drawnColumn{whole(d.pick("year since season joined"), 1990, 2024)}
	case 1:
		return []drawnColumn{whole(d.pick("count plays n_calls visits peaks messages goals"), 1, d.between(5, 200))}
	case 2:
		order := d.Perm(rows)
		first := d.IntN(2)
		return []drawnColumn{column(d.pick("rank position sales_rank"), func(row int) any { return order[row] + first })}
	case 3:
		return []drawnColumn{whole(d.pick("age tenure"), 18, 80)}
	case 4:
		return []drawnColumn{column(d.pick("amount price spend"), func(int) any { return float64(d.between(100, 99_999))/100 + 0.005 })}
	case 5:
		return []drawnColumn{whole(d.pick("amount cents quantity"), 1, 5000)}
	case 6:
		return []drawnColumn{whole(d.pick("timestamp time created_at seen"), 1_600_000_000, 1_700_000_000)}
	case 7:
		return []drawnColumn{whole(d.pick("rating stars hour day"), 1, d.between(5, 23))}
	case 8:
		return pair("valid_from,valid_to start_year,end_year from,to start,end", 1990, 2024)
	case 9:
		return pair("sender_age,receiver_age age_a,age_b", 18, 80)
	}
	return pair("src_bytes,dst_bytes home_pts,away_pts from_page,to_page src_port,dst_port", 1, d.between(20, 300))
}

func (d drawer) attributes(rows, least int) (columns []drawnColumn) {
	for range d.between(least, 3) {
		more := d.attribute(rows)
		if !slices.ContainsFunc(columns, func(c drawnColumn) bool { return c.name == more[0].name }) {
			columns = append(columns, more...)
		}
	}
	return columns
}

func (d drawer) write(columns []drawnColumn, header bool) string {
	separator := []string{",", ",", "\t", " ", ";"}[d.IntN(5)]
	line := func(cell func(drawnColumn) string) string {
		var cells []string
		for _, c := range columns {
			cells = append(cells, cell(c))
		}
		return strings.Join(cells, separator) + "\n"
	}
	rows := repeat(len(columns[0].cells), func(row int) string { return line(func(c drawnColumn) string { return c.cells[row] }) })
	if !header {
		return rows
	}
	return line(func(c drawnColumn) string { return c.name }) + rows
}

func edgeName(u, v string) string { return min(u, v) + "-" + max(u, v) }

// graph draws the two columns of a tree, a graph with a hub, or a uniform one, in any order or sorted.
func (d drawer) graph(sources, targets []string) (ends [2]drawnColumn, edges []string) {
	var pairs [][2]int
	form := d.IntN(6)
	for i := range max(len(sources), len(targets)) * d.between(2, 5) {
		u, v := d.IntN(len(sources)), d.IntN(len(targets))
		switch {
		case form == 0 && i >= len(sources):
			continue
		case form == 0:
			u, v = i, d.IntN(min(max(i, 1), len(targets)))
		case form == 1 && i%2 == 0:
			u = 0
		}
		if name := edgeName(sources[u], targets[v]); sources[u] != targets[v] && !slices.Contains(edges, name) {
			pairs, edges = append(pairs, [2]int{u, v}), append(edges, name)
		}
	}
	if d.IntN(2) == 0 {
		slices.SortFunc(pairs, func(a, b [2]int) int { return slices.Compare(a[:], b[:]) })
	}
	for _, pair := range pairs {
		ends[0].cells, ends[1].cells = append(ends[0].cells, sources[pair[0]]), append(ends[1].cells, targets[pair[1]])
	}
	slices.Sort(edges)
	return ends, edges
}

func sharesValues(a drawnColumn, others ...drawnColumn) bool {
	return slices.ContainsFunc(others, func(b drawnColumn) bool {
		return slices.ContainsFunc(a.cells, func(cell string) bool { return slices.Contains(b.cells, cell) })
	})
}

func (d drawer) edgeTable() drawnTable {
	text, header := d.IntN(3) == 0, d.IntN(3) > 0
	sources := d.ids(d.between(15, 120), []int{0, 1, 1, 100}[d.IntN(4)], text)
	targets, names := sources, "source,target src,dst a,b node1,node2 caller,callee home,away user_id,friend_id paper,reference from_account,to_account who,whom"
	if d.IntN(5) < 2 {
		targets = d.ids(d.between(8, 120), []int{1500, 5000, 100_000}[d.IntN(3)], text != (d.IntN(6) == 0))
		names = "user,item userId,movieId person,company client,server regulator,gene author,paper pollinator,plant source,target"
	}
	ends, edges := d.graph(sources, targets)
	ends[0].name, ends[1].name, _ = strings.Cut(d.pick(names), ",")
	columns, at := d.attributes(len(edges), 0), [2]int{0, 1}
	if len(columns) > 0 && d.IntN(4) == 0 {
		at = [][2]int{{1, 2}, {1, 2}, {0, 2}, {len(columns), len(columns) + 1}}[d.IntN(4)]
	}
	// Nothing could tell the ends from nameless numbers before them that have the same values.
	if !header && slices.ContainsFunc(columns[:at[1]-1], func(c drawnColumn) bool {
		return sharesValues(c, slices.Concat(ends[:], columns[:at[1]-1])...) && (at[1] > 2 || sharesValues(c, ends[:]...))
	}) {
		at = [2]int{0, 1}
	}
	columns = slices.Insert(slices.Insert(columns, at[0], ends[0]), at[1], ends[1])
	return drawnTable{files: files{"in": d.write(columns, header)}, plain: at == [2]int{0, 1}, edges: edges}
}

func (d drawer) vertexTable() drawnTable {
	n, text, byRow, header := d.between(15, 120), d.IntN(3) == 0, d.IntN(4) == 0, d.IntN(3) > 0
	first := []int{0, 0, 1, 100}[d.IntN(4)]
	if byRow {
		text, first = false, 0
	}
	id := drawnColumn{d.pick("id node account customer_id gene handle"), d.ids(n, first, text)}
	want := drawnTable{plain: true, features: map[string]string{}}
	ring := repeat(n, func(i int) string {
		want.edges = append(want.edges, edgeName(id.cells[i], id.cells[(i+1)%n]))
		return id.cells[i] + "," + id.cells[(i+1)%n] + "\n"
	})
	slices.Sort(want.edges)
	if !byRow && d.IntN(3) > 0 {
		d.Shuffle(n, func(i, j int) { id.cells[i], id.cells[j] = id.cells[j], id.cells[i] })
	}
	columns := d.attributes(n, 1)
	// Without names, only its place tells a column of ids from one of ranks.
	hasRanks := slices.ContainsFunc(columns, func(c drawnColumn) bool { return strings.HasSuffix(c.name, "rank") || c.name == "position" })
	header = header || hasRanks && byRow
	for row, vertex := range id.cells {
		var values []float32
		for _, c := range columns {
			value, _ := strconv.ParseFloat(c.cells[row], 32)
			values = append(values, float32(value))
		}
		want.features[vertex] = fmt.Sprint(values)
	}
	want.plain = !byRow || columns[0].name != "position" // which may as well hold the ids
	if at := 0; !byRow {
		if d.IntN(4) == 0 && (header || !hasRanks) {
			at, want.plain = d.between(1, len(columns)), false
		}
		columns = slices.Insert(columns, at, id)
	}
	want.files = files{"in": "source,target\n" + ring, "x": d.write(columns, header)}
	return want
}

// convert returns what the converter says: its error, or else its warnings.
func (table drawnTable) convert(t *testing.T) (said string, refused bool) {
	for name, content := range table.files {
		must(t, os.WriteFile(name, []byte(content), 0o666))
	}
	options, arguments := Options{Input: "in", Output: Output{Path: "out", Force: true, Threads: 1}}, []string{"convert", "in", "-o", "out", "--force", "--json"}
	if table.features != nil {
		options.Features, arguments = "x", append(arguments, "--features", "x")
	}
	if *otherGpart == "" {
		report, err := Convert(t.Context(), options)
		if err != nil {
			return err.Error(), true
		}
		return strings.Join(report.Warnings, "\n"), false
	}
	var stderr strings.Builder
	command := exec.CommandContext(t.Context(), *otherGpart, arguments...)
	command.Stderr = &stderr
	stdout, err := command.Output()
	if err != nil {
		return stderr.String(), true
	}
	var report struct{ Warnings []string }
	must(t, json.Unmarshal(stdout, &report))
	return strings.Join(report.Warnings, "\n"), false
}

func (table drawnTable) isIn(got trial) bool {
	edges := strings.Fields(got.edges)
	rows := strings.SplitAfter(got.features, "] ")
	features := map[string]string{}
	for i, vertex := range strings.Fields(got.vertices) {
		if table.features != nil && i < len(rows) {
			features[vertex] = strings.TrimSpace(rows[i])
		}
	}
	for i, edge := range edges {
		u, v, _ := strings.Cut(edge, "-")
		edges[i] = edgeName(u, v)
	}
	slices.Sort(edges)
	return slices.Equal(edges, table.edges) && maps.Equal(features, table.features)
}

// A table written from a known graph gives that graph, or a message that names the flag
// for the columns. With its ends or ids in the plainest place, it gives the graph.
func TestDrawnTables(t *testing.T) {
	t.Chdir(t.TempDir())
	outcomes := map[string]int{}
	for seed := *firstSeed; seed < *firstSeed+*drawnTables; seed++ {
		d := drawer{rand.New(rand.NewPCG(uint64(seed), 23))}
		draw := d.edgeTable
		if seed%10 >= 7 {
			draw = d.vertexTable
		}
		table := draw()
		said, refused := table.convert(t)
		namesCause := slices.ContainsFunc([]string{"--edge-columns", "--id-column", "--join", "--skip-lines"}, func(flag string) bool { return strings.Contains(said, flag) })
		outcome := "wrong in silence"
		switch {
		case !refused && table.isIn(load(t, "out")):
			if outcome = "right"; said != "" {
				outcome = "right with a warning"
			}
		case refused && namesCause:
			outcome = "refused with the cause"
		case refused:
			outcome = "refused without the cause"
		case namesCause:
			outcome = "wrong with a warning of the cause"
		}
		outcomes[outcome]++
		t.Logf("seed %d: %s", seed, outcome)
		if *otherGpart == "" && !strings.HasPrefix(outcome, "right") && (table.plain || !namesCause) {
			content := table.files["in"]
			if table.features != nil {
				content = table.files["x"]
			}
			t.Errorf("seed %d is %s: %s\n%.120s", seed, outcome, said, content)
		}
	}
	t.Log(outcomes)
}
