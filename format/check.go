package format

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"cdfgnn/format/internal/arrowio"
)

var (
	le           = binary.LittleEndian
	errNotFinite = errors.New("a feature is infinite or not a number")
)

// A check tests rows lo to hi of a batch, and may remember the rows before.
// Writers and readers apply the same ones, so that what is written can be
// read, and what is read can be used as an index.
type check[B any] func(b B, lo, hi int) error

func anyUint32([]uint32, int, int) error { return nil }

func checkEdges(vertices int64) check[*Edges] {
	var previous uint64
	return func(b *Edges, lo, hi int) error {
		last, vs := previous, b.V[lo:hi]
		for i, u := range b.U[lo:hi] {
			key := uint64(u)<<32 | uint64(vs[i])
			if u >= vs[i] || key <= last || int64(vs[i]) >= vertices {
				return fmt.Errorf("edge (%d, %d) after (%d, %d): edges must be sorted and distinct, with u < v < %d",
					u, vs[i], last>>32, uint32(last), vertices)
			}
			last = key
		}
		previous = last
		return nil
	}
}

func checkLabels(labels []int32, splits []uint8, classes int) error {
	for i, label := range labels {
		if label < NoLabel || int(label) >= classes {
			return fmt.Errorf("label %d is not one of %d classes", label, classes)
		}
		if splits[i] > SplitTest {
			return fmt.Errorf("unknown split %d", splits[i])
		}
	}
	return nil
}

func checkReplicas(dataset *Info, parts int) check[*Replicas] {
	previous, labelled := int64(-1), dataset.Labelled()
	return func(b *Replicas, lo, hi int) error {
		for i := lo; i < hi; i++ {
			global := int64(b.Global[i])
			switch {
			case global <= previous || global >= dataset.Vertices:
				return fmt.Errorf("global id %d after %d: they must ascend, below %d", global, previous, dataset.Vertices)
			case b.LocalDegree[i] > b.Degree[i] || int64(b.Degree[i]) >= dataset.Vertices:
				return fmt.Errorf("vertex %d has degree %d and local degree %d", global, b.Degree[i], b.LocalDegree[i])
			case int(b.Master[i]) >= parts:
				return fmt.Errorf("the master of vertex %d is in part %d of %d", global, b.Master[i], parts)
			}
			previous = global
		}
		for i := lo; i < hi && labelled.Labelled; i++ {
			if err := checkLabelled(&labelled, b.Global[i], b.Label[i], b.Split[i]); err != nil {
				return err
			}
		}
		for i := lo; i < hi && !dataset.Plain(); i++ {
			if !isWeight(b.InWeight[i]) || !isWeight(b.OutWeight[i]) || !isWeight(b.EitherWeight[i]) {
				return fmt.Errorf("the weights of vertex %d add up to %v in, %v out and %v either way: a sum is finite and not negative",
					b.Global[i], b.InWeight[i], b.OutWeight[i], b.EitherWeight[i])
			}
		}
		return checkLabels(b.Label[lo:hi], b.Split[lo:hi], dataset.Classes)
	}
}

func checkNeighbors(vertices int64) check[[]uint32] {
	return func(b []uint32, lo, hi int) error {
		for _, neighbor := range b[lo:hi] {
			if int64(neighbor) >= vertices {
				return fmt.Errorf("neighbour %d in a part of %d vertices", neighbor, vertices)
			}
		}
		return nil
	}
}

func checkLinks(self, parts int, vertices int64) check[*Links] {
	previous := int64(-1)
	return func(b *Links, lo, hi int) error {
		for i := lo; i < hi; i++ {
			peer, local := int(b.Peer[i]), int64(b.Local[i])
			key := int64(peer)<<32 | local
			if peer == self || peer >= parts || local >= vertices || key <= previous {
				return fmt.Errorf("the link of local vertex %d to part %d is out of range or out of order", local, peer)
			}
			previous = key
		}
		return nil
	}
}

func checkColumns(b *Features, lo, hi int) error {
	for i := lo; b.Sparse && i < hi; i++ {
		previous := -1
		for _, c := range b.Columns[b.Offsets[i]:b.Offsets[i+1]] {
			if int(c) <= previous || int(c) >= b.Width {
				return fmt.Errorf("feature column %d after %d: they must ascend, below %d", c, previous, b.Width)
			}
			previous = int(c)
		}
	}
	return nil
}

// countNonZeros counts the non-zeros of rows lo to hi, which must be finite.
func countNonZeros(b *Features, lo, hi int) (int64, error) {
	var values []float32
	if b.Sparse {
		values = b.Values[b.Offsets[lo]:b.Offsets[hi]]
	} else {
		values = b.Values[lo*b.Width : hi*b.Width]
	}
	// Two values a word and no branches. Adding to a magnitude carries into its
	// sign bit: for any non-zero in the first sum, for infinity or NaN in the second.
	const signs, magnitudes, exponentOnes = 0x80000000_80000000, 0x7FFFFFFF_7FFFFFFF, 0x00800000_00800000
	var counts, overflow uint64
	data := arrowio.Bytes(values)
	for ; len(data) >= 8; data = data[8:] {
		pair := le.Uint64(data) & magnitudes
		counts += (pair + magnitudes) & signs >> 31
		overflow |= pair + exponentOnes
	}
	if len(data) > 0 {
		single := uint64(math.Float32bits(values[len(values)-1])) & magnitudes
		counts += (single + magnitudes) & signs >> 31
		overflow |= single + exponentOnes
	}
	if overflow&signs != 0 {
		return 0, errNotFinite
	}
	return int64(counts>>32) + int64(uint32(counts)), nil
}
