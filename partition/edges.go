package partition

import (
	"context"
	"fmt"

	"cdfgnn/internal/sys/hugepage"
	"cdfgnn/partition/internal/assign"
)

// scanEdges is the dataset's edges in the form that assigners take.
func (r *run) scanEdges(ctx context.Context, visit func(u, v []uint32) error) error {
	return assign.Scan(r.decodeEdges).Ahead(r.budget.threads)(ctx, visit)
}

func (r *run) decodeEdges(ctx context.Context, visit func(u, v []uint32) error) error {
	for edges, err := range r.dataset.ScanPairs() {
		if err != nil {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := visit(edges.U, edges.V); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) countDegrees(ctx context.Context) error {
	r.meter.Phase("counting degrees", r.shape.Edges, "edges")
	degree := hugepage.Make[uint32](int(r.shape.Vertices))
	r.degree = degree
	return r.scanEdges(ctx, func(us, vs []uint32) error {
		for i, u := range us {
			degree[u]++
			degree[vs[i]]++
		}
		r.meter.Add(int64(len(us)))
		return nil
	})
}

// assignEdges fills each part's list of edges.
func (r *run) assignEdges(ctx context.Context, assigner assign.Assigner) (assign.Settings, error) {
	edges := r.spill.Lists(r.shape.Parts())
	r.edges = edges
	job := &assign.Job{
		Shape:    r.shape,
		Degree:   r.degree,
		Scan:     r.scanEdges,
		Memory:   r.budget.assigner,
		Threads:  r.budget.threads,
		Seed:     r.opts.Seed,
		Scratch:  r.scratch,
		Spill:    r.spill,
		Progress: r.meter,
	}
	var emitted int64
	settings, err := assigner.Assign(ctx, job, func(us, vs []uint32, parts []uint16) error {
		for i, u := range us {
			edges[parts[i]].Add(assign.Pack(u, vs[i]))
		}
		emitted += int64(len(us))
		return r.spill.Err()
	})
	if err != nil {
		return nil, err
	}
	if emitted != r.shape.Edges {
		return nil, fmt.Errorf("internal error: %d of %d edges were assigned", emitted, r.shape.Edges)
	}
	if r.opts.Assignment == "" {
		if err := r.fillEmptyParts(); err != nil {
			return nil, err
		}
	}
	r.warnOfEmptyParts()
	return settings, nil
}

// fillEmptyParts gives each part without an edge one from the fullest part.
func (r *run) fillEmptyParts() error {
	for part := range r.edges {
		if r.edges[part].Len() > 0 {
			continue
		}
		fullest := &r.edges[0]
		for other := range r.edges {
			if r.edges[other].Len() > fullest.Len() {
				fullest = &r.edges[other]
			}
		}
		if fullest.Len() < 2 {
			return nil
		}
		edge, err := fullest.Pop()
		if err != nil {
			return err
		}
		r.edges[part].Add(edge)
	}
	return nil
}

func (r *run) warnOfEmptyParts() {
	empty := 0
	for part := range r.edges {
		if r.edges[part].Len() == 0 {
			empty++
		}
	}
	if empty == 0 {
		return
	}
	cause := fmt.Sprintf("the graph has only %d", r.shape.Edges)
	if r.opts.Assignment != "" {
		cause = r.opts.Assignment + " gives them none"
	}
	r.meter.Printf("warning: %d of %d parts have no edges: %s", empty, len(r.edges), cause)
}

// firstPart stands in for any algorithm when there is nothing to choose.
type firstPart struct{}

func (firstPart) Need(assign.Shape) assign.Need { return assign.Need{} }

func (firstPart) Assign(ctx context.Context, job *assign.Job, emit assign.Emit) (assign.Settings, error) {
	job.Progress.Phase("assigning edges", job.Edges, "edges")
	var zeros []uint16
	return nil, job.Scan(ctx, func(u, v []uint32) error {
		if len(zeros) < len(u) {
			zeros = make([]uint16, len(u))
		}
		job.Progress.Add(int64(len(u)))
		return emit(u, v, zeros[:len(u)])
	})
}
