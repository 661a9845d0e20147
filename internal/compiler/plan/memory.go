package plan

import (
	"slices"

	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
)

// Matrices lists the graph's sparse matrices that the plan multiplies with.
func (p *Plan) Matrices() (list []program.Edges) {
	for step := range p.steps {
		edges := step.Edges
		if step.Through != nil {
			edges = step.Through.Edges
		}
		if edges != (program.Edges{}) && !slices.Contains(list, edges) {
			list = append(list, edges)
		}
	}
	return list
}

// Transpose names the transpose of some rows of a sparse matrix: of the graph's
// Edges, or of the features if those are not set. Reaches that hold the same rows
// share one.
type Transpose struct {
	Edges program.Edges
	// Of and To count the rows that it is made of, and its own.
	Of, To int64
}

// Transpose returns the one that a step needs, if any. A symmetric matrix serves
// as its own where all rows take part.
func (p *Plan) Transpose(step *Step, counts Counts) (t Transpose, needed bool) {
	switch {
	case step.Kind == program.WeightGradient && p.Sparse && step.In[0] == p.Features:
		return Transpose{Of: counts.span(step.Reads), To: int64(p.Graph.Dataset.Features.Width)}, true
	case step.Kind == program.AttendGradient, step.Kind == program.Aggregate && step.Transposed:
		t = Transpose{Edges: step.Edges, Of: counts.span(step.Reads), To: counts.span(step.Rows)}
		return t, !step.Edges.OwnTranspose() || t.Of < counts.span(program.Replicas(program.Everywhere))
	}
	return t, false
}

// ArenaBytes is the block of memory that the passes after SetUp take turns in.
// In a plan that streams, training has another.
func (p *Plan) ArenaBytes(counts Counts) (bytes int64) {
	passes := []*Pass{&p.Prediction, &p.Validation, &p.Training}
	if p.Predicting {
		passes = passes[:1]
	} else if p.Streams() {
		passes = passes[:2]
	}
	for _, pass := range passes {
		_, total := pass.LayOut(counts, len(p.Graph.Parts)-1)
		bytes = max(bytes, total)
	}
	return bytes
}

// Memory is a worker's peak use, in bytes.
type Memory struct {
	// Device is what the backend holds, of which Buffers is matrices and messages.
	Device, Buffers int64
	// Host is what stays outside the backend.
	Host int64
	// Loading is the host's peak while the part is read, before either.
	Loading int64
	// Scratch is the disk space of a plan that streams.
	Scratch int64
}

// usage is a worker's memory by purpose.
type usage struct {
	// setUp and running are the residents and the arena, in and after set-up.
	setUp, running int64
	// small is the parameters, the caches and the norms' sums.
	small                             int64
	graph, transposes, sparseFeatures int64
	routes, hostState                 int64
}

// Memory is the allocator run dry, for a part with these counts.
func (p *Plan) Memory(counts Counts) Memory {
	all, u := counts(program.Everywhere), p.usage(counts)
	if p.Streams() {
		return p.streamedMemory(counts, u)
	}
	rows := all.Mirrors + all.Masters
	host := 21*rows + u.hostState
	return Memory{
		Device:  u.graph + u.routes + max(u.setUp, u.running+u.small+u.transposes+8*all.Masters),
		Buffers: max(u.setUp, u.running+u.small),
		Host:    host, Loading: 4*all.Entries + 25*rows + 8*(all.Mirrors+all.Links) + u.graph + host,
	}
}

// ParameterCopies counts the values that are kept for each parameter: itself, its gradient and
// Adam's two, and for Averaging the average and a place to set the parameter aside.
func (p *Plan) ParameterCopies() int {
	if p.Averaging {
		return 6
	}
	return 4
}

func (p *Plan) usage(counts Counts) (u usage) {
	all := counts(program.Everywhere)
	parameters := 4 * int64(p.ParameterCopies()*p.LayOutParameters().Total)
	u.small, u.hostState = parameters+2*p.GradientRoom(), 8*(all.Mirrors+all.Links)
	for i := 0; i < len(p.Training.Steps) && !p.Predicting; i++ {
		step := &p.Training.Steps[i]
		if step.Kind == program.BatchNorm {
			u.small += 2 * int64(backend.MatrixBytes(2, step.Width))
		}
		for _, flow := range step.Flows() {
			if flow.Cached {
				u.small += flow.cacheBytes(counts)
			}
		}
	}
	_, u.setUp = p.SetUp.LayOut(counts, len(p.Graph.Parts)-1)
	u.running = p.ArenaBytes(counts)
	for _, resident := range p.Residents {
		if resident.Value == p.Features && p.Sparse {
			u.sparseFeatures = 16 * (all.NonZeros + all.Mirrors + all.Masters) // twice, while they are put in order
			continue
		}
		bytes := counts.span(resident.Rows) * rowBytes(resident.Width, resident.Half)
		if u.setUp += bytes; resident.Lasting {
			u.running += bytes
		}
	}
	u.graph, u.transposes = p.sparseBytes(counts)
	u.routes = p.routeBytes(counts)
	return u
}

// sparseBytes is the size of the sparse matrices that set-up needs, and of those made after it.
func (p *Plan) sparseBytes(counts Counts) (forward, transposes int64) {
	entries := func(edges program.Edges, reach program.Reach) int64 {
		switch count := counts(reach); {
		case edges == (program.Edges{}):
			return count.NonZeros
		case edges.Loops():
			return count.Entries + count.Masters
		default:
			return count.Entries
		}
	}
	rows := counts.span(program.Replicas(program.Everywhere))
	for _, edges := range p.Matrices() {
		forward += 8 * (entries(edges, program.Everywhere) + rows)
	}
	if p.Sparse {
		forward += 8 * (entries(program.Edges{}, program.Everywhere) + rows)
	}
	if !p.Predicting {
		transposes = p.Training.fedBytes(counts) + p.Validation.fedBytes(counts)
	}
	if p.DropsEntries() && !p.Predicting {
		transposes += 4 * entries(program.Edges{}, program.Everywhere) // the copy that is dropped
	}
	seen := map[Transpose]bool{}
	for i := range p.Training.Steps {
		step := &p.Training.Steps[i]
		if t, needed := p.Transpose(step, counts); needed && !seen[t] && !p.Predicting {
			seen[t] = true
			transposes += 8 * (entries(t.Edges, step.Reads.Masters) + t.To)
		}
	}
	return forward, transposes
}

func (p *Plan) routeBytes(counts Counts) (bytes int64) {
	seen := map[program.Reach]bool{}
	for step := range p.steps {
		for _, flow := range step.Flows() {
			if count := counts(flow.Reach); !seen[flow.Reach] {
				seen[flow.Reach] = true
				bytes += 12 * (2*count.Mirrors + count.Shared + count.Links)
			}
		}
	}
	return bytes
}
