package source

import (
	"iter"
	"slices"

	"cdfgnn/format"
	"cdfgnn/runtime/internal/paging"
)

// sharedTable stands for the table of all vertices, where a type's own goes by its index.
const sharedTable = -1

// kept is a reader that decodes a part's graph and features once, and serves later readings from memory.
type kept struct {
	reader
	topology *format.Topology
	tables   map[int][]*format.Features
}

// KeepDecoded makes the parts from Open keep what they decode, for the trials of a search.
func (in *Input) KeepDecoded() { in.kept = make([]*kept, len(in.Parts)) }

// KeptBytes is what KeepDecoded takes for one part.
func KeptBytes(data format.Info, part format.PartInfo) int64 {
	const vertexBytes, entryBytes, linkBytes = 40, 16, 8
	table := func(features format.FeatureInfo, rows, nonZeros int64) int64 {
		if features.Encoding == format.Dense {
			return 4 * rows * int64(features.Width)
		}
		return 4*rows + 8*nonZeros
	}
	bytes := vertexBytes*part.Vertices + entryBytes*2*part.Edges + linkBytes*(part.MirrorLinks+part.MasterLinks)
	for t, kind := range data.Types {
		if kind.Features != nil {
			bytes += table(kind.Features.FeatureInfo, part.OfType(t).Vertices, part.OfType(t).FeatureNonZeros)
		}
	}
	return bytes + table(data.Features, part.Vertices, part.FeatureNonZeros)
}

// LoadTopology returns a copy, since its caller may change it.
func (k *kept) LoadTopology(store *paging.Store) (_ *format.Topology, err error) {
	if store != nil {
		return k.reader.LoadTopology(store)
	}
	if k.topology == nil {
		if k.topology, err = k.reader.LoadTopology(nil); err != nil {
			return nil, err
		}
	}
	t := *k.topology
	cloneAll(&t.Global, &t.Degree, &t.Master, &t.Neighbors, &t.Relations, &t.Mirrors.Peer, &t.Mirrors.Local, &t.Masters.Peer, &t.Masters.Local)
	cloneAll(&t.InWeight, &t.OutWeight, &t.EitherWeight, &t.In, &t.Out)
	t.Label, t.Split, t.Offsets = slices.Clone(t.Label), slices.Clone(t.Split), slices.Clone(t.Offsets)
	return &t, nil
}

func cloneAll[T any](arrays ...*[]T) {
	for _, array := range arrays {
		*array = slices.Clone(*array)
	}
}

func (k *kept) ScanFeatures() iter.Seq2[*format.Features, error] {
	return k.scan(sharedTable, k.reader.ScanFeatures())
}

func (k *kept) ScanTypeFeatures(t int) iter.Seq2[*format.Features, error] {
	return k.scan(t, k.reader.ScanTypeFeatures(t))
}

// scan keeps a table's batches once it has seen them all. They must not be changed.
func (k *kept) scan(table int, decoded iter.Seq2[*format.Features, error]) iter.Seq2[*format.Features, error] {
	return func(yield func(*format.Features, error) bool) {
		batches, known := k.tables[table]
		if known {
			for i := 0; i < len(batches) && yield(batches[i], nil); {
				i++
			}
			return
		}
		for b, err := range decoded {
			if !yield(b, err) || err != nil {
				return
			}
			batches = append(batches, &format.Features{
				Width: b.Width, Sparse: b.Sparse, Values: slices.Clone(b.Values), Offsets: slices.Clone(b.Offsets), Columns: slices.Clone(b.Columns),
			})
		}
		k.tables[table] = batches
	}
}
