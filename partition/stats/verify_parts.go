package stats

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"path/filepath"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/zeebo/xxh3"

	"cdfgnn/format"
	"cdfgnn/internal/dataset/batches"
	"cdfgnn/internal/dataset/edgesum"
)

// ledger gathers what no part can show alone. Where two sets must be equal it
// compares sums of 64-bit hashes, which needs neither a sort nor the sets.
type ledger struct {
	mastered []atomic.Uint32 // a bit for each vertex
	// unmatched is each vertex's degree less its local degrees so far.
	unmatched []atomic.Uint32
	shares    shareLedger // nil for a plain graph

	mu     sync.Mutex
	totals totals
	// maps is, for each pair, the sum over the mirror map less that over the master map.
	maps map[partPair]uint64
}

type partPair struct{ mirror, master uint32 }

func verifyParts(ctx context.Context, dir string, parts *format.Parts) error {
	if err := verifyChecksums(ctx, parts); err != nil {
		return err
	}
	if err := verifyHeldOut(ctx, dir, parts.ScanHeldOut, nil); err != nil {
		return err
	}
	vertices := parts.Dataset.Vertices
	l := &ledger{mastered: make([]atomic.Uint32, (vertices+31)/32), unmatched: make([]atomic.Uint32, vertices), maps: map[partPair]uint64{}}
	if !parts.Dataset.Plain() {
		l.shares = make(shareLedger, vertices)
	}
	err := eachPart(ctx, parts, func(ctx context.Context, i int, part *format.Part) error {
		a := &audit{ledger: l, data: &parts.Dataset, part: part, self: uint32(i), dir: filepath.Join(dir, fmt.Sprintf("part-%04d", i))}
		return a.run(ctx)
	})
	if err != nil {
		return err
	}
	// The masters are distinct and as many as the vertices, so every vertex has one.
	for v := range l.unmatched {
		if difference := int32(l.unmatched[v].Load()); difference != 0 {
			return fmt.Errorf("%s: the degree of vertex %d is %+d from the sum of its local degrees", dir, v, difference)
		}
	}
	for pair, difference := range l.maps {
		if difference != 0 {
			return fmt.Errorf("%s: the mirrors in part %d and their masters in part %d disagree, in their maps or in their data", dir, pair.mirror, pair.master)
		}
	}
	if err := l.totals.check(dir, parts.Dataset); err != nil {
		return err
	}
	return l.shares.check(dir, len(parts.Parts))
}

// audit checks one part, and enters it in the ledger.
type audit struct {
	ledger *ledger
	data   *format.Info
	part   *format.Part
	self   uint32
	dir    string

	totals                  totals
	global, degrees, master []uint32
	sums                    []weightSums // empty for a plain graph
	// hashes covers, for each replica, all that its fellow replicas must share.
	hashes []uint64
}

func (a *audit) run(ctx context.Context) error {
	for _, check := range []func(context.Context) error{a.vertices, a.features, a.typeFeatures, a.targets, a.edges, a.maps, a.typeCounts} {
		if err := check(ctx); err != nil {
			return err
		}
	}
	a.ledger.mu.Lock()
	defer a.ledger.mu.Unlock()
	a.ledger.totals.add(a.totals)
	return nil
}

func (a *audit) errorf(file, message string, args ...any) error {
	return fmt.Errorf("%s: %s", filepath.Join(a.dir, file), fmt.Sprintf(message, args...))
}

func (a *audit) vertices(ctx context.Context) error {
	n := min(a.part.Vertices, 1<<25) // the manifest's count is not confirmed yet
	a.global, a.degrees, a.master, a.hashes = make([]uint32, 0, n), make([]uint32, 0, n), make([]uint32, 0, n), make([]uint64, 0, n)
	var masters int64
	var record []byte
	err := batches.Each(ctx, a.part.ScanReplicas(), func(b *format.Replicas) error {
		a.global, a.degrees, a.master = append(a.global, b.Global...), append(a.degrees, b.LocalDegree...), append(a.master, b.Master...)
		for i, v := range b.Global {
			record = append(record[:0], b.Split[i])
			for _, word := range [...]uint32{v, b.Degree[i], uint32(b.Label[i]), b.Master[i]} {
				record = binary.LittleEndian.AppendUint32(record, word)
			}
			record = b.IDs.Format(record, i)
			hash := xxh3.Hash(record)
			if b.InWeight != nil {
				hash = a.keepSums(b, i, hash)
			}
			a.hashes = append(a.hashes, hash)

			change := -b.LocalDegree[i]
			if b.Master[i] == a.self {
				if bit := uint32(1) << (v % 32); a.ledger.mastered[v/32].Or(bit)&bit != 0 {
					return a.errorf("vertices.arrow", "vertex %d has a second master in another part", v)
				}
				masters++
				a.totals.splits[b.Split[i]]++
				change += b.Degree[i]
			}
			a.ledger.unmatched[v].Add(change)
		}
		return nil
	})
	if err == nil && masters != a.part.Masters {
		return a.errorf("vertices.arrow", "%d masters, where the manifest says %d", masters, a.part.Masters)
	}
	return err
}

func hashWords[T uint32 | float32](words []T, seed uint64) uint64 {
	return xxh3.HashSeed(unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(words))), 4*len(words)), seed)
}

func (a *audit) features(ctx context.Context) error {
	var v int
	var nonZeros int64
	err := batches.Each(ctx, a.part.ScanFeatures(), func(b *format.Features) error {
		for i := range b.Len() {
			columns, values := b.Row(i)
			count, finite := countNonZeros(values)
			if !finite {
				return a.errorf("features.arrow", "a feature of local vertex %d is infinite or not a number", v)
			}
			if nonZeros += count; a.master[v] == a.self {
				a.totals.nonZeros += count
			}
			a.hashes[v] = hashWords(values, hashWords(columns, a.hashes[v]))
			v++
		}
		return nil
	})
	if err == nil && nonZeros != a.part.FeatureNonZeros {
		return a.errorf("features.arrow", "%d non-zeros, where the manifest says %d", nonZeros, a.part.FeatureNonZeros)
	}
	return err
}

func (a *audit) targets(ctx context.Context) error {
	v := a.firstOf(a.data.Labelled())
	return batches.Each(ctx, a.part.ScanTargets(), func(b *format.Targets) error {
		for i := range b.Len() {
			a.hashes[v] = hashWords(b.Row(i), a.hashes[v])
			v++
		}
		return nil
	})
}

func (a *audit) edges(ctx context.Context) error {
	var previous, asymmetry, relationAsymmetry uint64
	weights := weightAudit{audit: a}
	err := scanAdjacency(ctx, a.part, a.degrees, func(u uint32, row format.Adjacency) error {
		for _, v := range row.Neighbors {
			entry := uint64(u)<<32 | uint64(v)
			switch {
			case u == v || entry <= previous:
				return a.errorf("edges.arrow", "the row of local vertex %d is out of order, or has a repeat or a self loop", u)
			case u < v:
				asymmetry += edgesum.Of(u, v)
				a.totals.edgeSum += edgesum.Of(a.global[u], a.global[v])
			default:
				asymmetry -= edgesum.Of(v, u)
			}
			previous = entry
		}
		for i, mask := range row.Relations {
			if v := row.Neighbors[i]; u < v {
				relationAsymmetry += edgesum.OfRelations(u, v, mask)
				a.totals.relationSum += edgesum.OfRelations(a.global[u], a.global[v], mask)
			} else {
				relationAsymmetry -= edgesum.OfRelations(v, u, mask)
			}
		}
		if row.In == nil {
			return nil
		}
		return weights.add(u, row)
	})
	switch {
	case errors.Is(err, errDegrees):
		return a.errorf("vertices.arrow", "%v", err)
	case err != nil:
		return err
	case asymmetry != 0:
		return a.errorf("edges.arrow", "the CSR is not symmetric: an edge lacks its reverse")
	case relationAsymmetry != 0:
		return a.errorf("relations.arrow", "the relations of an edge differ between its two entries")
	}
	return weights.finish()
}

func (a *audit) maps(ctx context.Context) error {
	sums := map[partPair]uint64{}
	err := batches.Each(ctx, a.part.ScanMirrors(), func(b *format.Links) error {
		for i, v := range b.Local {
			if a.master[v] != b.Peer[i] {
				return a.errorf("mirrors.arrow", "the master of local vertex %d is in part %d, not %d", v, a.master[v], b.Peer[i])
			}
			sums[partPair{mirror: a.self, master: b.Peer[i]}] += a.hashes[v]
		}
		return nil
	})
	if err != nil {
		return err
	}
	err = batches.Each(ctx, a.part.ScanMasters(), func(b *format.Links) error {
		for i, v := range b.Local {
			if a.master[v] != a.self {
				return a.errorf("masters.arrow", "local vertex %d is not a master", v)
			}
			sums[partPair{mirror: b.Peer[i], master: a.self}] -= a.hashes[v]
		}
		return nil
	})
	a.ledger.mu.Lock()
	defer a.ledger.mu.Unlock()
	for pair, sum := range sums {
		if a.ledger.maps[pair] += sum; a.ledger.maps[pair] == 0 {
			delete(a.ledger.maps, pair)
		}
	}
	return err
}
