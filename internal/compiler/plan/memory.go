package plan

import (
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
)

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
		_, total := pass.LayOut(counts, p.Graph.Peers())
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
	loading := 4*all.Entries + 25*rows + 8*(all.Mirrors+all.Links) + p.relationBytes(all)
	return Memory{
		Device:  u.graph + u.routes + max(u.setUp, u.running+u.small+u.transposes+8*all.Masters),
		Buffers: max(u.setUp, u.running+u.small),
		Host:    host, Loading: loading + u.graph + host,
	}
}

func (p *Plan) usage(counts Counts) (u usage) {
	all := counts(program.Everywhere)
	parameters := 4 * int64(p.ParameterCopies()*p.LayOutParameters().Total)
	u.small, u.hostState = parameters+2*p.GradientRoom(), 8*(all.Mirrors+all.Links)
	u.hostState += p.typeBytes(counts)
	onDevice, onHost := p.poolBytes(counts)
	u.small, u.hostState = u.small+onDevice, u.hostState+onHost
	epoch := p.EpochPasses()
	for op := range Operations(epoch...) {
		if op.Kind == program.NormGradient && op.Moments != 0 {
			u.small += 2 * int64(backend.MatrixBytes(2, op.Width))
		}
	}
	for _, pass := range epoch {
		for _, flow := range pass.Flows() {
			if flow.Cached {
				u.small += flow.CacheBytes(counts)
			}
		}
	}
	_, u.setUp = p.SetUp.LayOut(counts, p.Graph.Peers())
	u.running = p.ArenaBytes(counts)
	for _, resident := range p.Residents {
		if own := counts(program.Everywhere.Of(resident.Type)); resident.Sparse {
			u.sparseFeatures += 16 * (own.NonZeros + own.Mirrors + own.Masters) // twice, while they are put in order
			continue
		}
		bytes := p.residentBytes(resident, counts)
		if u.setUp += bytes; resident.Lasting {
			u.running += bytes
		}
	}
	u.graph, u.transposes = p.graphBytes(counts), p.derivedBytes(counts, epoch...)
	u.routes = p.routeBytes(counts)
	return u
}

func (p *Plan) routeBytes(counts Counts) (bytes int64) {
	seen := map[program.Reach]bool{}
	for _, pass := range p.Passes() {
		for _, flow := range pass.Flows() {
			if count := counts(flow.Reach); !seen[flow.Reach] {
				seen[flow.Reach] = true
				bytes += 12 * (2*count.Mirrors + count.Shared + count.Links)
			}
		}
	}
	return bytes
}

// typeBytes is what the host keeps of each type's own order of rows, and of its degrees in each relation.
func (p *Plan) typeBytes(counts Counts) (bytes int64) {
	if all := counts(program.Everywhere); p.Typed() {
		bytes = 13*(all.Mirrors+all.Masters) + 8*(all.Mirrors+all.Links)
	}
	for _, edges := range p.Matrices() {
		if edges.Relation != 0 {
			bytes += 4 * counts.Span(program.Replicas(program.Everywhere).Of(edges.To))
		}
	}
	return bytes
}

// relationBytes is the masks that say which relations each of a part's edges has, while it is read.
func (p *Plan) relationBytes(all Count) int64 {
	if p.Graph.Dataset.StoresRelations() {
		return 4 * all.Entries
	}
	return 0
}
