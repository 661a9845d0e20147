package format

import (
	"fmt"
	"iter"
	"slices"
)

// A PairSet names some pairs of vertices that a [TaskLink] keeps out of its graph.
// A set is batches of [Edges] without weights: sorted and distinct, with U < V.
// Between two types, the source is the end that the first of [Info.Sides] holds; within one, a pair has no direction.
// No pair is a training edge of the predicted relation, no edge is in both splits,
// and no negative is an edge of either.
type PairSet string

// The sets. Any of them may be empty.
const (
	ValidEdges     PairSet = "valid_edges"
	ValidNegatives PairSet = "valid_negatives"
	TestEdges      PairSet = "test_edges"
	TestNegatives  PairSet = "test_negatives"
)

// PairSets returns all the sets.
func PairSets() []PairSet { return []PairSet{ValidEdges, ValidNegatives, TestEdges, TestNegatives} }

func (s PairSet) file() string { return string(s) + ".arrow" }

// ScanHeldOut iterates over one set of pairs.
func (d *Dataset) ScanHeldOut(set PairSet) iter.Seq2[*Edges, error] {
	return scanHeldOut(d.folder, &d.Info, set)
}

// ScanHeldOut iterates over one set of the dataset's pairs, in dense ids. The sets
// lie beside the manifest, since a pair's ends may be in any two parts.
func (p *Parts) ScanHeldOut(set PairSet) iter.Seq2[*Edges, error] {
	return func(yield func(*Edges, error) bool) {
		f := &folder{dir: p.dir, files: p.files}
		defer f.close() // it only unmaps
		scanHeldOut(f, &p.Dataset, set)(yield)
	}
}

func scanHeldOut(f *folder, info *Info, set PairSet) iter.Seq2[*Edges, error] {
	if info.HeldOut[set] == 0 {
		return func(func(*Edges, error) bool) {}
	}
	return scan(f, set.file(), info.HeldOut[set], edgeLayout, func() (*Edges, check[*Edges]) { return &Edges{}, info.checkPairs() })
}

// checkPairs is checkEdges for pairs that must also join the dataset's sides.
func (info *Info) checkPairs() check[*Edges] {
	ordered := checkEdges(info.Vertices)
	low, high := info.Sides()
	if low.First > high.First {
		low, high = high, low
	}
	return func(b *Edges, lo, hi int) error {
		if err := ordered(b, lo, hi); err != nil {
			return err
		}
		for i := lo; i < hi; i++ {
			if !low.Holds(b.U[i]) || !high.Holds(b.V[i]) {
				return fmt.Errorf("the pair (%d, %d) does not join the types %q and %q", b.U[i], b.V[i], low.Name, high.Name)
			}
		}
		return nil
	}
}

// heldOutFiles lists the files of the sets that are not empty.
func (info *Info) heldOutFiles() (names []string) {
	for _, set := range PairSets() {
		if info.HeldOut[set] > 0 {
			names = append(names, set.file())
		}
	}
	return names
}

func (info *Info) validateHeldOut() error {
	for set, count := range info.HeldOut {
		if info.Task != TaskLink || !slices.Contains(PairSets(), set) || !within(count, maxCount) {
			return fmt.Errorf("a %s task with %d held-out pairs in the set %q", info.Task.OrClass(), count, set)
		}
	}
	return nil
}

// newHeldOutWriters returns a Writer for each set, each with a check of its own.
func newHeldOutWriters(dir string, compression Compression, newCheck func() check[*Edges]) map[PairSet]*Writer[*Edges] {
	writers := map[PairSet]*Writer[*Edges]{}
	for _, set := range PairSets() {
		writers[set] = newOptionalWriter(fileIn(dir, set.file(), datasetBatchBytes, compression), edgeLayout, nil, newCheck())
	}
	return writers
}

// finishHeldOut closes the Writers and enters their files in the table. It returns
// the sizes of the sets that are not empty, and the content hashes of all.
func finishHeldOut(writers map[PairSet]*Writer[*Edges], files fileTable) (counts map[PairSet]int64, contents []uint64, err error) {
	for _, set := range PairSets() {
		w := writers[set]
		if err := w.Close(); err != nil {
			return nil, nil, err
		}
		if contents = append(contents, record(files, w)); w.summary.Rows == 0 {
			continue
		}
		if counts == nil {
			counts = map[PairSet]int64{}
		}
		counts[set] = w.summary.Rows
	}
	return counts, contents, nil
}
