// Package star owns the star algorithm. An edge is owned by its end of lower
// degree, and a star is the edges that one vertex owns. Stars are sorted onto
// disk. A sparse sample of their edges, the skeleton, is partitioned in memory
// to give each star a first part. Several restreaming passes then take each star
// out and place its edges again.
//
// Costs are computed for all candidates at once, in vectors, so a part (or, in a
// wide layout, a group of parts) is known here by its vector lane.
//
// It assumes a job with at least the memory that [Need] asks for.
package star

import (
	"context"
	"fmt"

	"cdfgnn/internal/cli/progress"
	"cdfgnn/partition/hierarchical/internal/star/mem"
	"cdfgnn/partition/hierarchical/internal/star/multilevel"
	"cdfgnn/partition/hierarchical/internal/star/noise"
	"cdfgnn/partition/internal/assign"
	"cdfgnn/partition/internal/spill"
)

// Assign emits each edge of the job with its part, and returns what it chose.
func Assign(ctx context.Context, job *assign.Job, emit assign.Emit) (assign.Settings, error) {
	whole := task{Job: job, parts: span{0, job.Parts()}, partCap: job.EdgeLimit(), allEdges: job.Edges}
	whole.levels = levels(whole.parts, job.Devices)
	chosen, err := whole.run(ctx, emit)
	if err != nil {
		return nil, fmt.Errorf("star: %w", err)
	}
	return assign.Settings{
		"skeleton_degree": chosen.skeletonDegree,
		"passes":          chosen.passes,
		"levels":          whole.levels,
	}, nil
}

// task is a graph to divide among a span of parts. Below the top level, its
// Job describes one group's edges, with vertices numbered afresh.
type task struct {
	*assign.Job
	parts    span
	partCap  int64 // the most edges in any one part
	allEdges int64 // of the whole graph
	levels   int   // of the whole layout
}

// run divides the edges among groups of parts, then any group of several parts again.
func (t *task) run(ctx context.Context, emit assign.Emit) (effort, error) {
	layout := newLayout(t.parts, t.Devices)
	chosen := chooseEffort(t, layout)
	stars, err := sortStars(ctx, t.Job, chosen.skeletonDegree)
	if err != nil {
		return chosen, err
	}
	defer stars.remove()

	random := noise.New(t.Seed, uint64(t.parts.first)<<32|uint64(t.parts.count))
	if err := placeBySkeleton(ctx, t.Job, stars, layout, chosen, random); err != nil {
		return chosen, err
	}
	mem.Collect(int(t.Vertices) * multilevel.BytesPerNode)
	if chosen.passes, err = restream(ctx, t, stars, layout, chosen.passes, random); err != nil {
		return chosen, err
	}
	mem.Collect(int(t.Vertices) * layout.width)

	t.Progress.Phase("collecting edges", t.Edges, "edges")
	shared := t.Spill.Lists(layout.width)
	if err := deliver(ctx, stars, layout, shared, emit, t.Progress); err != nil {
		return chosen, err
	}
	stars.remove()
	return chosen, t.subdivide(ctx, layout, shared, emit)
}

// deliver emits the edges of groups that are one part, and lists the others by lane.
func deliver(ctx context.Context, stars *starFile, l *layout, shared []spill.List, emit assign.Emit, meter *progress.Meter) error {
	var spans [256]span
	for _, g := range l.groups {
		spans[g.lane] = g.parts
	}
	var u, v []uint32
	var part []uint16
	return stars.scan(ctx, func(b *block) error {
		u, v, part = resized(u, len(b.others)), resized(v, len(b.others)), resized(part, len(b.others))
		u, v, part, n := u, v, part, 0
		for s := range b.stars() {
			for i, other := range s.others {
				if to := spans[s.lanes[i]]; to.count > 1 {
					shared[s.lanes[i]].Add(assign.Pack(s.owner, other))
				} else {
					u[n], v[n], part[n] = s.owner, other, uint16(to.first)
					n++
				}
			}
		}
		meter.Add(int64(len(b.others)))
		if n == 0 {
			return nil
		}
		return emit(u[:n], v[:n], part[:n])
	})
}
