// Package local owns the transport between goroutines of one process. Each rank
// publishes its buffers, the others copy straight from them, and a barrier holds
// all until the copies are done. It assumes that a rank which fails calls Abort,
// and so it has no timeout.
package local

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"

	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/transport"
	"cdfgnn/runtime/internal/transport/internal/shard"
)

// New returns the transports of size ranks, in rank order. After an Abort, every
// operation of every rank returns the first cause itself. Close does not wait.
func New(size int) []transport.Transport { return NewHosts(1, size) }

// NewHosts is New for ranks that add up, and count their bytes, as they would on
// several hosts.
func NewHosts(hosts, ranksPerHost int) []transport.Transport {
	size := hosts * ranksPerHost
	w := &world{barrier: newBarrier(size), ranks: make([]rank, size), ranksPerHost: ranksPerHost}
	transports := make([]transport.Transport, size)
	for id := range w.ranks {
		w.ranks[id] = rank{world: w, id: id, sent: make([]int64, size)}
		transports[id] = &w.ranks[id]
	}
	return transports
}

type world struct {
	barrier      *barrier
	ranks        []rank
	ranksPerHost int
	// visiting is held for reading while a rank touches another's memory.
	visiting sync.RWMutex
	broken   error
}

type rank struct {
	world *world
	id    int
	sent  []int64

	recv  backend.Messages
	round uint64

	// What the other ranks read, between the two barriers of an operation.
	mine   []byte
	parcel [][]byte
	send   backend.Messages
	peers  []int
	floats []float32
}

func (r *rank) Rank() int     { return r.id }
func (r *rank) Size() int     { return len(r.world.ranks) }
func (r *rank) Sent() []int64 { return r.sent }

func (r *rank) Abort(cause error) {
	_ = r.world.fail(cmp.Or(cause, errors.New("the job was aborted")))
}

func (r *rank) Close() error {
	r.world.barrier.fail(errLeft)
	return nil
}

// fail returns only when no rank can touch another's memory any more, so that
// whoever gets an error may free its buffers.
func (w *world) fail(cause error) error {
	if cause == nil {
		return nil
	}
	w.visiting.Lock()
	defer w.visiting.Unlock()
	w.broken = cmp.Or(w.broken, cause)
	w.barrier.fail(w.broken)
	return w.broken
}

// visit waits for the round in which all ranks published their buffers, runs read,
// and waits until all have done so.
func (r *rank) visit(round uint64, read func() error) error {
	w := r.world
	err := w.barrier.await(round)
	if err == nil {
		err = w.unlessBroken(read)
	}
	if err == nil {
		err = w.barrier.pass(stepDone)
	}
	return w.fail(err)
}

func (w *world) unlessBroken(read func() error) error {
	w.visiting.RLock()
	defer w.visiting.RUnlock()
	if w.broken != nil {
		return w.broken
	}
	return read()
}

func (r *rank) collective(s step, read func() error) error {
	round, err := r.world.barrier.arrive(s)
	if err != nil {
		return r.world.fail(err)
	}
	return r.visit(round, read)
}

func (r *rank) count(peer, bytes int) {
	if peer != r.id {
		r.sent[peer] += int64(bytes)
	}
}

func (r *rank) AllGather(all, mine []byte) error {
	r.mine = mine
	return r.collective(stepGather, func() error {
		for p := range r.world.ranks {
			theirs := r.world.ranks[p].mine
			if len(theirs) != len(mine) {
				return fmt.Errorf("rank %d gathers %d bytes, but rank %d gathers %d", p, len(theirs), r.id, len(mine))
			}
			// mine may be this rank's place in all, which others are reading.
			if place := all[p*len(mine) : (p+1)*len(mine)]; p != r.id || !bytes.Equal(place, mine) {
				copy(place, theirs)
			}
			r.count(p, len(mine))
		}
		return nil
	})
}

func (r *rank) Swap(send [][]byte) ([][]byte, error) {
	const lengthBytes = 8 // what a network needs to announce a message
	r.parcel = send
	received := make([][]byte, r.Size())
	err := r.collective(stepSwap, func() error {
		for p := range received {
			received[p] = bytes.Clone(r.world.ranks[p].parcel[r.id])
			r.count(p, lengthBytes+len(send[p]))
		}
		return nil
	})
	r.parcel = nil
	if err != nil {
		return nil, err
	}
	return received, nil
}

func (r *rank) Patiently(work func() error) error {
	if err := work(); err != nil {
		r.Abort(err)
		return err
	}
	return r.world.fail(r.world.barrier.pass(stepPatience))
}

func (r *rank) Start(send backend.Messages, peers []int, recv backend.Messages) (err error) {
	r.send, r.peers, r.recv = send, peers, recv
	for _, p := range peers {
		r.count(p, send.Spans[p].Size)
	}
	r.round, err = r.world.barrier.arrive(stepExchange)
	return r.world.fail(err)
}

func (r *rank) Wait() error {
	return r.visit(r.round, func() error {
		for p := range r.recv.Spans {
			if r.recv.Spans[p].Size == 0 {
				continue
			}
			if err := r.receive(&r.world.ranks[p]); err != nil {
				return err
			}
		}
		return nil
	})
}

func (r *rank) receive(from *rank) error {
	if _, sends := slices.BinarySearch(from.peers, r.id); !sends {
		return fmt.Errorf("rank %d expects a message that rank %d does not send", r.id, from.id)
	}
	message, err := shard.Message(from.send, r.id)
	if err != nil {
		return err
	}
	room, err := shard.Message(r.recv, from.id)
	if err != nil {
		return err
	}
	if len(message) > len(room) {
		return fmt.Errorf("rank %d sent %d bytes, but rank %d has room for %d", from.id, len(message), r.id, len(room))
	}
	r.recv.Spans[from.id].Size = copy(room, message)
	return nil
}

func (r *rank) AllReduce(buffer backend.Buffer, count int) (err error) {
	if r.floats, err = shard.Floats(buffer, count); err != nil {
		return r.world.fail(err)
	}
	return r.collective(stepReduce, r.reduce)
}

// reduce does both levels of the sum for this rank's piece, which no other touches.
func (r *rank) reduce() error {
	ranks := r.world.ranks
	for p := range ranks {
		if len(ranks[p].floats) != len(r.floats) {
			return fmt.Errorf("rank %d sums %d values, but rank %d sums %d", p, len(ranks[p].floats), r.id, len(r.floats))
		}
	}
	host, across := shard.Teams(r.id, len(ranks), r.world.ranksPerHost)
	mine := r.countSum(across, r.countSum(host, r.floats))
	if len(mine) == 0 {
		return nil
	}
	from := cap(r.floats) - cap(mine)
	piece := func(p int) []float32 { return ranks[p].floats[from:][:len(mine)] }
	for first := 0; first < len(ranks); first += host.Size {
		for p := first + 1; p < first+host.Size; p++ {
			shard.Add(piece(first), piece(p))
		}
		if first > 0 {
			shard.Add(piece(0), piece(first))
		}
	}
	for p := 1; p < len(ranks); p++ {
		copy(piece(p), piece(0))
	}
	return nil
}

// countSum counts the terms and the sums that a network would carry, and returns
// this rank's shard.
func (r *rank) countSum(team shard.Team, floats []float32) []float32 {
	mine := team.Shard(team.Member(r.id), floats)
	for member := range team.Size {
		r.count(team.Rank(member), 4*(len(team.Shard(member, floats))+len(mine)))
	}
	return mine
}
