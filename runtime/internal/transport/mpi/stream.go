package mpi

import (
	"fmt"
	"time"

	"golang.org/x/sys/unix"
)

// Each operation has its own tag, so ranks that are out of step never mistake
// one message for another.
type tag int

const (
	tagControl tag = iota
	tagGather
	tagLengths
	tagSwap
	tagPatience
	tagExchange
	tagTerms
	tagSums
	tagClose
)

// A stream is one message to or from one peer. It travels as full chunks and a
// last, shorter one, which may be empty: so its length needs no message.
type stream struct {
	request request
	peer    int
	tag     tag
	sending bool
	// rest is what is still to send, or the room that is left.
	rest   []byte
	length int
}

// send and receive queue a message for the next begin.
func (t *Transport) send(peer int, kind tag, data []byte) {
	if peer != t.rank {
		t.sent[peer] += int64(len(data))
	}
	t.sends[peer] = stream{peer: peer, tag: kind, sending: true, rest: data}
	t.active = append(t.active, &t.sends[peer])
}

func (t *Transport) receive(peer int, kind tag, room []byte) {
	t.receives[peer] = stream{peer: peer, tag: kind, rest: room}
	t.active = append(t.active, &t.receives[peer])
}

// begin posts the messages that queue sends and receives.
func (t *Transport) begin(queue func() error) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if err := t.failed(); err != nil {
		return err
	}
	if err := queue(); err != nil {
		return t.fail(err)
	}
	t.moved = true
	for _, s := range t.active {
		if err := t.postChunk(s); err != nil {
			return t.fail(t.blame(s, err))
		}
	}
	return nil
}

func (t *Transport) postChunk(s *stream) error {
	chunk := s.rest[:min(len(s.rest), t.chunkBytes)]
	if s.sending {
		return t.lib.send(&s.request, chunk, s.peer, s.tag)
	}
	return t.lib.receive(&s.request, chunk, s.peer, s.tag)
}

func (t *Transport) blame(s *stream, err error) error {
	if s.sending {
		return fmt.Errorf("sending to %s: %w", t.name(s.peer), err)
	}
	return fmt.Errorf("receiving from %s: %w", t.name(s.peer), err)
}

// poll tries each active stream once, and reports whether bytes seemed to move.
// The caller holds mu.
func (t *Transport) poll() (busy bool, err error) {
	// MPI shows nothing of a chunk until it is whole, but copying takes time.
	const idleCall = 15 * time.Microsecond
	if err := t.failed(); err != nil {
		return false, err
	}
	start, calls := time.Now(), len(t.active)
	left := t.active[:0]
	for _, s := range t.active {
		moved, err := t.advance(s)
		if err != nil {
			return false, t.fail(t.blame(s, err))
		}
		busy = busy || moved
		if s.request != 0 {
			left = append(left, s)
		}
	}
	t.active = left
	t.moved = t.moved || busy
	return busy || time.Since(start) > time.Duration(calls)*idleCall, nil
}

// advance posts the next chunk, if the last is done and the message is not.
func (t *Transport) advance(s *stream) (moved bool, err error) {
	if done, err := t.lib.done(&s.request); !done {
		return false, err
	}
	length := min(len(s.rest), t.chunkBytes)
	if !s.sending {
		if length, err = t.lib.received(); err != nil {
			return false, err
		}
	}
	s.rest, s.length = s.rest[length:], s.length+length
	if length == t.chunkBytes {
		return true, t.postChunk(s)
	}
	s.rest = nil
	return true, nil
}

// complete waits for all active streams.
func (t *Transport) complete() error {
	// A rank with a core of its own loses nothing by spinning.
	pace := pacer{spin: 20 * time.Millisecond}
	if t.oversubscribed.Load() {
		pace.spin = 100 * time.Microsecond
	}
	for {
		t.mu.Lock()
		busy, err := t.poll()
		waiting := err == nil && len(t.active) > 0
		t.overlapping, t.waiting = false, waiting
		t.mu.Unlock()
		if !waiting {
			return err
		}
		pace.rest(busy)
	}
}

// transfer is begin and complete, with every other rank.
func (t *Transport) transfer(queue func(peer int)) error {
	err := t.begin(func() error {
		// Each rank starts with its neighbour, so that not all call on rank 0 at once.
		for i := 1; i < t.size; i++ {
			queue((t.rank + i) % t.size)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return t.complete()
}

// driveProgress polls between Start and Wait, since MPI moves little unless it is called.
func (t *Transport) driveProgress() {
	for {
		select {
		case <-t.finish:
			return
		case <-t.progressNeeded:
		}
		for pace, more := (pacer{}), true; more; {
			t.mu.Lock()
			busy := false
			if more = t.overlapping && len(t.active) > 0; more {
				var err error
				busy, err = t.poll()
				more = err == nil
			}
			t.mu.Unlock()
			if more {
				pace.rest(busy)
			}
		}
	}
}

// pacer spaces polls: it yields for a while after the last sign of traffic, and
// then sleeps for a small share of the time it has waited.
type pacer struct {
	spin      time.Duration
	idleSince time.Time
}

func (p *pacer) rest(busy bool) {
	if busy || p.idleSince.IsZero() {
		p.idleSince = time.Now()
	}
	if idle := time.Since(p.idleSince); busy || idle < p.spin {
		_, _, _ = unix.RawSyscall(unix.SYS_SCHED_YIELD, 0, 0, 0)
	} else {
		// time.Sleep would round up to a millisecond.
		nap := unix.NsecToTimespec(int64(min(20*time.Microsecond+idle/8, time.Millisecond)))
		_ = unix.Nanosleep(&nap, nil)
	}
}
