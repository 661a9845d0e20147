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
		return g.Outputs + g.evidenceWidth()
	case probabilities:
		return classFields + g.Outputs + g.evidenceWidth()
	}
	return classFields + g.evidenceWidth()
}

// Predict fills dst with a row of width values for each row of outputs: the class, its
// probability and, if there is room, that of every class; or each label's probability;
// or each target in its own units. Any evidence follows. It returns how many rows are not finite.
func (o *Objective) Predict(dst []float32, width int, outputs backend.Matrix) (broken int64) {
	classes, confidence := make([]int32, o.blockRows()), make([]float32, o.blockRows())
	for from := 0; from < outputs.Rows; from += o.blockRows() {
		block := outputs.Slice(from, min(from+o.blockRows(), outputs.Rows))
		if o.Task == format.TaskClass {
			o.device.Predict(classes[:block.Rows], confidence[:block.Rows], block)
		}
		if o.Task != format.TaskClass || width > classFields || o.thresholded() {
			o.device.Download(o.block[:block.Rows*o.Outputs], block)
		}
		for i := range block.Rows {
			row, raw := dst[(from+i)*width:][:width-o.evidenceWidth()], o.block[i*o.Outputs:][:o.Outputs]
			if o.Evidence {
				o.witness(row[len(row):width], from+i, raw)
			}
			if o.Task == format.TaskClass {
				if row[0], row[1] = float32(classes[i]), confidence[i]; o.thresholded() {
					class := o.decide(raw)
					row[0], row[1] = float32(class), float32(Probability(logOdds(raw, class)))
				}
				o.interpret(row[classFields:], raw)
			} else {
				o.interpret(row, raw)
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
			dst[i] = float32(Probability(z))
		default:
			dst[i] = float32(o.Scaling.Restore(i, outputs[i]))
		}
	}
}

// logSumExp returns a row's largest value, and the logarithm of the summed exponentials of the row less that.
func logSumExp(row []float32) (top, logSum float64) {
	top = float64(row[largest(row)])
	for _, value := range row {
		logSum += math.Exp(float64(value) - top)
	}
	return top, math.Log(logSum)
}
