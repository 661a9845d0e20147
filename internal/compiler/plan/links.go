package plan

import (
	"slices"

	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
)

// Pool is where one pool of negatives lies, in floats, within a buffer that all parts add up.
// The pools' gradients lie alike in a second one.
type Pool struct {
	// It has Size vertices of the type Of, and those of the type For are scored against it. Both are indices in [Graph.Types].
	For, Of, Size int
	// Rows and Bias are the offsets of a row for each vertex, and of one row with a column for each.
	Rows, Bias int
}

// Pools lists a pool for each side of the predicted edges, drawn from the other
// side if there are two. There is none unless the plan trains on links.
func (p *Plan) Pools() (pools []Pool, floats int) {
	for op := range Operations(p.EpochPasses()...) {
		if op.Kind != program.Crowd {
			continue
		}
		types, sides := p.Graph.Types(), []int{0}
		if data := p.Graph.Dataset; len(data.Relations) > 0 {
			relation := data.Relations[data.PredictedRelation()]
			sides = slices.Compact([]int{relation.From, relation.To})
		}
		for i, side := range sides {
			other := sides[len(sides)-1-i]
			pool := Pool{For: side, Of: other, Size: int(min(int64(op.Negatives), types[other].Vertices)), Rows: floats}
			pool.Bias = pool.Rows + matrixFloats(pool.Size, p.OutputWidth)
			pools, floats = append(pools, pool), pool.Bias+matrixFloats(1, pool.Size)
		}
	}
	return pools, floats
}

// PoolTraffic is the bytes that all parts send in an epoch to share the pools and their gradients.
func (p *Plan) PoolTraffic() int64 {
	_, floats := p.Pools()
	return 2 * p.allReduceBytes(4*int64(floats))
}

// poolBytes is the memory of the pools, their gradients and the masters' priors, on the device and on the host.
func (p *Plan) poolBytes(counts Counts) (device, host int64) {
	pools, floats := p.Pools()
	for _, pool := range pools {
		host += 20 * int64(pool.Size)
	}
	if masters := counts(program.Everywhere).Masters; len(pools) > 0 {
		device = 8*int64(floats) + int64(backend.MatrixBytes(1, int(masters)))
	}
	return device, host
}
