package device

import (
	"slices"

	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
)

// encodeJob writes each record where it would stand if all rows were sent.
// With a cache, a second pass over each message then closes the gaps.
type encodeJob struct {
	exchange
	epsilon float32
	adopt   bool
	// sent has an entry a slot, and counts one a peer.
	sent   []bool
	counts []int

	seed        uint32
	multipliers []uint16
}

// compactJob is that second pass; a task is a peer.
type compactJob encodeJob

// Encode implements backend.Backend.
func (d *Device) Encode(op backend.Encode) (rows int64) {
	e := &d.encode
	for peer := range op.Out.Spans {
		op.Out.Spans[peer].Size = 0
	}
	if !e.prepare(d, op.Matrix, op.Cache, op.Route, op.Bits, op.Stochastic, op.Out) {
		return 0
	}
	e.store = e.copier(e.wire, e.records...)
	e.epsilon, e.adopt, e.counts = op.Epsilon, op.Adopt, e.counts[:0]
	for peer := range e.route.peers() {
		e.counts = append(e.counts, len(e.route.slots(peer)))
		d.bytes(op.Out.Buffer, e.spans[peer].Offset, e.messageBytes(peer, e.counts[peer]))
	}
	if e.cached {
		e.sent = slices.Grow(e.sent[:0], len(e.route.Rows))[:len(e.route.Rows)]
		d.reserveScratch(mainRoom, batchSlots*e.matrix.width)
	}
	if e.stochastic {
		e.seed, e.multipliers = kernel.Mix(op.Key), kernel.RoundMultipliers(e.multipliers, e.matrix.cols)
		d.reserveScratch(mainRoom, batchSlots*(e.record+kernel.RoundSlack))
	}
	if d.err != nil || op.Matrix.Cols == 0 {
		return 0
	}
	d.pool.Run(e, e.tasks)
	if compact := (*compactJob)(e); e.cached && e.tasks > 1 {
		d.pool.Run(compact, e.route.peers())
	} else if e.cached {
		for peer := range e.route.peers() {
			compact.Do(0, peer)
		}
	}
	for peer, count := range e.counts {
		e.spans[peer].Size = e.messageBytes(peer, count)
		rows += int64(count)
	}
	return rows
}

func (e *encodeJob) Do(thread, task int) {
	t := e.threads[thread]
	for from, end := share(len(e.route.Rows), batchSlots, task, e.tasks); from < end; from += batchSlots {
		to := min(from+batchSlots, end)
		switch w := e.open(t, from, to, true); {
		case e.cached:
			e.sendChanges(t, w, from, to)
		case e.stochastic:
			e.sendRounded(t, w, from, to)
		default:
			for _, l := range e.route.linksOf(from, to) {
				t.move(e.place(l), w.place(int(l.slot)))
			}
			t.flush(e.store, e.wire, w.data, e.record)
		}
	}
}

func (e *encodeJob) sendRounded(t *thread, w window, from, to int) {
	op := &t.round
	op.Matrix, op.Rows, op.Cols, op.Stride = w.data, w.rows, e.matrix.cols, w.stride
	op.Bits, op.Seed, op.Multipliers = e.bits, e.seed+uint32(from), e.multipliers
	op.Records, op.RecordStride = t.scratch(mainRoom), e.record+kernel.RoundSlack
	if op.Later = w.rows; !e.matrix.bf16 {
		op.Later = e.route.Rows[min(to, len(e.route.Rows)-len(op.Rows)):]
	}
	e.kernels.Round(op)
	for _, l := range e.route.linksOf(from, to) {
		t.move(e.place(l), (int(l.slot)-from)*op.RecordStride)
	}
	t.flush(e.kernels.Copy, e.wire, op.Records, e.record)
}

// address lists a slot's record for every message that it is in.
func (e *encodeJob) address(t *thread, slot, record int) {
	for _, l := range e.route.linksOf(slot, slot+1) {
		t.move(e.place(l), record)
	}
}

func (e *encodeJob) sendChanges(t *thread, w window, from, to int) {
	op := &t.difference
	op.Matrix, op.Cache, op.Rows = w.data, e.cache.data[from*e.cache.stride:], w.rows
	op.Cols, op.Stride, op.MatrixStride, op.Epsilon, op.Bits = e.matrix.cols, e.matrix.width, w.stride, e.epsilon, e.bits
	op.Sent, op.Records = e.sent[from:to], t.scratch(mainRoom)
	e.kernels.Difference(op)

	for i, sent := range op.Sent {
		if sent {
			e.address(t, from+i, i*op.Stride)
		}
	}
	t.flush(e.kernels.Copy, e.wire, op.Records, e.record)
	for i, sent := range op.Sent {
		if sent {
			t.move((from+i)*e.cache.stride, i*op.Stride)
		}
	}
	e.advanceCache(t, op.Records)
	if e.adopt {
		e.storeCache(t, e.kernels.Copy, w)
	}
}

func (c *compactJob) Do(thread, peer int) {
	t := c.threads[thread]
	slots, count := c.route.slots(peer), 0
	for first := 0; first < len(slots); first += 32 {
		var word uint32
		for i, slot := range slots[first:min(first+32, len(slots))] {
			if !c.sent[slot] {
				continue
			}
			word |= 1 << i
			if count != first+i {
				t.move(c.records[peer]+count*c.record, c.records[peer]+(first+i)*c.record)
			}
			count++
		}
		c.bitmap(peer)[first/32] = word
		t.flush(c.kernels.Copy, c.wire, c.wire, c.record)
	}
	c.counts[peer] = count
}
