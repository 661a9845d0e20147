// Package exchange keeps the replicas of a vertex in step. A gather adds each
// mirror's partial row to its master's; a scatter gives the master's row to
// its mirrors. Either can be quantized, with errors that average to zero, or go
// through a cache, which sends only the quantized differences of rows that moved
// by more than ε.
//
// Both ends of a cached exchange advance by the decoded difference, so
// rounding errors are sent later instead of piling up.
package exchange

import (
	"time"

	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/transport"
)

// Exchanger is one worker's end of all exchanges, of which one is under way at a
// time. Its first error sticks.
type Exchanger struct {
	// Epsilon applies to cached flows. A negative one sends every row.
	Epsilon float32
	// Refill sends cached flows at 32 bits.
	Refill bool
	// Key seeds the rounding of the flows that are quantized without a cache.
	Key uint64
	// Waited is the time spent in the transport so far; with a queue, up to the last Err.
	Waited time.Duration

	device  backend.Backend
	network transport.Transport
	// queue is network, if the device times its waits itself.
	queue transport.Queue
	flows uint64
	err   error
}

// New returns an Exchanger.
func New(device backend.Backend, network transport.Transport) *Exchanger {
	queue, _ := network.(transport.Queue)
	return &Exchanger{device: device, network: network, queue: queue}
}

// Alone reports whether there is nobody to exchange with.
func (x *Exchanger) Alone() bool { return x.network.Size() == 1 }

// Err returns the first failure of the device or the transport.
func (x *Exchanger) Err() error {
	if x.err == nil {
		x.err = x.device.Sync()
	}
	if x.queue != nil {
		x.Waited = x.queue.Stalled()
	}
	return x.err
}

// AllReduce sums the first count floats of buffer over all workers.
func (x *Exchanger) AllReduce(buffer backend.Buffer, count int) {
	if !x.Alone() {
		x.communicate(func() error { return x.network.AllReduce(buffer, count) })
	}
}

// communicate lets the device finish first, so that Waited holds no compute.
func (x *Exchanger) communicate(call func() error) {
	if x.queue != nil && x.err == nil {
		x.err = call()
		return
	}
	if x.Err() != nil {
		return
	}
	start := time.Now()
	x.err = call()
	x.Waited += time.Since(start)
}

// Link is a set of vertices whose replicas exchange rows.
type Link struct {
	mirrors, masters side
}

type side struct {
	route  backend.Route
	slots  int
	starts []int
	peers  []int
}

func (s side) entries(peer int) int { return s.starts[peer+1] - s.starts[peer] }

// NewLink hands the two sides of an exchange to the device.
func (x *Exchanger) NewLink(mirrors, masters backend.RouteTable) *Link {
	return &Link{mirrors: x.newSide(mirrors), masters: x.newSide(masters)}
}

func (x *Exchanger) newSide(table backend.RouteTable) side {
	s := side{route: x.device.NewRoute(table), slots: len(table.Rows), starts: table.Starts}
	for peer := range x.network.Size() {
		if s.entries(peer) > 0 {
			s.peers = append(s.peers, peer)
		}
	}
	return s
}
