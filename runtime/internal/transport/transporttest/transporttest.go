// Package transporttest owns the conformance suite of every transport. Its checks
// are collective and return errors, so that a rank may be a goroutine or a
// process. They touch buffers only through a backend, and assume that all ranks
// share one machine's clock.
package transporttest

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/transport"
)

// Rank is one rank's end of the transport under test.
type Rank struct {
	Transport transport.Transport
	Backend   backend.Backend
	// RanksPerHost, if set, demands the very bits that come of adding each host's
	// ranks in order, and then the hosts.
	RanksPerHost int
}

// Check runs the whole suite, and leaves the transport open unless it fails.
// Every rank calls it.
func (r Rank) Check() error {
	for _, c := range []struct {
		name  string
		check func() error
	}{
		{"AllGather", r.checkAllGather},
		{"Swap", r.checkSwap},
		{"Patiently", r.checkPatiently},
		{"Start and Wait", r.checkExchanges},
		{"AllReduce", r.checkAllReduce},
	} {
		if err := c.check(); err != nil {
			err = fmt.Errorf("rank %d of %d: %s: %w", r.Transport.Rank(), r.Transport.Size(), c.name, err)
			r.Transport.Abort(err)
			return err
		}
	}
	return nil
}

// CheckAbort has the last rank abort, from another goroutine, while the others
// wait for it. Every rank calls it, and the transport is of no use afterwards.
func (r Rank) CheckAbort() error {
	const cause = "planted failure"
	t := r.Transport
	buffer := r.Backend.Alloc(4 * t.Size())
	err := t.Patiently(func() error { return nil })
	if err == nil && t.Rank() == t.Size()-1 {
		var aborting sync.WaitGroup
		aborting.Go(func() {
			time.Sleep(20 * time.Millisecond)
			t.Abort(errors.New(cause))
		})
		aborting.Wait()
	} else if err == nil {
		err = errors.Join(t.AllReduce(buffer, t.Size()), r.Backend.Sync())
	}
	// An operation on a device may only have been queued, but this one cannot be.
	later := t.AllGather(make([]byte, t.Size()), []byte{1})
	if later == nil || !strings.Contains(errors.Join(err, later).Error(), cause) {
		return fmt.Errorf("rank %d: after an abort, want its cause, got %q", t.Rank(), fmt.Sprint(errors.Join(err, later)))
	}
	return nil
}

// Together runs each rank on a goroutine of its own, and reports their errors.
func Together(tb testing.TB, size int, run func(rank int) error) {
	tb.Helper()
	errs := make([]error, size)
	var ranks sync.WaitGroup
	for rank := range size {
		ranks.Go(func() { errs[rank] = run(rank) })
	}
	ranks.Wait()
	if err := errors.Join(errs...); err != nil {
		tb.Fatal(err)
	}
}

// seededRandom gives every rank the same numbers for the same round and pair.
func seededRandom(round, from, to int) *rand.Rand {
	return rand.New(rand.NewPCG(uint64(round), uint64(from)<<32|uint64(to)))
}

func content(round, from, to, length int) []byte {
	data, random := make([]byte, length), seededRandom(^round, from, to)
	for i := range data {
		data[i] = byte(random.Uint32())
	}
	return data
}

// counted runs an operation, and checks that Sent grows by the payload and at
// most a little framing.
func (r Rank) counted(payload func(peer int) int, operation func() error) error {
	const mostFraming = 16
	before := slices.Clone(r.Transport.Sent())
	if err := operation(); err != nil {
		return err
	}
	if len(before) != r.Transport.Size() {
		return fmt.Errorf("bytes are counted for %d ranks", len(before))
	}
	for peer, after := range r.Transport.Sent() {
		got, want := int(after-before[peer]), payload(peer)
		if peer != r.Transport.Rank() && (got < want || got > want+mostFraming) {
			return fmt.Errorf("counted %d bytes to rank %d for a payload of %d", got, peer, want)
		}
	}
	return nil
}

func (r Rank) checkAllGather() error {
	t := r.Transport
	for round, length := range []int{1, 0, 7, 64, 5000} {
		mine, all := content(round, t.Rank(), 0, length), make([]byte, length*t.Size())
		if err := r.counted(func(int) int { return length }, func() error { return t.AllGather(all, mine) }); err != nil {
			return err
		}
		clear(mine) // it is the caller's again
		for p := range t.Size() {
			if !bytes.Equal(all[p*length:][:length], content(round, p, 0, length)) {
				return fmt.Errorf("the %d bytes of rank %d are wrong", length, p)
			}
		}
	}
	return nil
}

func (r Rank) checkSwap() error {
	t := r.Transport
	for round := range 4 {
		parcel := func(from, to int) []byte {
			return content(round, from, to, []int{0, 0, 1, 1024, 70001}[seededRandom(round, from, to).IntN(2+round)])
		}
		send := make([][]byte, t.Size())
		for p := range send {
			send[p] = parcel(t.Rank(), p)
		}
		var received [][]byte
		err := r.counted(func(p int) int { return len(send[p]) }, func() (err error) {
			received, err = t.Swap(send)
			return err
		})
		if err != nil {
			return err
		}
		for p := range send {
			clear(send[p])
		}
		for p := range send {
			if !bytes.Equal(received[p], parcel(p, t.Rank())) {
				return fmt.Errorf("round %d: the message from rank %d is wrong", round, p)
			}
		}
	}
	return nil
}

// checkPatiently compares clocks, so its ranks must share a machine.
func (r Rank) checkPatiently() error {
	t := r.Transport
	var worked []byte
	err := t.Patiently(func() (err error) {
		if t.Rank() == t.Size()/2 {
			time.Sleep(50 * time.Millisecond)
		}
		worked, err = time.Now().UTC().MarshalBinary()
		return err
	})
	returned := time.Now()
	if err != nil {
		return err
	}
	all := make([]byte, len(worked)*t.Size())
	if err := t.AllGather(all, worked); err != nil {
		return err
	}
	for p := range t.Size() {
		var theirs time.Time
		if err := theirs.UnmarshalBinary(all[p*len(worked):][:len(worked)]); err != nil {
			return err
		}
		if theirs.After(returned) {
			return fmt.Errorf("returned before rank %d had finished", p)
		}
	}
	return nil
}
