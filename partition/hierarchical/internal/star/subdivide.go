package star

import (
	"context"

	"cdfgnn/internal/sys/hugepage"
	"cdfgnn/partition/internal/assign"
	"cdfgnn/partition/internal/spill"
)

// subdivide runs a task for each lane that has edges in shared.
func (t *task) subdivide(ctx context.Context, l *layout, shared []spill.List, emit assign.Emit) error {
	var total int64
	for i := range shared {
		total += shared[i].Len()
	}
	if total == 0 {
		return nil
	}
	t.Progress.Phase("dividing groups into parts", total, "edges")
	local := hugepage.Make[uint32](int(t.Vertices))
	for _, g := range l.groups {
		edges := &shared[g.lane]
		if edges.Len() == 0 {
			continue
		}
		sub := subgraph{edges: edges, local: local}
		if err := sub.number(ctx); err != nil {
			return err
		}
		job := *t.Job
		job.Vertices, job.Edges, job.Degree = int64(len(sub.global)), edges.Len(), sub.degree
		job.Memory -= 4*t.Vertices + 8*job.Vertices
		job.Scan, job.Progress = sub.scan, nil
		child := task{Job: &job, parts: g.parts, partCap: t.partCap, allEdges: t.allEdges, levels: t.levels}
		if _, err := child.run(ctx, sub.translated(emit)); err != nil {
			return err
		}
		for _, v := range sub.global {
			local[v] = 0
		}
		t.Progress.Add(job.Edges)
	}
	return nil
}

// subgraph is a list of edges with its vertices numbered from 0.
type subgraph struct {
	edges  *spill.List
	local  []uint32 // by global id: one more than the local id, or 0
	global []uint32
	degree []uint32
}

func (s *subgraph) number(ctx context.Context) error {
	return s.edges.Scan(ctx, func(edges []uint64) error {
		for _, edge := range edges {
			u, v := assign.Unpack(edge)
			s.count(u)
			s.count(v)
		}
		return nil
	})
}

func (s *subgraph) count(v uint32) {
	if s.local[v] == 0 {
		s.global, s.degree = append(s.global, v), append(s.degree, 0)
		s.local[v] = uint32(len(s.global))
	}
	s.degree[s.local[v]-1]++
}

// scan empties the list: a task reads its edges once, in any order.
func (s *subgraph) scan(ctx context.Context, visit func(u, v []uint32) error) error {
	var us, vs []uint32
	return s.edges.Drain(ctx, func(edges []uint64) error {
		us, vs = us[:0], vs[:0]
		for _, edge := range edges {
			u, v := assign.Unpack(edge)
			us, vs = append(us, s.local[u]-1), append(vs, s.local[v]-1)
		}
		return visit(us, vs)
	})
}

// translated returns an Emit for local ids. It overwrites them with the global ones.
func (s *subgraph) translated(emit assign.Emit) assign.Emit {
	return func(u, v []uint32, part []uint16) error {
		for i := range u {
			u[i], v[i] = s.global[u[i]], s.global[v[i]]
		}
		return emit(u, v, part)
	}
}
