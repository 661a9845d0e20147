package partition

import (
	"context"
	"errors"
	"math"

	"cdfgnn/format"
	"cdfgnn/partition/internal/assign"
	"cdfgnn/partition/internal/spill"
)

// An edge with a value is spilled as two records: its ends or its place, then the value.
const valueRecords = 2

// dealValues puts its value after each edge of each part's list. Assigners
// see no values, but writeNeighbors leaves every list in the dataset's order,
// so one scan of the dataset meets each edge at the head of some list.
func (r *run) dealValues(ctx context.Context, values edgeValues) error {
	r.meter.Phase("reading "+values.name, r.shape.Edges, "edges")
	owners, err := mergeLists(r.edges)
	if err != nil {
		return err
	}
	return r.scanValues(ctx, func(edges *format.Edges) error {
		for i, u := range edges.U {
			edge := assign.Pack(u, edges.V[i])
			part, err := owners.take(edge)
			if err != nil {
				return err
			}
			r.edges[part].Add(edge)
			r.edges[part].Add(values.of(edges, i))
		}
		return r.spill.Err()
	})
}

// scanValues visits the dataset's edges with their weights and relations, and shows the progress.
func (r *run) scanValues(ctx context.Context, visit func(*format.Edges) error) error {
	for edges, err := range r.dataset.ScanEdges() {
		if err != nil {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := visit(edges); err != nil {
			return err
		}
		r.meter.Add(int64(len(edges.U)))
	}
	return nil
}

// merge is a heap of ascending lists of edges, by their first edge.
type merge struct {
	heads  []head
	queues []*spill.Queue
	ready  [][]uint64 // by list: what its queue has handed out, after its head
}

type head struct {
	edge uint64
	list int
}

// noEdge heads an exhausted list. It would be a self loop.
const noEdge = math.MaxUint64

// mergeLists takes the records of the lists, and leaves them empty.
func mergeLists(lists []spill.List) (*merge, error) {
	m := &merge{heads: make([]head, len(lists)), queues: make([]*spill.Queue, len(lists)), ready: make([][]uint64, len(lists))}
	for list := len(lists) - 1; list >= 0; list-- {
		m.heads[list].list, m.queues[list] = list, lists[list].Queue()
		if err := m.advance(list); err != nil {
			return nil, err
		}
	}
	return m, nil
}

// take removes edge, which must be the least that is left, and returns its list.
func (m *merge) take(edge uint64) (list int, err error) {
	least := m.heads[0]
	if least.edge != edge {
		return 0, errors.New("internal error: the assigned edges are not the dataset's")
	}
	return least.list, m.advance(0)
}

// advance moves the list at a place of the heap on to its next edge, and sinks it.
func (m *merge) advance(at int) (err error) {
	moved := head{edge: noEdge, list: m.heads[at].list}
	ready := &m.ready[moved.list]
	if len(*ready) == 0 {
		if *ready, err = m.queues[moved.list].Take(math.MaxInt); err != nil {
			return err
		}
	}
	if len(*ready) > 0 {
		moved.edge, *ready = (*ready)[0], (*ready)[1:]
	}
	for child := 2*at + 1; child < len(m.heads); at, child = child, 2*child+1 {
		if child+1 < len(m.heads) && m.heads[child+1].edge < m.heads[child].edge {
			child++
		}
		if moved.edge <= m.heads[child].edge {
			break
		}
		m.heads[at] = m.heads[child]
	}
	m.heads[at] = moved
	return nil
}
