package testgraph

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"

	"cdfgnn/format"
)

// addTargets replaces the classes by targets, if the task has them. The unlabelled vertices stay the same.
func (g *Graph) addTargets(shape Shape, random *rand.Rand) {
	if shape.Task.OrClass() == format.TaskClass {
		return
	}
	if shape.Task == format.TaskLink {
		g.Task, g.Classes = shape.Task, 0
		for v := range g.Vertices.Label {
			g.Vertices.Label[v], g.Vertices.Split[v] = format.NoLabel, format.SplitNone
		}
		return
	}
	g.Task, g.Classes, g.Targets.Width = shape.Task, 0, cmp.Or(shape.Targets, 2)
	for target := range g.Targets.Width {
		g.TargetNames = append(g.TargetNames, fmt.Sprint("y", target))
	}
	labels := g.Vertices.Label[g.labelled().First:][:g.labelled().Vertices]
	for v, label := range labels {
		labels[v] = format.NoLabel
		for target := range g.Targets.Width {
			value := float32(random.IntN(2))
			if label == format.NoLabel {
				value = float32(math.NaN())
			} else if g.Task == format.TaskRegression {
				value = float32(target+1) * (10 + 3*float32(random.NormFloat64()))
			}
			g.Targets.Values = append(g.Targets.Values, value)
		}
	}
}
