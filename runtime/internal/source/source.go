// Package source is what a worker reads its vertices from: one part, all the parts of
// a process merged into one, which has no mirrors to keep in memory, or a dataset.
// It may assume that package format has checked each file, but not that the parts fit together.
package source

import (
	"errors"
	"iter"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/runtime/internal/paging"
)

// Input is what a job trains on.
type Input struct {
	format.Partition
	// One of these is set.
	parts   *format.Parts
	dataset *format.Dataset
	// opened has the parts in use, whose files are mapped and verified once for all the jobs of a search.
	opened []*format.Part
	// kept is nil unless the parts keep what they decode.
	kept []*kept
}

// OpenParts reads the manifest of some parts.
func OpenParts(dir string) (*Input, error) {
	parts, err := format.OpenParts(dir)
	if err != nil {
		return nil, err
	}
	return &Input{Partition: parts.Partition, parts: parts, opened: make([]*format.Part, len(parts.Parts))}, nil
}

// OpenDataset reads the manifest of a dataset, which stands as one part.
func OpenDataset(dir string) (*Input, error) {
	dataset, err := format.OpenDataset(dir)
	if err != nil {
		return nil, err
	}
	partition := format.Partition{Dataset: dataset.Info, Algorithm: "none", Fingerprint: dataset.Fingerprint}
	return &Input{Partition: Merged(partition), dataset: dataset}, nil
}

// Close ends the use of every Part.
func (in *Input) Close() (err error) {
	if in.dataset != nil {
		return in.dataset.Close()
	}
	for _, part := range in.opened {
		if part != nil {
			err = errors.Join(err, part.Close())
		}
	}
	return err
}

// NonZeros counts those of a type's own table, or of the shared one.
func (in *Input) NonZeros(of program.Type) int64 {
	return plan.CountsOf(onePart(in.Dataset), of).FeatureNonZeros
}

// ScanHeldOut iterates over one set of a link task's pairs, whichever parts their ends lie in.
func (in *Input) ScanHeldOut(set format.PairSet) iter.Seq2[*format.Edges, error] {
	if in.dataset != nil {
		return in.dataset.ScanHeldOut(set)
	}
	return in.parts.ScanHeldOut(set)
}

func (in *Input) stored(i int) *format.Part {
	if in.opened[i] == nil {
		in.opened[i] = in.parts.Part(i)
	}
	return in.opened[i]
}

// Part is a worker's part.
type Part struct {
	format.PartInfo
	reader
}

type reader interface {
	rowScanner
	// LoadTopology reads the part's graph into a store.
	LoadTopology(*paging.Store) (*format.Topology, error)
}

// rowScanner has the scans with a row for each vertex, or for each of one type.
type rowScanner interface {
	ScanReplicas() iter.Seq2[*format.Replicas, error]
	ScanFeatures() iter.Seq2[*format.Features, error]
	ScanTypeFeatures(t int) iter.Seq2[*format.Features, error]
	ScanTargets() iter.Seq2[*format.Targets, error]
}

// Open returns one of the parts. Different goroutines may open different ones.
func (in *Input) Open(i int) *Part {
	var files reader = whole{in.dataset}
	if in.dataset == nil {
		files = stored{in.stored(i), in.Parts[i], in.Dataset}
	}
	if in.kept == nil {
		return &Part{in.Parts[i], files}
	}
	if in.kept[i] == nil {
		in.kept[i] = &kept{reader: files, tables: map[int][]*format.Features{}}
	}
	return &Part{in.Parts[i], in.kept[i]}
}

// onePart is the counts of a dataset as one part.
func onePart(data format.Info) format.PartInfo {
	part := format.PartInfo{Edges: data.Edges, Vertices: data.Vertices, Masters: data.Vertices, FeatureNonZeros: data.Features.NonZeros}
	if len(data.Types) == 0 {
		return part
	}
	counts := make([]format.TypeCounts, len(data.Types))
	for t, kind := range data.Types {
		if counts[t] = (format.TypeCounts{Vertices: kind.Vertices, Masters: kind.Vertices}); kind.Features != nil {
			counts[t].FeatureNonZeros = kind.Features.NonZeros
		}
	}
	part.Types = &counts
	return part
}

// newTopology has arrays of zeros, unless the store fails.
func newTopology(store *paging.Store, part format.PartInfo, data format.Info) *format.Topology {
	n, entries := int(part.Vertices), int(2*part.Edges)
	t := &format.Topology{
		Global: paging.Make[uint32](store, n), Degree: paging.Make[uint32](store, n), Master: paging.Make[uint32](store, n),
		Label: paging.Make[int32](store, n), Split: paging.Make[uint8](store, n),
		Offsets: paging.Make[int64](store, n+1), Neighbors: paging.Make[uint32](store, entries),
	}
	if !data.Plain() {
		t.InWeight, t.OutWeight, t.EitherWeight = paging.Make[float32](store, n), paging.Make[float32](store, n), paging.Make[float32](store, n)
		t.In, t.Out = paging.Make[float32](store, entries), paging.Make[float32](store, entries)
	}
	if data.StoresRelations() {
		t.Relations = paging.Make[uint32](store, entries)
	}
	return t
}

// copyVertices puts the columns that a batch has at a row, and returns its length.
func copyVertices(t *format.Topology, at int, b *format.Replicas) int {
	copy(t.Degree[at:], b.Degree)
	copy(t.Master[at:], b.Master)
	copy(t.Label[at:], b.Label)
	copy(t.Split[at:], b.Split)
	if b.InWeight != nil {
		copy(t.InWeight[at:], b.InWeight)
		copy(t.OutWeight[at:], b.OutWeight)
		copy(t.EitherWeight[at:], b.EitherWeight)
	}
	return copy(t.Global[at:], b.Global)
}

// Free removes a topology from the store.
func Free(store *paging.Store, t *format.Topology) {
	paging.Free(store, t.Global, t.Degree, t.Master, t.Neighbors, t.Relations)
	paging.Free(store, t.InWeight, t.OutWeight, t.EitherWeight, t.In, t.Out)
	paging.Free(store, t.Label)
	paging.Free(store, t.Split)
	paging.Free(store, t.Offsets)
}
