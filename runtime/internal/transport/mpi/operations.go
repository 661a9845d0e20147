package mpi

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/transport/internal/shard"
)

// AllGather fills all with every rank's mine.
func (t *Transport) AllGather(all, mine []byte) error {
	n := len(mine)
	copy(all[t.rank*n:], mine)
	return t.sendReceive(tagGather, func(peer int) (data, room []byte) { return mine, all[peer*n:][:n] })
}

// sendReceive sends data to each other rank and fills room from it, exactly. Both ends
// know the lengths, and skip what is empty.
func (t *Transport) sendReceive(kind tag, with func(peer int) (data, room []byte)) error {
	err := t.transfer(func(peer int) {
		data, room := with(peer)
		if len(room) > 0 {
			t.receive(peer, kind, room)
		}
		if len(data) > 0 {
			t.send(peer, kind, data)
		}
	})
	if err != nil {
		return err
	}
	for peer := range t.size {
		if _, room := with(peer); peer != t.rank && len(room) > 0 && t.receives[peer].length != len(room) {
			err := fmt.Errorf("%s sent %d bytes where %d were due", t.name(peer), t.receives[peer].length, len(room))
			t.Abort(err)
			return err
		}
	}
	return nil
}

// Swap sends send[p] to each rank p, and returns what each sent here.
func (t *Transport) Swap(send [][]byte) ([][]byte, error) {
	outgoing, incoming := make([]byte, 8*t.size), make([]byte, 8*t.size)
	for peer, data := range send {
		binary.LittleEndian.PutUint64(outgoing[8*peer:], uint64(len(data)))
	}
	err := t.sendReceive(tagLengths, func(peer int) (data, room []byte) { return outgoing[8*peer:][:8], incoming[8*peer:][:8] })
	if err != nil {
		return nil, err
	}
	received := make([][]byte, t.size)
	for peer := range received {
		received[peer] = make([]byte, binary.LittleEndian.Uint64(incoming[8*peer:]))
	}
	received[t.rank] = bytes.Clone(send[t.rank])
	if err := t.sendReceive(tagSwap, func(peer int) (data, room []byte) { return send[peer], received[peer] }); err != nil {
		return nil, err
	}
	return received, nil
}

// Patiently runs work, during which this rank counts as alive even if it is
// blocked, and waits for all ranks. If work fails, so does the job.
func (t *Transport) Patiently(work func() error) error {
	t.setPatient(true)
	err := work()
	t.setPatient(false)
	if err != nil {
		t.Abort(err)
		return err
	}
	return t.barrier(tagPatience)
}

func (t *Transport) setPatient(patient bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.patient = patient
}

func (t *Transport) barrier(kind tag) error {
	return t.transfer(func(peer int) {
		t.receive(peer, kind, nil)
		t.send(peer, kind, nil)
	})
}

// Start begins an exchange, which goes on in the background.
func (t *Transport) Start(send backend.Messages, peers []int, recv backend.Messages) error {
	t.incoming = recv.Spans
	err := t.begin(func() error {
		for peer := range recv.Spans {
			room, err := shard.Message(recv, peer)
			if err != nil {
				return err
			}
			if len(room) > 0 {
				t.receive(peer, tagExchange, room)
			}
		}
		for _, peer := range peers {
			data, err := shard.Message(send, peer)
			if err != nil {
				return err
			}
			t.send(peer, tagExchange, data)
		}
		t.overlapping = true
		return nil
	})
	select {
	case t.progressNeeded <- struct{}{}:
	default:
	}
	return err
}

// Wait ends the exchange.
func (t *Transport) Wait() error {
	if err := t.complete(); err != nil {
		return err
	}
	for peer := range t.incoming {
		if t.incoming[peer].Size > 0 {
			t.incoming[peer].Size = t.receives[peer].length
		}
	}
	return nil
}

// AllReduce sums in a fixed order, which MPI_Allreduce does not promise.
func (t *Transport) AllReduce(buffer backend.Buffer, count int) error {
	floats, err := shard.Floats(buffer, count)
	if err != nil {
		t.Abort(err)
		return err
	}
	host, across := shard.Teams(t.rank, t.size, t.ranksPerHost)
	return t.sum(floats, host, across)
}

// sum adds floats up over the first team, and each shard of that over the rest.
func (t *Transport) sum(floats []float32, teams ...shard.Team) error {
	if len(teams) == 0 || len(floats) == 0 {
		return nil
	}
	team := teams[0]
	if team.Size == 1 {
		return t.sum(floats, teams[1:]...)
	}
	me := team.Member(t.rank)
	mine := team.Shard(me, floats)
	if need := team.Size * len(mine); need > len(t.terms) {
		t.terms = make([]float32, need)
	}
	term := func(member int) []float32 { return t.terms[member*len(mine):][:len(mine)] }

	err := t.sendReceiveIn(team, tagTerms, func(member int) (data, room []float32) { return team.Shard(member, floats), term(member) })
	if err != nil {
		return err
	}
	copy(term(me), mine)
	copy(mine, term(0))
	for member := 1; member < team.Size; member++ {
		shard.Add(mine, term(member))
	}
	if err := t.sum(mine, teams[1:]...); err != nil {
		return err
	}
	return t.sendReceiveIn(team, tagSums, func(member int) (data, room []float32) { return mine, team.Shard(member, floats) })
}

func (t *Transport) sendReceiveIn(team shard.Team, kind tag, with func(member int) (data, room []float32)) error {
	return t.sendReceive(kind, func(peer int) ([]byte, []byte) {
		member := team.Member(peer)
		if member < 0 {
			return nil, nil
		}
		data, room := with(member)
		return shard.Bytes(data), shard.Bytes(room)
	})
}
