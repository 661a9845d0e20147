// Package execute runs a plan on a backend and an exchange. It knows no model, and
// assumes that the plan was compiled for the backend's capabilities.
//
// Each step is bound once to its matrices, which the passes carve in turn from
// one allocation, so an epoch allocates nothing.
package execute

import (
	"math"
	"math/rand/v2"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/exchange"
	"cdfgnn/runtime/internal/paging"
	"cdfgnn/runtime/internal/shard"
)

// Settings is what an epoch depends on besides the plan.
type Settings struct {
	LearningRate, WeightDecay float64
	Seed                      int64
	// Loss turns the outputs of the first masters into their gradient. A link task has its own.
	Loss func(outputs backend.Matrix)
}

// Executor is one worker's share of a model, for the goroutine that owns its device.
type Executor struct {
	Settings
	Parameters

	plan     *plan.Plan
	graph    *shard.Shard
	counts   plan.Counts
	device   backend.Backend
	exchange *exchange.Exchanger
	// store is nil unless the plan streams, in blocks of blockBytes.
	store      *paging.Store
	blockBytes int
	// epochRows, if set, says that an epoch has room for all that it touches, and has the residents' share.
	epochRows [][]byte
	// validatesBeside says that a validation needs none of that room.
	validatesBeside bool
	// bandedBytes is the size from which a matrix is stored in bands, where the plan allows.
	bandedBytes int

	// sparse has the graph's matrices, and the features that are sparse.
	sparse     map[program.Edges]sparseMatrix
	transposes map[plan.Transpose]sparseMatrix
	pieces     map[*plan.Chunked]sparseMatrix
	residents  map[program.Value]tile
	links      map[program.Reach]*exchange.Link
	ids        map[program.Type]backend.Index
	sums       []*exchange.Sum
	batches    map[program.Param]batch

	// These serve a link task.
	types     []format.VertexType
	pools     pools
	edgeLoss  float64
	adjacency backend.CSR

	setUp, training, validation, prediction *pass
	epoch                                   int
}

// Differentiate runs an epoch's two passes and leaves this part's share of the
// gradient. Learned rows take their step at once. Epochs count from 1.
func (e *Executor) Differentiate(epoch int) {
	e.epoch = epoch
	e.exchange.Key = e.key(roundingStream)
	e.addTerms()
	if e.epochRows != nil {
		e.store.Regain(e.epochRows...)
	}
	e.training.run()
	e.shareGradients()
}

// These streams seed the quantizer and the pools of negatives, and are no dropout's.
const roundingStream, poolStream = 254, 250

// key stands for the seed, the epoch and a stream of random numbers.
func (e *Executor) key(stream uint8) uint64 {
	var key rand.PCG
	key.Seed(uint64(e.Seed), uint64(e.epoch)<<8|uint64(stream))
	return key.Uint64()
}

// Update sums the gradient over all parts and takes an epoch's Adam step.
func (e *Executor) Update(epoch int) error {
	e.exchange.AllReduce(e.buffers[Gradients], e.layout.Exact)
	for _, sum := range e.sums {
		sum.Run()
	}
	e.adamStep(backend.Adam{
		Weights: e.buffers[Values], Gradients: e.buffers[Gradients], Mean: e.buffers[Mean], Variance: e.buffers[Variance], Count: e.layout.Trained,
	}, epoch)
	if e.plan.Averaging {
		e.updateAverage(epoch)
	}
	return e.exchange.Err()
}

func (e *Executor) adamStep(op backend.Adam, epoch int) {
	op.StepSize = float32(e.LearningRate / (1 - math.Pow(backend.AdamBeta1, float64(epoch))))
	op.VarianceScale, op.WeightDecay = float32(1/math.Sqrt(1-math.Pow(backend.AdamBeta2, float64(epoch)))), float32(e.WeightDecay)
	e.device.Adam(op)
}

// Rows returns what a layer sent in the latest epoch.
func (e *Executor) Rows(layer int) (forward, backward exchange.Rows) {
	for _, flow := range e.training.flows {
		sum := &forward
		if flow.Backward {
			sum = &backward
		}
		if flow.Layer == layer {
			sum.Sent, sum.Possible = sum.Sent+flow.Rows().Sent, sum.Possible+flow.Rows().Possible
		}
	}
	return forward, backward
}

// Validate returns a row of outputs for each master, of which only the validation
// vertices' mean anything. They last until the next pass.
func (e *Executor) Validate() (outputs backend.Matrix) {
	if !e.validatesBeside {
		e.store.Discard()
	}
	if e.plan.Averaging {
		defer e.useAverage()()
	}
	e.addTerms()
	e.validation.run()
	return e.validation.masters(e.plan.Validation.Output)
}

// Predict returns each master's outputs and, if the plan keeps it, its last
// hidden layer. They last until the next pass.
func (e *Executor) Predict() (outputs, hidden backend.Matrix) {
	e.store.Discard()
	e.addTerms()
	e.prediction.show("predicting")
	if e.plan.Prediction.Hidden != program.None {
		hidden = e.prediction.masters(e.plan.Prediction.Hidden)
	}
	return e.prediction.masters(e.plan.Prediction.Output), hidden
}

// ReleaseFeatures gives back the memory of the features, and of what set-up made of them. No pass may follow.
func (e *Executor) ReleaseFeatures() {
	for _, r := range e.plan.Residents {
		if r.Learned == 0 && r.Value != e.plan.Prediction.Output && r.Value != e.plan.Prediction.Hidden {
			e.release(r.Value)
		}
	}
}

func (e *Executor) release(resident program.Value) {
	if t, ok := e.residents[resident]; ok {
		e.free(t.Buffer)
		delete(e.residents, resident)
	}
}
