package worker

import (
	"math"
	"slices"
	"time"

	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/collective"
)

// Charge adds the bytes sent since the last call to an account of Traffic, and returns them.
func (w *Worker) Charge(account *int64) int64 {
	var total, outer int64
	for peer, bytes := range w.Network.Sent() {
		total += bytes
		if peer/w.Input.Devices != w.Rank/w.Input.Devices {
			outer += bytes
		}
	}
	fresh := total - w.charged
	*account += fresh
	w.Traffic.OuterBytes += outer - w.chargedOuter
	w.charged, w.chargedOuter = total, outer
	return fresh
}

// TotalTraffic adds that of all workers to that of earlier runs. It is collective.
func (w *Worker) TotalTraffic(earlier runlog.Traffic) (runlog.Traffic, error) {
	all, err := collective.Gathered(w.Network, []runlog.Traffic{w.Traffic})
	w.Charge(&w.Traffic.ParamBytes)
	for _, traffic := range all {
		earlier.Add(traffic)
	}
	return earlier, err
}

// A worker's figures of an epoch are these words, then wordsALayer row counts for each layer.
const (
	lossWord = iota
	correctWord
	bytesWord
	computeWord
	communicationWord
	firstLayerWord
	wordsALayer = 4
)

// Tally sums an epoch over all workers, in one collective and with no allocation.
type Tally struct {
	runlog.Epoch
	w         *Worker
	mine, all []int64
}

// NewTally returns the tally of a worker that has been built.
func NewTally(w *Worker) *Tally {
	words, workers := firstLayerWord+wordsALayer*w.Layers, w.Network.Size()
	return &Tally{w: w, mine: make([]int64, words), all: make([]int64, words*workers), Epoch: runlog.Epoch{
		Layers:         make([]runlog.LayerRows, w.Layers),
		ComputeSeconds: make([]float64, workers), CommunicationSeconds: make([]float64, workers),
	}}
}

// Gather takes the epoch that has just run, with what this worker sent and how long it took. It is collective.
func (t *Tally) Gather(vertexBytes int64, compute, communication time.Duration) error {
	w := t.w
	loss, correct := w.Task.Share()
	t.mine[lossWord], t.mine[correctWord], t.mine[bytesWord] = int64(math.Float64bits(loss)), correct, vertexBytes
	t.mine[computeWord], t.mine[communicationWord] = int64(compute), int64(communication)
	for l := range t.Layers {
		forward, backward := w.Executor.Rows(l)
		copy(t.mine[firstLayerWord+wordsALayer*l:], []int64{forward.Sent, forward.Possible, backward.Sent, backward.Possible})
	}
	if err := collective.AllGather(w.Network, t.all, t.mine); err != nil {
		return err
	}
	w.Charge(&w.Traffic.ParamBytes)
	loss, correct = 0, 0
	t.RowCounts, t.VertexBytes = runlog.RowCounts{}, 0
	clear(t.Layers)
	for rank := range w.Network.Size() {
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
	w.Task.Total(&t.Epoch, loss, correct)
	return nil
}

// Any reports whether a condition holds on some worker. It is collective.
func (t *Tally) Any(condition bool) (bool, error) {
	mine, all := t.mine[:1], t.all[:t.w.Network.Size()]
	if mine[0] = 0; condition {
		mine[0] = 1
	}
	err := collective.AllGather(t.w.Network, all, mine)
	t.w.Charge(&t.w.Traffic.ParamBytes)
	return err == nil && slices.Contains(all, 1), err
}
