package train

import (
	"math"
	"slices"
	"time"

	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/execute"
	"cdfgnn/runtime/internal/transport"
)

// workerFigures is what one worker knows at the end of an epoch.
type workerFigures struct {
	loss                   float64
	correct, vertexBytes   int64
	compute, communication time.Duration
}

// A worker's message is these words, then wordsALayer row counts for each layer.
const (
	lossWord = iota
	correctWord
	bytesWord
	computeWord
	communicationWord
	firstLayerWord
	wordsALayer = 4
)

// tally sums an epoch over all workers, in one collective and with no allocation.
type tally struct {
	runlog.Epoch
	mine, all []int64
	accuracy  float64
}

func newTally(layers, workers int) *tally {
	words := firstLayerWord + wordsALayer*layers
	return &tally{mine: make([]int64, words), all: make([]int64, words*workers), Epoch: runlog.Epoch{
		Layers:         make([]runlog.LayerRows, layers),
		ComputeSeconds: make([]float64, workers), CommunicationSeconds: make([]float64, workers),
	}}
}

func (t *tally) gather(host transport.Host, figures workerFigures, m *execute.Executor, trainVertices int64) error {
	t.pack(figures, m)
	if err := collective.AllGather(host, t.all, t.mine); err != nil {
		return err
	}
	var loss float64
	var correct int64
	t.RowCounts, t.VertexBytes = runlog.RowCounts{}, 0
	clear(t.Layers)
	for rank := range host.Size() {
		words := t.all[rank*len(t.mine):]
		loss += math.Float64frombits(uint64(words[lossWord]))
		correct += words[correctWord]
		t.VertexBytes += words[bytesWord]
		t.ComputeSeconds[rank] = time.Duration(words[computeWord]).Seconds()
		t.CommunicationSeconds[rank] = time.Duration(words[communicationWord]).Seconds()
		for l := range t.Layers {
			rows := words[firstLayerWord+wordsALayer*l:]
			t.Layers[l].Forward.Add(runlog.RowCounts{RowsSent: rows[0], RowsPossible: rows[1]})
			t.Layers[l].Backward.Add(runlog.RowCounts{RowsSent: rows[2], RowsPossible: rows[3]})
		}
	}
	for _, layer := range t.Layers {
		t.Add(layer.Forward)
		t.Add(layer.Backward)
	}
	t.Loss, t.accuracy = loss/float64(trainVertices), float64(correct)/float64(trainVertices)
	return nil
}

// anyOf reports whether a condition holds on some worker.
func (t *tally) anyOf(host transport.Host, condition bool) (bool, error) {
	mine, all := t.mine[:1], t.all[:host.Size()]
	if mine[0] = 0; condition {
		mine[0] = 1
	}
	err := collective.AllGather(host, all, mine)
	return err == nil && slices.Contains(all, 1), err
}

func (t *tally) pack(figures workerFigures, m *execute.Executor) {
	words := t.mine
	words[lossWord] = int64(math.Float64bits(figures.loss))
	words[correctWord], words[bytesWord] = figures.correct, figures.vertexBytes
	words[computeWord], words[communicationWord] = int64(figures.compute), int64(figures.communication)
	for l := range t.Layers {
		forward, backward := m.Rows(l)
		copy(words[firstLayerWord+wordsALayer*l:], []int64{forward.Sent, forward.Possible, backward.Sent, backward.Possible})
	}
}
