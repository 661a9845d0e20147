package backendtest

import (
	"fmt"
	"math"
	"slices"

	"cdfgnn/internal/device/backend"
)

// exchangeCase sends routed rows for several rounds. Zero bits means no cache.
type exchangeCase struct {
	size               Size
	slots, peers, cols int
	bits               int
	epsilon            float32
	// gather makes the receiver add rows. Otherwise it replaces them, and the
	// sender adopts its cache.
	gather bool
}

var exchanges = []exchangeCase{
	{Small, 0, 2, 5, 0, 0, false},
	{Small, 0, 2, 5, 4, 0.1, false},
	{Small, 9, 4, 7, 0, 0, true},
	{Small, 9, 4, 47, 0, 0, false},
	{Small, 9, 3, 1, 8, 0, true},
	{Small, 9, 3, 47, 32, 0.1, true},
	{Small, 9, 3, 16, 32, -1, false},
	{Small, 9, 4, 47, 8, 0.1, false},
	{Small, 9, 3, 64, 4, 0.1, true},
	{Small, 9, 3, 11, 4, -1, false},
	{Small, 9, 3, 41, 2, 0.1, true},
	{Small, 70, 3, 3, 2, 0.1, false},
	{Large, 3000, 5, 47, 0, 0, true},
	{Large, 3000, 5, 64, 32, 0.1, false},
	{Large, 3000, 5, 47, 4, 0.1, true},
	{Large, 500, 9, 172, 8, 0.1, false},
	{Large, 500, 9, 512, 2, 0.01, true},
}

func (c exchangeCase) name() string {
	return fmt.Sprintf("%dx%d-peers%d-bits%d-epsilon%g", c.slots, c.cols, c.peers, c.bits, c.epsilon)
}

func messageCases() []testCase {
	all := slices.Clone(exchanges)
	for cols := 1; cols <= 33; cols++ {
		for _, bits := range []int{0, 32, 8, 4, 2} {
			all = append(all, exchangeCase{Large, 12, 3, cols, bits, 0.05, cols%2 == 0})
		}
	}
	var list []testCase
	for _, c := range all {
		list = append(list, testCase{"messages/" + c.name(), c.size, func(f *fixture) { c.run(f, f) }})
	}
	return list
}

// routeTable draws a route in which peer 1 shares nothing, like a worker with
// itself, and messages are not in slot order.
func (f *fixture) routeTable(rows, slots, peers int) backend.RouteTable {
	route := backend.RouteTable{Starts: []int{0}}
	for _, row := range f.random.Perm(rows)[:slots] {
		route.Rows = append(route.Rows, uint32(row))
	}
	slices.Sort(route.Rows)
	shared := make([]bool, slots)
	for peer := range peers {
		for _, slot := range f.random.Perm(slots) {
			if peer != 1 && (f.random.IntN(2) == 0 || peer == peers-1 && !shared[slot]) {
				route.Slots, shared[slot] = append(route.Slots, uint32(slot)), true
			}
		}
		route.Starts = append(route.Starts, len(route.Slots))
	}
	return route
}

func peerSlots(route backend.RouteTable, peer int) []uint32 {
	return route.Slots[route.Starts[peer]:route.Starts[peer+1]]
}

// messages lays out room for each peer, with guards between.
func (c exchangeCase) messages(f *fixture, route backend.RouteTable) backend.Messages {
	const gap = 12
	var spans []backend.Span
	end, bits := 0, c.bits
	if bits == 0 {
		bits = 32
	}
	for peer := range c.peers {
		room := backend.MessageBytes(len(peerSlots(route, peer)), c.cols, bits)
		spans = append(spans, backend.Span{Offset: end + gap, Size: room})
		end += gap + room
	}
	// The whole buffer starts as guard bytes, so padding must be written.
	buffer := f.guarded(end, nil, gap)
	f.guards = slices.Delete(f.guards, len(f.guards)-2, len(f.guards)-1)
	for _, span := range spans {
		f.guards = append(f.guards, guard{buffer, span.Offset - gap, gap})
	}
	return backend.Messages{Buffer: buffer, Spans: spans}
}

// run has the receiver decode all the sender's messages over the same route,
// and follows both ends on the host.
func (c exchangeCase) run(sender, receiver *fixture) { c.runOn(sender, receiver, (*fixture).matrix) }

func (c exchangeCase) runOn(sender, receiver *fixture, put func(*fixture, table) backend.Matrix) {
	rows := c.slots + c.slots/3
	route := sender.routeTable(rows, c.slots, c.peers)
	values, sentCache, heldCache := sender.uniform(rows, c.cols), newTable(c.slots, c.cols), newTable(c.slots, c.cols)
	encode := backend.Encode{
		Route: sender.backend.NewRoute(route), Epsilon: c.epsilon, Bits: c.bits, Out: c.messages(sender, route),
	}
	decode := backend.Decode{Route: receiver.backend.NewRoute(route), Bits: c.bits, Add: c.gather, In: c.messages(receiver, route)}
	if c.bits == 0 {
		encode.Bits, decode.Bits = 32, 32
	} else {
		encode.Cache, decode.Cache, encode.Adopt = sender.matrix(sentCache), receiver.matrix(heldCache), !c.gather
	}

	for round := range 4 {
		c.change(sender, values, sentCache, route.Rows, round)
		encode.Matrix = put(sender, values)
		count := sender.backend.Encode(encode)
		sender.sync()
		received := receiver.uniform(rows, c.cols)
		decode.Matrix = put(receiver, received)

		before := sentCache.clone()
		for peer, span := range encode.Out.Spans {
			message := sender.read(encode.Out.Buffer, span.Offset, span.Size)
			receiver.backend.Write(decode.In.Buffer, span.Offset, message)
			decode.In.Spans[peer] = span
			c.parse(sender, message, route, peer, values, before, func(slot int, decoded []float32) {
				count--
				if c.bits == 0 {
					store(received.row(int(route.Rows[slot])), decoded, c.gather)
					return
				}
				copy(sentCache.row(slot), before.row(slot))
				store(sentCache.row(slot), decoded, true)
				store(heldCache.row(slot), decoded, true)
			})
		}
		if count != 0 {
			sender.Fatalf("Encode's count of rows is off by %d", count)
		}
		receiver.backend.Decode(decode)

		if c.bits != 0 {
			sender.expectBits("sender's cache", sender.download(encode.Cache).values, sentCache.values)
			receiver.expectBits("receiver's cache", receiver.download(decode.Cache).values, heldCache.values)
			for slot, row := range route.Rows {
				if store(received.row(int(row)), heldCache.row(slot), c.gather); encode.Adopt {
					copy(values.row(int(row)), sentCache.row(slot))
				}
			}
		}
		sender.expectBits("sender's rows", sender.downloadView(encode.Matrix).values, values.values)
		receiver.expectBits("receiver's rows", receiver.downloadView(decode.Matrix).values, received.values)
	}
}

// change sets the routed rows for a round: first awkward values, then changes
// large and small, then none, and at last values that are not finite.
func (c exchangeCase) change(f *fixture, values, cache table, rows []uint32, round int) {
	noise := f.uniform(len(rows), c.cols)
	for slot, at := range rows {
		row := values.row(int(at))
		for j, x := range noise.row(slot) {
			switch round {
			case 0:
				row[j] = [...]float32{x, 0, 0.75, 1e-39 * x, 1e20 * x, x + 3, x - 3}[slot%7]
			case 1:
				row[j] = cache.row(slot)[j] + x*[...]float32{1, 0.001, 0, 0.12}[slot%4]
			default:
				row[j] = cache.row(slot)[j]
			}
		}
		if round == 3 && slot%2 == 0 {
			row[f.random.IntN(c.cols)] = [...]float32{nan, infinity, -infinity}[slot/2%3]
		}
	}
}

func store(dst, src []float32, add bool) {
	for j, x := range src {
		if add {
			x += dst[j]
		}
		dst[j] = x
	}
}

// parse checks one message against the rows it was built from, and yields
// what each record decodes to.
func (c exchangeCase) parse(f *fixture, message []byte, route backend.RouteTable, peer int, values, cache table, yield func(slot int, decoded []float32)) {
	take := func(size int) []byte {
		if len(message) < size {
			f.Fatalf("the message for peer %d is too short", peer)
		}
		head := message[:size]
		message = message[size:]
		return head
	}
	slots := peerSlots(route, peer)
	var due []int
	var differences [][]float32
	bitmap := make([]byte, backend.BitmapBytes(len(slots)))
	for entry, slot := range slots {
		d, change, size := slices.Clone(values.row(int(route.Rows[slot]))), float32(0), float32(0)
		for j, x := range cache.row(int(slot)) {
			d[j] -= x
			change, size = max(change, d[j], -d[j]), max(size, x, -x)
		}
		if c.bits == 0 || c.epsilon < 0 || change > c.epsilon*size || !finite(float64(change)) {
			bitmap[entry/8] |= 1 << (entry % 8)
			due, differences = append(due, int(slot)), append(differences, d)
		}
	}
	if c.bits != 0 && len(due) > 0 {
		if got := take(len(bitmap)); !slices.Equal(got, bitmap) {
			f.Fatalf("the bitmap for peer %d is %x, want %x", peer, got, bitmap)
		}
	}
	for i, d := range differences {
		if c.bits == 0 || c.bits == 32 {
			f.expectBits("record", bytesFloats(take(4*c.cols)), d)
			yield(due[i], d)
		} else {
			yield(due[i], c.dequantize(f, take(backend.RecordBytes(c.cols, c.bits)), d))
		}
	}
	if len(message) != 0 {
		f.Fatalf("the message for peer %d has %d bytes too many", peer, len(message))
	}
}

// unpack returns a reader of a record's codes, and checks that those past the last column are zero.
func (f *fixture) unpack(codes []byte, bits, cols int) func(j int) int {
	codeAt := func(j int) int { return int(codes[j*bits/8]) >> (j * bits % 8) & (1<<bits - 1) }
	for j := cols; j < 8*len(codes)/bits; j++ {
		if codeAt(j) != 0 {
			f.Fatalf("the padding of codes %x is not zero", codes)
		}
	}
	return codeAt
}

// dequantize decodes a record, and checks that it is the nearest to d.
func (c exchangeCase) dequantize(f *fixture, record []byte, d []float32) []float32 {
	header, codes, top := bytesFloats(record[:8]), record[8:], 1<<c.bits-1
	low, step := header[0], header[1]
	codeAt := f.unpack(codes, c.bits, c.cols)
	decoded := make([]float32, c.cols)
	for j := range decoded {
		decoded[j] = float32(float32(codeAt(j))*step) + low
	}
	wantLow, wantStep := slices.Min(d), (slices.Max(d)-slices.Min(d))/float32(top)
	if !finite(float64(wantStep)) {
		for j, x := range d {
			if !finite(float64(x)) && finite(float64(decoded[j])) {
				f.Fatalf("%g decodes to %g", x, decoded[j])
			}
		}
		return decoded
	}
	if low != wantLow || step != wantStep {
		f.Fatalf("low and step are %g and %g, want %g and %g", low, step, wantLow, wantStep)
	}
	for j, x := range d {
		want := 0.0
		if step != 0 {
			want = min(float64(x-low)/float64(step), float64(top))
		}
		if !(math.Abs(float64(codeAt(j))-want) <= 0.501) {
			f.Fatalf("code %d is %d, want the nearest to %g", j, codeAt(j), want)
		}
	}
	return decoded
}
