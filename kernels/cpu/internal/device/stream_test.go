package device

import (
	"slices"
	"sync/atomic"
	"testing"

	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
	"cdfgnn/kernels/cpu/internal/pages"
)

// scatter sends every other row of a matrix to another, through a message at
// the given offset, and returns all of the message's buffer and of the receiver.
func scatter(t *testing.T, kernels *kernel.Set, slots, cols, offset int) []float32 {
	t.Helper()
	d := New(2, kernels)
	defer d.Close()
	table := backend.RouteTable{Starts: []int{0, slots}}
	for slot := range uint32(slots) {
		table.Rows, table.Slots = append(table.Rows, 2*slot), append(table.Slots, uint32(slots)-1-slot)
	}
	from, to := backend.NewMatrix(d, 2*slots, cols), backend.NewMatrix(d, 2*slots, cols)
	for i, values := 0, pages.Floats(from.Buffer.Host()); i < len(values); i++ {
		values[i] = float32(i + 1)
	}
	messages := backend.Messages{Buffer: d.Alloc(2*offset + backend.MessageBytes(slots, cols, 32)), Spans: []backend.Span{{Offset: offset}}}
	route := d.NewRoute(table)
	d.Encode(backend.Encode{Matrix: from, Route: route, Bits: 32, Out: messages})
	d.Decode(backend.Decode{Matrix: to, Route: route, Bits: 32, In: messages})
	if err := d.Sync(); err != nil {
		t.Fatal(err)
	}
	return slices.Concat(pages.Floats(messages.Buffer.Host()), pages.Floats(to.Buffer.Host()))
}

func TestOnlyLargeAlignedExchangesStreamAndMatchThePlainTwin(t *testing.T) {
	sets := kernel.Available()
	for _, c := range []struct{ slots, cols, offset, streamedSides int }{
		{streamedFloats / 64, 64, 64, 2},
		{streamedFloats / 16, 16, 0, 2},
		{streamedFloats / 64, 64, 32, 1},
		{streamedFloats / 64, 72, 64, 0},
		{streamedFloats/64 - 1, 64, 64, 0},
	} {
		var streamed atomic.Int64
		counting := *sets[0]
		counting.Stream = func(op *kernel.Transfer) {
			streamed.Add(int64(len(op.Moves)))
			sets[0].Stream(op)
		}
		if !slices.Equal(scatter(t, &counting, c.slots, c.cols, c.offset), scatter(t, sets[len(sets)-1], c.slots, c.cols, c.offset)) {
			t.Errorf("%+v: differs from the plain twin", c)
		}
		if got, want := int(streamed.Load()), c.streamedSides*c.slots; got != want {
			t.Errorf("%+v: %d rows were streamed, want %d", c, got, want)
		}
	}
}
