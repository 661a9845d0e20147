package shard

import (
	"slices"
	"testing"

	"cdfgnn/internal/device/backend"
)

func TestTransposeHasLapsOnlyOfTheGraph(t *testing.T) {
	const rows = 2 * cachedRows
	s := &Shard{grouped: true, Row: make([]uint32, rows), blocks: []block{{Span: Span{0, 100}}, {Span: Span{100, 900}}, {Span: Span{900, rows}}}}
	graph := backend.CSR{Offsets: make([]int64, rows+1), Laps: s.laps(Span{0, rows})}
	if !slices.Equal(graph.Laps, []int{100, 900}) {
		t.Errorf("the graph's laps are %v", graph.Laps)
	}
	if m, err := s.Transpose(graph, Span{0, 100}, Span{100, rows}); err != nil || !slices.Equal(m.Laps, []int{800}) {
		t.Errorf("its transpose has laps %v (%v)", m.Laps, err)
	}
	if m, err := s.Transpose(backend.CSR{Offsets: graph.Offsets}, Span{0, rows}, Span{0, 500}); err != nil || m.Laps != nil {
		t.Errorf("transposed features have laps %v (%v)", m.Laps, err)
	}
}
