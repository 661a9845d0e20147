package objective

import (
	"math"

	"cdfgnn/format"
	"cdfgnn/internal/device/backend"
)

// classFields is how many values open the prediction of a class: it, and its probability.
const classFields = 2

// PredictionWidth is the length of a row of predictions. A link task has none.
func (g Goal) PredictionWidth(probabilities bool) int {
	switch {
	case g.Task == format.TaskLink:
		return 0
	case g.Task != format.TaskClass:
		return g.Outputs
	case probabilities:
		return classFields + g.Outputs
	}
	return classFields
}

// Predict fills dst with a row of width values for each row of outputs: the class, its
// probability and, if there is room, that of every class; or each label's probability;
// or each target in its own units. It returns how many rows are not finite.
func (o *Objective) Predict(dst []float32, width int, outputs backend.Matrix) (broken int64) {
	classes, confidence := make([]int32, o.blockRows()), make([]float32, o.blockRows())
	for from := 0; from < outputs.Rows; from += o.blockRows() {
		block := outputs.Slice(from, min(from+o.blockRows(), outputs.Rows))
		if o.Task == format.TaskClass {
			o.device.Predict(classes[:block.Rows], confidence[:block.Rows], block)
		}
		if o.Task != format.TaskClass || width > classFields {
			o.device.Download(o.block[:block.Rows*o.Outputs], block)
		}
		for i := range block.Rows {
			row := dst[(from+i)*width:][:width]
			if o.Task == format.TaskClass {
				row[0], row[1] = float32(classes[i]), confidence[i]
				o.interpret(row[classFields:], o.block[i*o.Outputs:][:o.Outputs])
			} else {
				o.interpret(row, o.block[i*o.Outputs:][:o.Outputs])
			}
			sum := 0.0
			for _, value := range row {
				sum += float64(value)
			}
			broken += one(math.IsNaN(sum) || math.IsInf(sum, 0))
		}
		o.store.Trim()
	}
	return broken
}

// interpret sets dst, unless it is empty, to what each output stands for.
func (o *Objective) interpret(dst, outputs []float32) {
	var top, logSum float64
	if o.Task == format.TaskClass && len(dst) > 0 {
		top, logSum = logSumExp(outputs)
	}
	for i := range dst {
		switch z := float64(outputs[i]); o.Task {
		case format.TaskClass:
			dst[i] = float32(math.Exp(z - top - logSum))
		case format.TaskMultilabel:
			dst[i] = float32(1 / (1 + math.Exp(-z)))
		default:
			dst[i] = float32(o.Scaling.Restore(i, outputs[i]))
		}
	}
}
