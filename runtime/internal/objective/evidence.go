package objective

import (
	"iter"
	"math"

	"cdfgnn/format"
	"cdfgnn/internal/device/backend"
)

// A prediction's evidence is what it takes to score it again: the vertex's split; its class as the
// data numbers it, or its answer for each output, with NaN for none; and the outputs.

func (g Goal) evidenceWidth() int {
	switch {
	case !g.Evidence:
		return 0
	case g.Task == format.TaskClass:
		return 2 + g.Outputs
	}
	return 1 + 2*g.Outputs
}

// witness fills in a master's evidence, but for its targets.
func (o *Objective) witness(dst []float32, master int, outputs []float32) {
	dst[0] = float32(o.graph.Split[master])
	answers := dst[1 : len(dst)-o.Outputs]
	for i := range answers {
		answers[i] = float32(math.NaN())
	}
	if o.Task == format.TaskClass && !o.Unlabelled && o.graph.Label[master] != backend.NoLabel {
		answers[0] = float32(o.graph.Label[master])
	}
	copy(dst[1+len(answers):], outputs)
}

// AddTargets completes the evidence of what Predict filled. It reads the targets again, since standardizing has rounded them.
func (o *Objective) AddTargets(predictions []float32, width int, batches iter.Seq2[*format.Targets, error]) error {
	if !o.Evidence || o.targets == nil {
		return nil
	}
	return o.copyTargets(batches, predictions, width, width-2*o.Outputs)
}
