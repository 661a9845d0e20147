package exchange

import (
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/device/backend"
)

// Sum is a quantized all-reduce of a matrix. Each worker is the master of a share
// of the rows: it gathers them, and scatters their sum.
type Sum struct {
	matrix          backend.Matrix
	gather, scatter *Flow
	// own routes a worker's share to itself.
	own         backend.Route
	ownMessages backend.Messages
}

// NewSum returns the sum of a matrix that every worker has.
func (x *Exchanger) NewSum(m backend.Matrix, spec *plan.Flow, mirrors, masters Room) *Sum {
	rank, size := x.network.Rank(), x.network.Size()
	others, mine := backend.RouteTable{Starts: []int{0}}, backend.RouteTable{Starts: []int{0}}
	share := func(peer int) (from, to int) { return m.Rows * peer / size, m.Rows * (peer + 1) / size }
	var slots []uint32
	for row, end := share(rank); row < end; row++ {
		slots, mine.Rows = append(slots, uint32(len(slots))), append(mine.Rows, uint32(row))
	}
	for peer := range size {
		for row, end := share(peer); row < end && peer != rank; row++ {
			others.Slots, others.Rows = append(others.Slots, uint32(len(others.Rows))), append(others.Rows, uint32(row))
		}
		if peer != rank {
			mine.Slots = append(mine.Slots, slots...)
		}
		others.Starts, mine.Starts = append(others.Starts, len(others.Slots)), append(mine.Starts, len(mine.Slots))
	}
	link := x.NewLink(others, mine)
	return &Sum{
		matrix: m, gather: x.Gather(spec, link, mirrors, masters), scatter: x.Scatter(spec, link, mirrors, masters),
		own:         x.device.NewRoute(backend.RouteTable{Rows: mine.Rows, Slots: slots, Starts: []int{0, len(slots)}}),
		ownMessages: backend.Messages{Buffer: masters.Buffer, Spans: []backend.Span{{Offset: masters.Offset}}},
	}
}

// Run leaves every worker with the same bits: a master rounds its share just as it did for the others.
func (s *Sum) Run() {
	s.gather.Run(s.matrix, s.matrix)
	s.scatter.Run(s.matrix, s.matrix)
	if f := s.scatter; f.x.err == nil {
		f.x.device.Encode(backend.Encode{Matrix: s.matrix, Route: s.own, Bits: f.Bits, Stochastic: true, Key: f.key(0), Out: s.ownMessages})
		f.x.device.Decode(backend.Decode{Matrix: s.matrix, Route: s.own, Bits: f.Bits, Stochastic: true, In: s.ownMessages})
	}
}
