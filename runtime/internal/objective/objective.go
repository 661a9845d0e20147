// Package objective owns what a model is trained for and scored by: the loss of
// each task, the metrics, and what a row of outputs predicts. Scores are those of
// all workers' vertices together. Outputs are read a block of rows at a time.
// It may assume that all workers have the same Goal.
package objective

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/paging"
	"cdfgnn/runtime/internal/scaling"
	"cdfgnn/runtime/internal/shard"
	"cdfgnn/runtime/internal/transport"
)

// Goal says what a model's outputs mean, and how they are judged.
type Goal struct {
	Task    format.Task
	Outputs int
	Metric  string
	// Balanced gives every class the same share of the loss.
	Balanced bool
	// Scaling is that of a regression's targets. If nil, it is measured on the training vertices.
	Scaling *scaling.Columns
	// OutputOf maps each of the data's classes or targets to its output, or to
	// Outputs if the model has none for it. If nil, they are in the same order.
	OutputOf []int
	// Unlabelled says that the data has no answers to score against.
	Unlabelled bool
	// Evidence has each prediction come with its vertex's split, its answers and its raw outputs.
	Evidence bool
	// Decision serves two classes. Without a Threshold, the data chooses that and Positive.
	Decision
}

// TargetBytes is the memory of a worker's targets, on the host and on the device.
func (g Goal) TargetBytes(masters int64) int64 {
	if g.Task == format.TaskClass || g.Task == format.TaskLink {
		return 0
	}
	return masters * int64(4*g.Outputs+backend.MatrixBytes(1, g.Outputs))
}

// ScoringBytes is what one of so many workers holds to score a split: a block of outputs, the
// counts that all have for each output and what it ranks. If it streams, less of that stays in memory.
func (g Goal) ScoringBytes(data format.Info, masters, workers int64, streams bool) int64 {
	bytes := 4*min(blockValues, masters*int64(g.Outputs)) + 48*int64(g.Outputs)*(workers+4)
	if !Ranks(g.Metric) && !g.Binary() || g.Unlabelled {
		return bytes
	}
	largest := max(data.Valid, data.Test)
	if Ranks(g.Metric) {
		largest = max(largest, data.Train)
	}
	hits := largest
	if g.Task != format.TaskClass {
		hits *= int64(g.Outputs)
	} else if g.normalizes() && !streams {
		bytes += 16 * masters
	}
	room := min(hits, hitRoom(leastHitRoom, largest, workers))
	if g.Metric == AP || g.Binary() {
		bytes += 16 * room * min(2*workers, 4) // each hit's counts as sent, as they arrive, are joined, and await the collector
	}
	if workers == 1 {
		return bytes + 16*room
	}
	return bytes + 16*(max(room, min(masters, largest))+3*room) // the same for all workers' hits, besides its own
}

func (g Goal) output(index int) int {
	if g.OutputOf == nil {
		return index
	}
	return g.OutputOf[index]
}

// Objective is one worker's share of the loss and the scores. Each matrix of
// outputs that it takes starts at the part's first master.
type Objective struct {
	Goal
	// Loss and Correct are summed over the part's training vertices in the latest Differentiate.
	Loss    float64
	Correct int64

	device backend.Backend
	graph  *shard.Shard
	store  *paging.Store
	host   transport.Host

	// targets has a row for each master, standardized for regression, and NaN where there is none.
	targets []float32
	// prior is the mean answer of the training vertices, and trained their number.
	prior   []float64
	trained float64
	// trainRows is how many of the first masters hold all that train.
	trainRows int

	labels               backend.Index
	classWeights, staged backend.Matrix
	block                []float32
	// leastHitRoom and normalizers serve a ranking.
	leastHitRoom int64
	normalizers  []normalizer
}

// blockValues is the size of a block of rows on the host.
const blockValues = 1 << 16

// New starts an objective. ReadTargets and Prepare complete it.
func New(goal Goal, device backend.Backend, graph *shard.Shard, host transport.Host) *Objective {
	o := &Objective{Goal: goal, device: device, graph: graph, store: graph.Store(), host: host, leastHitRoom: leastHitRoom}
	o.block = make([]float32, max(1, min(blockValues/o.Outputs, graph.Masters()))*o.Outputs)
	return o
}

// ReadTargets keeps the masters' rows, of those of all replicas.
func (o *Objective) ReadTargets(batches iter.Seq2[*format.Targets, error]) error {
	if o.Task == format.TaskClass || o.Unlabelled {
		return nil
	}
	if o.targets = paging.Make[float32](o.store, o.graph.Masters()*o.Outputs); o.store.Err() != nil {
		return o.store.Err()
	}
	return o.copyTargets(batches, o.targets, o.Outputs, 0)
}

// copyTargets puts each master's targets in its row of dst, from a column on.
func (o *Objective) copyTargets(batches iter.Seq2[*format.Targets, error], dst []float32, width, first int) error {
	o.graph.HoldRows(paging.Bytes(dst))
	rows := o.graph.Row
	for batch, err := range batches {
		if err != nil {
			return err
		}
		for i := range o.store.Sweep(batch.Len()) {
			master := int(rows[i]) - o.graph.FirstMaster
			if master < 0 {
				continue
			}
			for column, value := range batch.Row(i) {
				if output := o.output(column); output < o.Outputs {
					dst[master*width+first+output] = value
				}
			}
		}
		rows = rows[batch.Len():]
	}
	return nil
}

func (o *Objective) target(master int) []float32 { return o.targets[master*o.Outputs:][:o.Outputs] }

// class is the output of a master's label.
func (o *Objective) class(master int) int { return o.output(int(o.graph.Label[master])) }

// in reports whether a master is in a split, with an answer.
func (o *Objective) in(split uint8, master int) bool {
	switch {
	case o.graph.Split[master] != split || o.Unlabelled:
		return false
	case o.Task == format.TaskClass:
		return o.graph.Label[master] != backend.NoLabel
	}
	return !math.IsNaN(float64(o.target(master)[0]))
}

func (o *Objective) members(split uint8) iter.Seq[int] {
	return func(yield func(int) bool) {
		for master := range o.store.Sweep(o.graph.Masters()) {
			if o.in(split, master) && !yield(master) {
				return
			}
		}
	}
}

// Prepare learns what it needs of all workers' training vertices, and hands the
// device this one's. It is collective.
func (o *Objective) Prepare() error {
	if o.Task == format.TaskRegression && !o.Unlabelled {
		if err := o.standardize(); err != nil {
			return err
		}
	}
	sums := make([]float64, o.Outputs+2) // then unknown classes, and all vertices
	for master := range o.members(format.SplitTrain) {
		sums[o.Outputs+1]++
		if o.trainRows = master + 1; o.Task == format.TaskClass {
			sums[o.class(master)]++
			continue
		}
		for i, value := range o.target(master) {
			sums[i] += float64(value)
		}
	}
	if err := collective.Sum(o.host, sums); err != nil {
		return err
	}
	o.prior, o.trained = sums[:o.Outputs], sums[o.Outputs+1]
	for i := range o.prior {
		o.prior[i] /= max(o.trained, 1)
	}
	if o.choosePositive(); o.Task == format.TaskClass {
		o.uploadLabels()
	} else {
		o.uploadTargets()
	}
	return nil
}

func (o *Objective) standardize() (err error) {
	if o.Scaling == nil {
		meter := scaling.NewMeter(o.Outputs)
		for master := range o.members(format.SplitTrain) {
			meter.Add(nil, o.target(master))
		}
		if o.Scaling, err = meter.Total(o.host); err != nil {
			return err
		}
	}
	for master := range o.store.Sweep(o.graph.Masters()) {
		o.Scaling.Apply(o.target(master))
	}
	return nil
}

func (o *Objective) uploadLabels() {
	labels := slices.Repeat([]uint32{backend.NoLabel}, o.trainRows)
	for master := range o.members(format.SplitTrain) {
		if class := o.class(master); class < o.Outputs {
			labels[master] = uint32(class)
		}
	}
	if o.labels = o.device.NewIndex(labels); !o.Balanced {
		return
	}
	present := 0.0
	for _, share := range o.prior {
		present += math.Ceil(share)
	}
	// The weights average 1 over the training vertices.
	weights := make([]float32, o.Outputs)
	for class, share := range o.prior {
		weights[class] = float32(1 / cmp.Or(share*present, 1))
	}
	o.classWeights = backend.NewMatrix(o.device, 1, o.Outputs)
	o.device.Upload(o.classWeights, nil, weights)
}

// uploadTargets leaves the training targets on the device, unless the plan
// streams: then each epoch brings them a block at a time.
func (o *Objective) uploadTargets() {
	rows := o.trainRows
	if o.store != nil {
		rows = min(rows, o.blockRows())
	}
	o.staged = backend.NewMatrix(o.device, rows, o.Outputs)
	o.stage(o.staged, 0)
}

func (o *Objective) blockRows() int { return len(o.block) / o.Outputs }

// stage fills dst with the targets of the masters from first on, and NaN for those that do not train.
func (o *Objective) stage(dst backend.Matrix, first int) {
	for from := 0; from < dst.Rows; from += o.blockRows() {
		to := min(from+o.blockRows(), dst.Rows)
		values := o.block[:(to-from)*o.Outputs]
		copy(values, o.targets[(first+from)*o.Outputs:])
		for i := range values {
			if o.graph.Split[first+from+i/o.Outputs] != format.SplitTrain {
				values[i] = float32(math.NaN())
			}
		}
		o.device.Upload(dst.Slice(from, to), nil, values)
	}
}

// Differentiate replaces the outputs by their gradient.
func (o *Objective) Differentiate(outputs backend.Matrix) {
	if outputs.Rows > o.trainRows {
		o.device.Map(outputs.Slice(o.trainRows, outputs.Rows), backend.Matrix{}, 1, backend.Epilogue{})
	}
	if o.Task == format.TaskClass {
		o.Loss, o.Correct = o.device.Loss(backend.Loss{
			Logits: outputs.Slice(0, o.trainRows), Labels: o.labels, GradientScale: float32(1 / o.trained), ClassWeights: o.classWeights,
		})
		return
	}
	o.Loss = 0
	for from := 0; from < o.trainRows; from += o.staged.Rows {
		targets := o.staged.Slice(0, min(o.staged.Rows, o.trainRows-from))
		if o.staged.Rows < o.trainRows {
			o.stage(targets, from)
			o.store.Trim()
		}
		o.Loss += o.device.TargetLoss(backend.TargetLoss{
			Outputs: outputs.Slice(from, from+targets.Rows), Targets: targets, Logistic: o.Task == format.TaskMultilabel,
			GradientScale: float32(1 / (o.trained * float64(o.Outputs))),
		}) / float64(o.Outputs)
	}
}

// Fit says, from 0 to 1, how well an epoch fitted the training vertices. It is the
// accuracy for classes, and otherwise the share of a constant answer's loss that is gone.
func (o *Objective) Fit(loss, accuracy float64) float64 {
	constant := 1.0 // the variance of standardized targets
	switch o.Task {
	case format.TaskClass:
		return accuracy
	case format.TaskMultilabel:
		constant = 0
		for _, p := range o.prior {
			if 0 < p && p < 1 {
				constant -= float64(p*math.Log(p)) + float64((1-p)*math.Log(1-p))
			}
		}
		// Rounded, since logarithms differ in the last bit between CPUs and all ranks need one ε.
		constant = float64(float32(constant / float64(o.Outputs)))
	}
	if loss >= constant {
		return 0
	}
	return 1 - loss/constant
}

// rows yields each master of a split with its outputs, which last for one turn.
func (o *Objective) rows(outputs backend.Matrix, split uint8) iter.Seq2[int, []float32] {
	return func(yield func(int, []float32) bool) {
		from, to := 0, 0
		for master := range o.members(split) {
			if master >= to {
				from, to = master, min(master+o.blockRows(), outputs.Rows)
				for o.graph.Split[to-1] != split {
					to--
				}
				o.device.Download(o.block[:(to-from)*o.Outputs], outputs.Slice(from, to))
				o.store.Trim()
			}
			if !yield(master, o.block[(master-from)*o.Outputs:][:o.Outputs]) {
				return
			}
		}
	}
}
