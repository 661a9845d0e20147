package models

import "cdfgnn/internal/compiler/program"

// The hops and the share of a vertex's own scores, as in Gasteiger, Bojchevski and Günnemann (2019).
const appnpHops, appnpTeleport = 10, 0.1

// propagate is PyG's APPNP, which follows an MLP: Z ← (1 − α)·Â·Z + α·scores, again and again.
func propagate(p *program.Program, scores program.Value, direction program.Direction) program.Value {
	hop := func(l layer, z program.Value) program.Value {
		return l.Aggregate(z, program.Edges{Weighting: program.Symmetric, Direction: l.direction})
	}
	own, z := p.Scale(scores, appnpTeleport), scores
	for range appnpHops {
		z = p.Add(p.Scale(convolve(hop, layer{Program: p, direction: direction}, z), 1-appnpTeleport), own)
	}
	return z
}
