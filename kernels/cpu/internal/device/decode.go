package device

import (
	"math/bits"

	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
)

type decodeJob struct {
	exchange
	// adds says that the rows' old values are read.
	adds bool
	// ranks[firstRank[peer]+w] counts the bits before word w of a peer's bitmap.
	ranks     []uint32
	firstRank []int
}

// Decode implements backend.Backend.
func (d *Device) Decode(op backend.Decode) {
	j := &d.decode
	if !j.prepare(d, op.Matrix, op.Cache, op.Route, op.Bits, op.Stochastic, op.In) || op.Matrix.Cols == 0 {
		return
	}
	j.adds = op.Add || op.LogAdd
	switch {
	case op.LogAdd:
		j.store = d.kernels.LogAdd
		d.require(!j.cached && !j.stochastic, "log-sums travel as plain float32")
	case j.stochastic && op.Add:
		j.store = d.kernels.RestoreAdd
	case j.stochastic:
		j.store = d.kernels.Restore
		if !j.matrix.bf16 && j.matrix.cols%kernel.Line == 0 && len(j.route.links)*j.matrix.cols >= streamedFloats {
			j.store = d.kernels.RestoreStream
		}
	case op.Add:
		j.store = d.kernels.Add
	case j.matrix.bf16:
		j.store = d.kernels.Copy
	default:
		j.store = j.copier(j.matrix.data, j.matrix.stride)
	}
	j.ranks, j.firstRank = j.ranks[:0], j.firstRank[:0]
	for peer := range j.route.peers() {
		span := j.spans[peer]
		d.bytes(op.In.Buffer, span.Offset, span.Size)
		if d.err != nil || !d.require(span.Size == j.messageBytes(peer, j.countRows(peer)), "a message's size does not match its rows") {
			return
		}
	}
	d.pool.Run(j, j.tasks)
}

// countRows returns the rows that a peer's message claims, and ranks its bitmap.
func (j *decodeJob) countRows(peer int) int {
	if !j.cached {
		return len(j.route.slots(peer))
	}
	j.firstRank = append(j.firstRank, len(j.ranks))
	present := j.spans[peer].Size > 0 && j.spans[peer].Size >= 4*j.bitmapWords(peer)
	rows := 0
	for word := range j.bitmapWords(peer) {
		j.ranks = append(j.ranks, uint32(rows))
		if present {
			rows += bits.OnesCount32(j.bitmap(peer)[word])
		}
	}
	return rows
}

func (j *decodeJob) Do(thread, task int) {
	t := j.threads[thread]
	batch := batchSlots
	if !j.cached && !j.matrix.bf16 {
		// One kernel does it all, and prefetches only within its call.
		batch *= 8
	}
	for from, end := share(len(j.route.Rows), batchSlots, task, j.tasks); from < end; from += batch {
		to := min(from+batch, end)
		w := j.open(t, from, to, j.adds)
		if j.cached {
			j.receiveChanges(t, from, to)
			j.storeCache(t, j.store, w)
			continue
		}
		for _, l := range j.route.linksOf(from, to) {
			t.move(w.place(int(l.slot)), j.place(l))
		}
		t.transfer.Bits = j.bits
		t.flush(j.store, w.data, j.wire, j.matrix.cols)
		j.save(t, w)
	}
}

func (j *decodeJob) receiveChanges(t *thread, from, to int) {
	for slot := from; slot < to; slot++ {
		for _, l := range j.route.linksOf(slot, slot+1) {
			span := j.spans[l.peer]
			if span.Size == 0 {
				continue
			}
			at, bit := int(l.entry/32), uint32(1)<<(l.entry%32)
			if word := j.words[span.Offset/4+at]; word&bit != 0 {
				rank := int(j.ranks[j.firstRank[l.peer]+at]) + bits.OnesCount32(word&(bit-1))
				t.move(slot*j.cache.stride, j.records[l.peer]+rank*j.record)
			}
		}
	}
	j.advanceCache(t, j.wire)
}
