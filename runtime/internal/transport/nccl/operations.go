//go:build cuda

package nccl

import (
	"cmp"
	"encoding/binary"
	"fmt"

	"cdfgnn/internal/device/backend"
)

// queue runs the part of an operation that involves other ranks.
func (r *rank) queue(call func() error) error {
	if r.comm == nil {
		return r.fail(r.device.Err())
	}
	return r.fail(r.device.Stall(call))
}

func (r *rank) Start(send backend.Messages, peers []int, recv backend.Messages) error {
	return r.queue(func() error {
		r.recv = recv.Spans
		if err := r.swapCounts(send, peers); err != nil {
			return err
		}
		if err := r.post(send, peers, recv); err != nil {
			return err
		}
		return r.allLaunched()
	})
}

// allLaunched waits for the launches of the other ranks in this process. A driver
// call that waits for the device can hold up launches on other threads, so none
// may begin while a kernel still waits for such a launch.
func (r *rank) allLaunched() error {
	if !r.threaded {
		return nil
	}
	return r.AllGather(nil, nil)
}

// swapCounts learns the size of each message, which a receive must state. They
// are known on the host, so they travel there, while the GPU goes on.
func (r *rank) swapCounts(send backend.Messages, peers []int) error {
	clear(r.peerViews)
	for _, p := range peers {
		r.peerViews[p] = binary.LittleEndian.AppendUint64(r.counts[8*p:8*p], uint64(send.Spans[p].Size))
	}
	counts, err := r.Swap(r.peerViews)
	if err != nil {
		return err
	}
	for p, count := range counts {
		room := r.recv[p].Size
		if r.arrived[p] = 0; len(count) == 8 {
			r.arrived[p] = int(binary.LittleEndian.Uint64(count))
		} else if room > 0 {
			return fmt.Errorf("rank %d expects a message that rank %d does not send", r.Rank(), p)
		}
		if r.arrived[p] > room {
			return fmt.Errorf("rank %d sends %d bytes, but rank %d has room for %d", p, r.arrived[p], r.Rank(), room)
		}
	}
	return nil
}

// post queues an exchange. Both ends leave out an empty message.
func (r *rank) post(send backend.Messages, peers []int, recv backend.Messages) error {
	c := r.comm
	err := c.launch("an exchange between GPUs", func() (failure status) {
		transfer := func(call transferFunc, buffer backend.Buffer, offset, size, peer int) {
			if address := r.device.Locate(buffer, offset, size); address != 0 && failure == 0 {
				failure = settled(call(address, uintptr(size), typeUint8, int32(peer), c.handle, c.stream.Handle()))
			}
		}
		for _, p := range peers {
			transfer(c.send, send.Buffer, send.Spans[p].Offset, send.Spans[p].Size, p)
			r.moved[p] += int64(send.Spans[p].Size)
		}
		for p, span := range recv.Spans {
			transfer(c.recv, recv.Buffer, span.Offset, r.arrived[p], p)
		}
		return failure
	})
	return cmp.Or(r.device.Err(), err)
}

func (r *rank) Wait() error {
	for p := range r.recv {
		r.recv[p].Size = r.arrived[p]
	}
	r.recv = nil
	return r.queue(r.comm.join)
}

func (r *rank) AllReduce(buffer backend.Buffer, count int) error {
	address := r.device.Locate(buffer, 0, 4*count)
	return r.queue(func() error {
		if err := r.agree(count); err != nil || count == 0 {
			return err
		}
		c := r.comm
		err := c.launch("a sum between GPUs", func() status {
			return c.allReduce(address, address, uintptr(count), typeFloat32, opSum, c.handle, c.stream.Handle())
		})
		if err != nil {
			return err
		}
		// NCCL does not tell its route. In a ring, its usual one, each rank passes on
		// all shares but one twice: once as terms, and once as sums.
		size := int64(r.Size())
		r.moved[(r.Rank()+1)%r.Size()] += 2 * 4 * int64(count) * (size - 1) / size
		return cmp.Or(c.join(), r.allLaunched())
	})
}

// agree waits on the host until all ranks are ready to sum equally many values.
func (r *rank) agree(count int) error {
	var mine [8]byte
	binary.LittleEndian.PutUint64(mine[:], uint64(count))
	if err := r.AllGather(r.counts, mine[:]); err != nil {
		return err
	}
	for p := range r.Size() {
		if theirs := int(binary.LittleEndian.Uint64(r.counts[8*p:])); theirs != count {
			return fmt.Errorf("rank %d sums %d values, but rank %d sums %d", p, theirs, r.Rank(), count)
		}
	}
	return nil
}
