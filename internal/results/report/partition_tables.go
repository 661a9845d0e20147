package report

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"cdfgnn/partition/stats"
)

// WriteTables prints partitions for a terminal: their comparison, their types and relations,
// the rows of their parts if perPart, and their traffic estimates.
func WriteTables(w io.Writer, partitions []*stats.Stats, perPart bool) error {
	tables := []table{comparisonTable(partitions)}
	for _, s := range partitions {
		tables = append(tables, typeTables(s)...)
		if perPart {
			tables = append(tables, partsTable(s))
		}
	}
	var blocks []string
	for _, t := range append(tables, estimateTables(partitions)...) {
		blocks = append(blocks, t.String())
	}
	_, err := io.WriteString(w, strings.Join(blocks, "\n"))
	return err
}

func layout(hosts, devices int) string { return fmt.Sprintf("%d×%d", hosts, devices) }

func factor(x float64) string { return strconv.FormatFloat(x, 'f', 3, 64) }

// algorithm adds γ, which is what tells the paper's two EBV rows apart.
func algorithm(s *stats.Stats) string {
	if gamma, ok := s.Settings["gamma"]; ok {
		return fmt.Sprintf("%s γ=%v", s.Algorithm, gamma)
	}
	return s.Algorithm
}

func comparisonTable(partitions []*stats.Stats) table {
	t := table{Labels: 3, Header: []string{
		"partition", "algorithm", "layout", "vertices", "edges", "max inner", "max outer", "replication",
		"edge imbalance", "vertex imbalance", "master imbalance",
	}}
	for _, s := range partitions {
		t.add(s.Path, algorithm(s), layout(s.Hosts, s.Devices), count(s.Vertices), count(s.Edges), count(s.MaxInner), count(s.MaxOuter),
			factor(s.ReplicationFactor), factor(s.EdgeImbalance), factor(s.VertexImbalance), factor(s.MasterImbalance))
	}
	return t
}

func typeTables(s *stats.Stats) []table {
	if len(s.Types) == 0 {
		return nil
	}
	types := table{Title: "Types of " + s.Path, Labels: 1, Header: []string{"type", "vertices", "replication"}}
	for _, name := range slices.Sorted(maps.Keys(s.Types)) {
		types.add(name, count(s.Types[name]), factor(s.TypeReplication[name]))
	}
	relations := table{Title: "Relations of " + s.Path, Labels: 1, Header: []string{"relation", "edges"}}
	for _, key := range slices.Sorted(maps.Keys(s.Relations)) {
		relations.add(key, count(s.Relations[key]))
	}
	return []table{types, relations}
}

func partsTable(s *stats.Stats) table {
	t := table{Title: "Parts of " + s.Path, Header: []string{"part", "host", "edges", "vertices", "masters", "inner", "outer"}}
	for i, p := range s.Parts {
		t.add(strconv.Itoa(i), strconv.Itoa(i/s.Devices), count(p.Edges), count(p.Vertices), count(p.Masters), count(p.Inner), count(p.Outer))
	}
	return t
}

func estimateTables(partitions []*stats.Stats) (tables []table) {
	for _, s := range partitions {
		if s.Estimate != nil {
			tables = append(tables, estimateTable(s.Path, s.Estimate))
		}
	}
	return tables
}

func estimateTable(path string, e *stats.Estimate) table {
	type method struct {
		name    string
		traffic *stats.Traffic
	}
	methods := slices.DeleteFunc([]method{
		{"gtrain lean, exact", e.Lean},
		{"gtrain paper, exact", &e.Paper},
		{"CAGNET 1D", &e.CAGNET},
		{"SANCUS, steady state", &e.SANCUS},
		{"broadcast, weights first", &e.WeightsFirst},
	}, func(m method) bool { return m.traffic == nil })
	t := table{
		Title: fmt.Sprintf("Estimate for %s: an epoch's communication at widths %s, with %g GB/s inside a host and %g GB/s between",
			path, strings.ReplaceAll(strings.Trim(fmt.Sprint(e.Widths), "[]"), " ", ","), e.InnerSpeed, e.OuterSpeed),
		Labels: 1, Header: []string{"method", "bytes", "against paper", "between hosts", "time", "set-up, once"},
	}
	for _, m := range methods {
		against, setup := "–", "–"
		if e.Paper.Bytes > 0 {
			against = short(m.traffic.Bytes/e.Paper.Bytes) + "×"
		}
		if m.traffic.SetupBytes > 0 {
			setup = size(m.traffic.SetupBytes)
		}
		t.add(m.name, size(m.traffic.Bytes), against, size(m.traffic.OuterBytes), duration(m.traffic.Seconds), setup)
	}
	return t
}
