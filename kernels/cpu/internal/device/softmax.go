package device

import (
	"math"
	"slices"

	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
)

// softmaxRows is the rows of one kernel call. The product of that many sums,
// each at most the class count, must fit a float64.
const softmaxRows = 32

// anyLabels makes the kernel score every row.
var anyLabels [softmaxRows]uint32

type lossTotal struct {
	sum      float64
	correct  int64
	badLabel bool
}

// softmaxJob is a Loss, or a Predict if it has no labels.
type softmaxJob struct {
	*Device
	logits matrix
	tasks  int

	labels  []uint32
	scale   float32
	weights []float32
	totals  [maxChunks]lossTotal

	classes    []int32
	confidence []float32
}

// Loss implements backend.Backend.
func (d *Device) Loss(op backend.Loss) (sum float64, correct int64) {
	s := &d.softmax
	s.labels, s.scale = d.entries(op.Labels, 0, op.Logits.Rows), op.GradientScale
	if s.weights = nil; op.ClassWeights.Buffer != nil {
		s.weights = d.view(op.ClassWeights).data
		d.require(op.ClassWeights.Rows == 1 && op.ClassWeights.Cols == op.Logits.Cols, "Loss: the weights are not one for each class")
	}
	for _, total := range s.totals[:d.runSoftmax(op.Logits)] {
		sum += total.sum
		correct += total.correct
		d.require(!total.badLabel, "Loss: a label is not a class")
	}
	return sum, correct
}

// Predict implements backend.Backend.
func (d *Device) Predict(classes []int32, confidence []float32, logits backend.Matrix) {
	s := &d.softmax
	s.labels, s.scale, s.classes, s.confidence = nil, 0, classes, confidence
	d.require(min(len(classes), len(confidence)) >= logits.Rows, "Predict: too little room")
	d.runSoftmax(logits)
	s.classes, s.confidence = nil, nil
}

// runSoftmax returns the number of tasks, which depends on the shape alone.
func (d *Device) runSoftmax(logits backend.Matrix) int {
	s := &d.softmax
	s.Device, s.logits = d, d.view(logits)
	if d.err != nil || logits.Rows == 0 || logits.Cols == 0 {
		return 0
	}
	s.tasks = chunksFor(logits.Rows * (40 + 20*vectors(logits.Cols)))
	d.pool.Run(s, s.tasks)
	return s.tasks
}

func (s *softmaxJob) Do(thread, task int) {
	t := s.threads[thread]
	op := &t.softmax
	op.Cols, op.Stride, op.Scale, op.Scores = s.logits.cols, s.logits.stride, s.scale, t.scores[:]
	op.Weights = s.weights
	var total lossTotal
	for row, end := share(s.logits.rows, softmaxRows, task, s.tasks); row < end; row += softmaxRows {
		rows := min(softmaxRows, end-row)
		op.Logits = s.logits.data[row*op.Stride:]
		if s.labels == nil {
			s.predict(op, row, rows)
			continue
		}
		op.Labels = s.labels[row : row+rows]
		// NoLabel wraps round to zero.
		if slices.ContainsFunc(op.Labels, func(label uint32) bool { return int(label+1) > op.Cols }) {
			total.badLabel = true
			break
		}
		s.kernels.Softmax(op)
		total.add(op.Labels, op.Scores, s.weights)
	}
	s.totals[task] = total
}

func (s *softmaxJob) predict(op *kernel.Softmax, row, rows int) {
	op.Labels = anyLabels[:rows]
	s.kernels.Softmax(op)
	for i, score := range op.Scores[:rows] {
		s.classes[row+i], s.confidence[row+i] = int32(score.Class), 1/score.Sum
	}
}

// add takes one logarithm for all the rows, unless they have weights.
func (t *lossTotal) add(labels []uint32, scores []kernel.Score, weights []float32) {
	product := 1.0
	for i, label := range labels {
		if label == backend.NoLabel {
			continue
		}
		if margin, sum := float64(scores[i].Margin), float64(scores[i].Sum); weights == nil {
			t.sum, product = t.sum+margin, product*sum
		} else {
			t.sum += float64(weights[label]) * (margin + math.Log(sum))
		}
		if scores[i].Class == label {
			t.correct++
		}
	}
	if product != 1 {
		t.sum += math.Log(product)
	}
}
