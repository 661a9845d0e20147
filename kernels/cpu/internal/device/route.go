package device

import (
	"unsafe"

	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
	"cdfgnn/kernels/cpu/internal/pages"
)

// batchSlots is how many slots pass through all the kernels of an exchange
// together, staying in cache from the first to the last.
const batchSlots = kernel.RoundRows

// streamedFloats is the size from which an exchange will have left the cache
// before it is read.
const streamedFloats = 2 << 20

// route is a RouteTable turned round, to list the messages that each slot is
// in. Exchanges go slot by slot: they sweep matrix and cache once, in order,
// and threads never share a row.
type route struct {
	backend.RouteTable
	// links[first[s]:first[s+1]] belong to slot s, in rank order.
	links []link
	first []int
}

// link is a slot's place in a peer's message.
type link struct{ slot, peer, entry uint32 }

// NewRoute implements backend.Backend.
func (d *Device) NewRoute(table backend.RouteTable) backend.Route {
	r := &route{RouteTable: table, links: make([]link, len(table.Slots)), first: make([]int, len(table.Rows)+1)}
	for _, slot := range table.Slots {
		if !d.require(int(slot) < len(table.Rows), "a route names a slot that it lacks") {
			return r
		}
		r.first[slot]++
	}
	for slot := range table.Rows {
		r.first[slot+1] += r.first[slot]
	}
	for peer := r.peers() - 1; peer >= 0; peer-- {
		for entry, slot := range r.slots(peer) {
			r.first[slot]--
			r.links[r.first[slot]] = link{slot, uint32(peer), uint32(entry)}
		}
	}
	return r
}

func (r *route) peers() int { return max(len(r.Starts)-1, 0) }

func (r *route) slots(peer int) []uint32 { return r.Slots[r.Starts[peer]:r.Starts[peer+1]] }

// linksOf lists the links of a range of slots.
func (r *route) linksOf(from, to int) []link { return r.links[r.first[from]:r.first[to]] }

// exchange is what Encode and Decode have in common.
type exchange struct {
	*Device
	route              *route
	matrix, cache      matrix
	cached, stochastic bool
	bits               int
	// record is the size of a row in a message, in floats.
	record int
	tasks  int
	// store writes a row to where it is going.
	store func(*kernel.Transfer)

	// wire is the whole message buffer. Each peer's bitmap starts at its span,
	// and its records at wire[records[peer]].
	wire    []float32
	words   []uint32
	spans   []backend.Span
	records []int
}

// prepare reports whether the device still works.
func (x *exchange) prepare(d *Device, m, cache backend.Matrix, table backend.Route, bits int, stochastic bool, messages backend.Messages) bool {
	r, ok := table.(*route)
	if !d.require(ok && len(messages.Spans) >= r.peers(), "an exchange lacks its route or a span for each peer") {
		return false
	}
	*x = exchange{
		Device: d, route: r, matrix: d.pitched(m), cached: cache.Buffer != nil, stochastic: stochastic, bits: 32,
		spans: messages.Spans, records: x.records[:0],
	}
	slots := len(r.Rows)
	d.require(slots == 0 || int(r.Rows[slots-1]) < m.Rows, "a route names a row that the matrix lacks")
	if x.cached {
		x.cache, x.bits = d.view(cache), bits
		d.require(cache.Rows >= slots && cache.Cols == m.Cols, "a cache does not match its route and matrix")
		d.require(bits == 32 || bits == 8 || bits == 4 || bits == 2, "a message has 32, 8, 4 or 2 bits a value")
	}
	x.record = backend.RecordBytes(m.Cols, x.bits) / 4
	if stochastic {
		d.require(!x.cached && (bits == 8 || bits == 4 || bits == 2), "stochastic rounding has 8, 4 or 2 bits a value, and no cache")
		x.bits, x.record = bits, backend.Rounding{Cols: m.Cols, Bits: bits}.RecordBytes()/4
	}
	if m.BF16 {
		d.reserveScratch(inputRoom, batchSlots*x.matrix.width)
	}
	x.tasks = d.tasksFor((slots + len(r.links)) * (10 + 10*vectors(m.Cols)))
	if messages.Buffer != nil {
		x.wire, x.words = pages.Floats(messages.Buffer.Host()), pages.Words(messages.Buffer.Host())
	}
	for peer := range r.peers() {
		d.require(x.spans[peer].Offset%4 == 0, "a message is misaligned")
		x.records = append(x.records, x.spans[peer].Offset/4+x.bitmapWords(peer))
	}
	return d.err == nil
}

// copier returns the kernel that copies uncached rows to the given places in dst.
func (x *exchange) copier(dst []float32, starts ...int) func(*kernel.Transfer) {
	unaligned := x.record | int(uintptr(unsafe.Pointer(unsafe.SliceData(dst)))/4)
	for _, start := range starts {
		unaligned |= start
	}
	if x.cached || x.stochastic || unaligned%kernel.Line != 0 || len(x.route.links)*x.record < streamedFloats {
		return x.kernels.Copy
	}
	return x.kernels.Stream
}

// place is where a link's record stands when every row is sent.
func (x *exchange) place(l link) int { return x.records[l.peer] + int(l.entry)*x.record }

func (x *exchange) bitmapWords(peer int) int {
	if !x.cached {
		return 0
	}
	return backend.BitmapBytes(len(x.route.slots(peer))) / 4
}

func (x *exchange) bitmap(peer int) []uint32 {
	return x.words[x.spans[peer].Offset/4 : x.records[peer]]
}

// messageBytes is the size of a message that carries so many rows.
func (x *exchange) messageBytes(peer, rows int) int {
	if rows == 0 {
		return 0
	}
	return 4 * (x.bitmapWords(peer) + rows*x.record)
}

// advanceCache adds the records that t has listed to their cached rows. Both
// ends of an exchange use it, which keeps their caches equal.
func (x *exchange) advanceCache(t *thread, records []float32) {
	add := x.kernels.Dequantize
	if x.bits == 32 {
		add = x.kernels.Add
	}
	t.transfer.Bits = x.bits
	t.flush(add, x.cache.data, records, x.matrix.cols)
}

// window is the matrix's rows for a range of slots, as floats. Those of a bf16
// matrix stand in scratch space, for at most batchSlots.
type window struct {
	patch
	firstSlot int
	rows      []uint32
}

var firstRows = func() (rows [batchSlots]uint32) {
	for i := range rows {
		rows[i] = uint32(i)
	}
	return rows
}()

func (w window) place(slot int) int { return int(w.rows[slot-w.firstSlot]) * w.stride }

// open returns a window, which holds the rows' values only if they will be read.
func (x *exchange) open(t *thread, from, to int, read bool) window {
	if !x.matrix.bf16 {
		return window{patch{x.matrix.data, x.matrix.stride}, from, x.route.Rows[from:to]}
	}
	w := window{patch{t.scratch(inputRoom), x.matrix.width}, from, firstRows[:to-from]}
	for slot := from; slot < to && read; slot++ {
		t.move(w.place(slot), int(x.route.Rows[slot])*x.matrix.stride)
	}
	t.flush(x.kernels.Widen, w.data, x.matrix.data, x.matrix.cols)
	return w
}

// save passes what was written in a window on to the matrix.
func (x *exchange) save(t *thread, w window) {
	for slot := w.firstSlot; slot < w.firstSlot+len(w.rows) && x.matrix.bf16; slot++ {
		t.move(int(x.route.Rows[slot])*x.matrix.stride, w.place(slot))
	}
	t.flush(x.kernels.Narrow, x.matrix.data, w.data, x.matrix.cols)
}

// storeCache passes a window's cached rows to the matrix.
func (x *exchange) storeCache(t *thread, store func(*kernel.Transfer), w window) {
	for slot := w.firstSlot; slot < w.firstSlot+len(w.rows); slot++ {
		t.move(w.place(slot), slot*x.cache.stride)
	}
	t.flush(store, w.data, x.cache.data, x.matrix.cols)
	x.save(t, w)
}

// move lists a row for the next flush.
func (t *thread) move(dst, src int) { t.moves = append(t.moves, kernel.Move{Dst: dst, Src: src}) }

// flush runs a kernel on the listed rows.
func (t *thread) flush(run func(*kernel.Transfer), dst, src []float32, cols int) {
	op := &t.transfer
	op.Dst, op.Src, op.Moves, op.Cols = dst, src, t.moves, cols
	if len(t.moves) > 0 && cols > 0 {
		run(op)
	}
	t.moves = t.moves[:0]
}
