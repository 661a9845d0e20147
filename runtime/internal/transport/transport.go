// Package transport owns the interface between the trainer and the network, which
// its sub-packages implement. Rank i trains part i. Every operation is collective:
// a transport may assume that all ranks call the same ones in the same order, each
// from one goroutine.
package transport

import (
	"time"

	"cdfgnn/internal/device/backend"
)

// Host moves small amounts of host memory between ranks.
type Host interface {
	Rank() int
	Size() int
	// AllGather fills all with every rank's mine, in rank order. All ranks
	// give the same length. It does not allocate.
	AllGather(all, mine []byte) error
	// Swap sends send[p] to each rank p, itself included, and returns what
	// each sent here. It is for set-up and results, and may allocate.
	Swap(send [][]byte) ([][]byte, error)
	// Patiently runs slow local work, such as loading, and then waits until
	// every rank has finished its own. A live rank may take any time here
	// without tripping the timeout. work must not use the transport.
	Patiently(work func() error) error
	// Sent is the running count of bytes handed over for each rank, framing
	// included. The caller only reads it.
	Sent() []int64
	// Abort makes every rank fail soon. It may be called from any goroutine.
	Abort(cause error)
	// Close ends this rank's part in a job that went well.
	Close() error
}

// Transport also moves backend buffers. What a backend was told to write is
// sent, and what was received is seen by its next operation.
type Transport interface {
	Host
	// Start begins a variable all-to-all. On entry each of recv's sizes is the
	// room for that peer's message: zero exactly when that peer never sends in
	// this exchange. peers lists, ascending, the ranks with room for ours; the
	// message to one of them may still be empty. Until Wait returns, the caller
	// may compute, but leaves both buffers and the transport alone.
	Start(send backend.Messages, peers []int, recv backend.Messages) error
	// Wait ends the exchange, and sets recv's sizes to what arrived.
	Wait() error
	// AllReduce sums the first count floats over all ranks, in place.
	// Every rank gets the same bits.
	AllReduce(buffer backend.Buffer, count int) error
}

// Queue is a Transport whose operations join the backend's own queue, so that the
// host does not wait for them. The backend's Sync reports their failures.
type Queue interface {
	// Stalled is how long the device has stood still for them, up to its last Sync.
	Stalled() time.Duration
}
