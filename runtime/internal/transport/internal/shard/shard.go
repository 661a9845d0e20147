// Package shard owns the arithmetic of an all-reduce on host memory, so that
// every transport built on it gives the same bits and counts the same bytes.
//
// Each rank sums one shard over its host, in rank order. The ranks that hold that
// shard on each host cut it again, and sum their pieces in host order. The sums go
// back the same way. So a value crosses the network once a host, not once a rank.
//
// It assumes that every host has equally many ranks, numbered consecutively.
package shard

import (
	"errors"
	"unsafe"

	"cdfgnn/internal/device/backend"
)

// minFloats keeps a small sum from being cut into messages that are mostly header.
const minFloats = 1024

// A Team is the ranks First, First+Stride and so on, which sum among themselves.
type Team struct{ First, Stride, Size int }

// Teams returns a rank's two teams: its host, and its counterparts on all hosts.
func Teams(rank, ranks, ranksPerHost int) (host, across Team) {
	device := rank % ranksPerHost
	return Team{rank - device, 1, ranksPerHost}, Team{device, ranksPerHost, ranks / ranksPerHost}
}

// Rank returns the rank of a member.
func (t Team) Rank(member int) int { return t.First + member*t.Stride }

// Member is the inverse of Rank, and -1 for a rank that is not in the team.
func (t Team) Member(rank int) int {
	if member := (rank - t.First) / t.Stride; rank >= t.First && member < t.Size && t.Rank(member) == rank {
		return member
	}
	return -1
}

// Shard returns the floats that a member sums. They may be none.
func (t Team) Shard(member int, floats []float32) []float32 {
	const cacheLine = 16
	width := max(minFloats, ((len(floats)+t.Size-1)/t.Size+cacheLine-1)&^(cacheLine-1))
	return floats[min(member*width, len(floats)):min((member+1)*width, len(floats))]
}

// Add adds term to sum, which is no longer than it.
func Add(sum, term []float32) {
	term = term[:len(sum)]
	for i := range sum {
		sum[i] += term[i]
	}
}

// ErrDeviceMemory is the answer to a buffer that the host cannot address.
var ErrDeviceMemory = errors.New("this transport moves only host memory; GPUs need --transport nccl")

// Floats views the first count floats of a buffer.
func Floats(buffer backend.Buffer, count int) ([]float32, error) {
	if count == 0 {
		return nil, nil
	}
	host := buffer.Host()
	if host == nil {
		return nil, ErrDeviceMemory
	}
	return unsafe.Slice((*float32)(unsafe.Pointer(&host[:4*count][0])), count), nil
}

// Bytes views floats as bytes.
func Bytes(floats []float32) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(floats))), 4*len(floats))
}

// Message views the span of messages that belongs to a peer.
func Message(messages backend.Messages, peer int) ([]byte, error) {
	span := messages.Spans[peer]
	if span.Size == 0 {
		return nil, nil
	}
	host := messages.Buffer.Host()
	if host == nil {
		return nil, ErrDeviceMemory
	}
	return host[span.Offset : span.Offset+span.Size], nil
}
