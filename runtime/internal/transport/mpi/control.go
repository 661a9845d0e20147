package mpi

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sys/unix"
)

// A control message is about the job itself: its kind, the sender's rank as four
// bytes, and perhaps a text.
type controlKind byte

const (
	// The sender is alive, and has worked since its last heartbeat.
	controlWorking controlKind = iota
	// The sender is alive, but has only waited for others.
	controlWaiting
	// The sender has finished, and sends nothing more.
	controlLeaving
	// The sender has failed, and rank 0 is to tell the user the text.
	controlFailed
	// The sender has told the user the text, and is ending the job.
	controlEnding
)

const (
	controlHeader = 5
	// maxControlBytes is small enough for MPI to send without waiting for the receiver.
	maxControlBytes = 2000
)

// control is the state of the control messages.
type control struct {
	listening request
	inbox     [maxControlBytes]byte
	peers     []controlPeer
	// last is this rank's final control message, once it has sent one.
	last []byte
	// left counts the peers that have sent controlLeaving.
	left int
}

type controlPeer struct {
	beat, last       request
	heartbeatMessage [controlHeader]byte
}

func (t *Transport) appendControl(message []byte, kind controlKind, text string) []byte {
	message = binary.LittleEndian.AppendUint32(append(message, byte(kind)), uint32(t.rank))
	return append(message, text[:min(len(text), maxControlBytes-controlHeader)]...)
}

// beat reads control messages and sends heartbeats, until the job fails or this rank leaves.
func (t *Transport) beat() {
	ticker := time.NewTicker(t.timing.tick)
	defer ticker.Stop()
	previous := readUsage()
	for range ticker.C {
		t.mu.Lock()
		if t.failed() != nil || t.control.last != nil {
			t.mu.Unlock()
			return
		}
		err := t.readControl()
		if time.Since(previous.at) >= t.timing.beat && err == nil && t.failed() == nil {
			now := readUsage()
			err = t.sendHeartbeats(now.busySince(previous))
			previous = now
		}
		if err != nil {
			_ = t.fail(fmt.Errorf("lost touch with the other ranks: %w", err))
		}
		t.mu.Unlock()
	}
}

// sendHeartbeats stays silent for a caller that is stuck: one that neither computes
// nor uses the transport.
func (t *Transport) sendHeartbeats(busy bool) error {
	kind := controlWaiting
	if t.moved || (t.patient || busy) && !t.waiting {
		kind = controlWorking
		t.liveness.work.Store(true)
	} else if !t.waiting {
		return nil
	}
	t.moved = false
	t.liveness.ranks[t.rank].heard.Store(true)
	for p := range t.control.peers {
		if p == t.rank {
			continue
		}
		peer := &t.control.peers[p]
		free, err := t.lib.done(&peer.beat)
		if free {
			err = t.lib.send(&peer.beat, t.appendControl(peer.heartbeatMessage[:0], kind, ""), p, tagControl)
		}
		if err != nil {
			return fmt.Errorf("sending to %s: %w", t.name(p), err)
		}
	}
	return nil
}

// readControl takes in every control message that has arrived. The caller holds mu.
func (t *Transport) readControl() error {
	c := &t.control
	// One call may bring a message in, and only the next one report it.
	for misses := 0; misses < 2 && c.left < t.size-1 && t.failed() == nil; {
		if c.listening == 0 {
			if err := t.lib.receive(&c.listening, c.inbox[:], t.lib.anySource, tagControl); err != nil {
				return err
			}
		}
		arrived, err := t.lib.done(&c.listening)
		if err != nil {
			return err
		}
		if !arrived {
			misses++
			continue
		}
		length, err := t.lib.received()
		if err != nil {
			return err
		}
		sender := int(binary.LittleEndian.Uint32(c.inbox[1:]))
		if length < controlHeader || sender >= t.size {
			return errors.New("a rank of this job is not the same program")
		}
		t.handleControl(controlKind(c.inbox[0]), sender, c.inbox[controlHeader:length])
		misses = 0
	}
	return nil
}

func (t *Transport) handleControl(kind controlKind, sender int, text []byte) {
	t.liveness.ranks[sender].heard.Store(true)
	switch kind {
	case controlWorking:
		t.liveness.work.Store(true)
	case controlLeaving:
		t.liveness.ranks[sender].left.Store(true)
		t.control.left++
	case controlFailed:
		t.record(fmt.Errorf("%s: %s", t.name(sender), text), t.rank == 0)
	case controlEnding:
		t.record(fmt.Errorf("%s: %s", t.name(sender), text), false)
	}
}

// sendLastControl tells all ranks. One that cannot be reached is left to the watchdog.
func (t *Transport) sendLastControl(kind controlKind, text string) {
	c := &t.control
	if c.last != nil {
		return
	}
	c.last = t.appendControl(nil, kind, text)
	for p := range c.peers {
		if p != t.rank && t.lib.send(&c.peers[p].last, c.last, p, tagControl) != nil {
			c.peers[p].last = 0
		}
	}
}

// controlSent reports whether no control message of this rank is still on its way out.
func (t *Transport) controlSent() bool {
	sent := true
	for p := range t.control.peers {
		peer := &t.control.peers[p]
		for _, r := range [...]*request{&peer.beat, &peer.last} {
			done, err := t.lib.done(r)
			if err != nil {
				*r = 0
			}
			sent = sent && done
		}
	}
	return sent
}

// usage is what the process has consumed up to some moment.
type usage struct {
	at   time.Time
	cpu  time.Duration
	disk int64
}

func readUsage() usage {
	var u unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_SELF, &u)
	return usage{time.Now(), time.Duration(u.Utime.Nano() + u.Stime.Nano()), u.Majflt + u.Inblock + u.Oublock}
}

// busySince allows for the little that heartbeats themselves cost.
func (u usage) busySince(earlier usage) bool {
	return u.disk != earlier.disk || u.cpu-earlier.cpu > u.at.Sub(earlier.at)/50
}
