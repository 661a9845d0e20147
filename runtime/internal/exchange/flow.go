package exchange

import (
	"math/rand/v2"

	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/device/backend"
)

// Flow is one recurring gather or scatter. Each slice of its columns goes through
// Send, Wait and Receive, and other rows may be computed between them.
type Flow struct {
	*plan.Flow
	x        *Exchanger
	from, to side
	out, in  backend.Messages
	scatter  bool
	// salt sets this flow's rounding apart from all others'.
	salt uint64
	// sent is what the other end holds of our rows; received is what we hold
	// of theirs: for a gather, the sum over a master's mirrors.
	sent, received backend.Matrix
	rows           Rows
}

// Rows counts what one worker sent, and would have sent with the cache off.
type Rows struct{ Sent, Possible int64 }

// Room is where the messages of one side of a flow lie.
type Room struct {
	Buffer backend.Buffer
	Offset int
}

// Gather returns a flow from mirrors to masters.
func (x *Exchanger) Gather(spec *plan.Flow, link *Link, mirrors, masters Room) *Flow {
	return x.newFlow(&Flow{Flow: spec, from: link.mirrors, to: link.masters}, mirrors, masters)
}

// Scatter returns a flow from masters to mirrors.
func (x *Exchanger) Scatter(spec *plan.Flow, link *Link, mirrors, masters Room) *Flow {
	return x.newFlow(&Flow{Flow: spec, from: link.masters, to: link.mirrors, scatter: true}, masters, mirrors)
}

func (x *Exchanger) newFlow(f *Flow, out, in Room) *Flow {
	x.flows++
	f.x, f.salt = x, x.flows<<48^uint64(x.network.Rank())<<24
	f.out, f.in = f.messages(f.from, out), f.messages(f.to, in)
	if f.Cached {
		f.sent = backend.NewMatrix(x.device, f.from.slots, f.Width)
		f.received = backend.NewMatrix(x.device, f.to.slots, f.Width)
	}
	return f
}

func (f *Flow) messages(s side, room Room) backend.Messages {
	m := backend.Messages{Buffer: room.Buffer, Spans: make([]backend.Span, f.x.network.Size())}
	for _, peer := range s.peers {
		m.Spans[peer].Offset = room.Offset
		room.Offset += int(f.Room(int64(s.entries(peer))))
	}
	return m
}

// Send starts the flow's rows of m on their way. m has the columns from the given one on.
func (f *Flow) Send(m backend.Matrix, column int) {
	x := f.x
	if x.err != nil {
		return
	}
	f.rows.Possible = int64(f.from.starts[len(f.from.starts)-1])
	f.rows.Sent = x.device.Encode(backend.Encode{
		Matrix: m, Route: f.from.route, Cache: f.sent, Epsilon: x.Epsilon, Bits: f.bits(), Adopt: f.Adopt,
		Stochastic: f.stochastic(), Key: f.key(column), Out: f.out,
	})
	for _, peer := range f.to.peers {
		f.in.Spans[peer].Size = f.to.entries(peer) * f.RecordBytes(m.Cols, f.bits())
		if f.Cached {
			f.in.Spans[peer].Size += backend.BitmapBytes(f.to.entries(peer))
		}
	}
	x.communicate(func() error { return x.network.Start(f.out, f.from.peers, f.in) })
}

func (f *Flow) key(column int) uint32 {
	var key rand.PCG
	key.Seed(f.x.Key, f.salt^uint64(column))
	return uint32(key.Uint64())
}

// Wait returns when the peers' rows have arrived, and ours have left.
func (f *Flow) Wait() { f.x.communicate(f.x.network.Wait) }

// Receive applies the peers' rows to m.
func (f *Flow) Receive(m backend.Matrix) {
	if f.x.err == nil {
		f.x.device.Decode(backend.Decode{
			Matrix: m, Route: f.to.route, Cache: f.received, Bits: f.bits(), Stochastic: f.stochastic(),
			Add: !f.scatter && !f.LogAdd, LogAdd: f.LogAdd, In: f.in,
		})
	}
}

// Run sends all columns of from, and receives them in to.
func (f *Flow) Run(from, to backend.Matrix) {
	for column := 0; column < f.Width; column += f.Slice {
		end := min(column+f.Slice, f.Width)
		f.RunSlice(from.Columns(column, end), to.Columns(column, end), column)
	}
}

// RunSlice is Send, Wait and Receive.
func (f *Flow) RunSlice(from, to backend.Matrix, column int) {
	f.Send(from, column)
	f.Wait()
	f.Receive(to)
}

// Rows returns the counts of the latest Send.
func (f *Flow) Rows() Rows { return f.rows }

func (f *Flow) stochastic() bool { return !f.Cached && f.Bits < 32 }

func (f *Flow) bits() int {
	if f.Cached && f.x.Refill {
		return 32
	}
	return f.Bits
}
