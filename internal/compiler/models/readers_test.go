package models

import (
	"testing"

	"cdfgnn/internal/compiler/program"
)

// Without such weights, each column's importance would cost a load of the graph.
func TestEveryModelMultipliesItsFeaturesByWeights(t *testing.T) {
	const features = 7
	for _, name := range Names() {
		for _, embed := range []int{0, 3} {
			if Lookup(name).Typed {
				continue
			}
			p := Build(Config{
				Model: name, Widths: []int{features, 4, 4, 2}, Heads: 1, Norm: "none", PostLinear: true, InputDropout: 0.1,
				Direction: program.Ignore, Embed: embed, Vertices: 9,
			})
			weights := p.FeatureWeights(program.AllTypes)
			if len(weights) == 0 {
				t.Errorf("%s with --embed %d has none", name, embed)
			}
			for _, weight := range weights {
				if rows := p.Parameters[weight].Rows; rows != features {
					t.Errorf("%s with --embed %d has one of %d rows", name, embed, rows)
				}
			}
		}
	}
}
