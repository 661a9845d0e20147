package format

import (
	"fmt"
	"iter"
)

// A FeatureTable describes the features of one type. Its fields are like those of [Info].
type FeatureTable struct {
	FeatureInfo
	Names   []string         `json:"names,omitempty"`
	Derived []DerivedFeature `json:"derived,omitempty"`
	Empty   []string         `json:"empty,omitempty"`
	// Random is like Info.RandomFeatures. In a [Description], any text asks for that hash.
	Random string `json:"random,omitempty"`
	// RowSum adds up a hash of each row and its place, so that parts can be compared with their dataset.
	RowSum uint64 `json:"row_sum,string"`
}

func typeFeaturesName(t int) string { return fmt.Sprintf("features-%d.arrow", t) }

// features has width 0 for a type without a table.
func (t VertexType) features() FeatureInfo {
	if t.Features == nil {
		return FeatureInfo{Encoding: Dense}
	}
	return t.Features.FeatureInfo
}

// ScanTypeFeatures iterates over the table of Types[t], which has a row for each
// vertex of the type. If it has no table there are no batches.
func (d *Dataset) ScanTypeFeatures(t int) iter.Seq2[*Features, error] {
	return scanFeatures(d.folder, typeFeaturesName(t), d.Types[t].features(), d.Types[t].Vertices)
}

// ScanTypeFeatures iterates over the table of the dataset's Types[t], with a row for each
// replica of the type, in the order of their local ids. If it has no table there are no batches.
func (p *Part) ScanTypeFeatures(t int) iter.Seq2[*Features, error] {
	return scanFeatures(p.folder, p.file(typeFeaturesName(t)), p.partition.Dataset.Types[t].features(), p.OfType(t).Vertices)
}

func (f *FeatureTable) validate(rows int64) error {
	switch {
	case !within(int64(f.Width), MaxFeatureWidth):
		return fmt.Errorf("%d features; the limit is %d", f.Width, MaxFeatureWidth)
	case f.Encoding != Dense && f.Encoding != Sparse:
		return fmt.Errorf("unknown feature encoding %q", f.Encoding)
	case !within(f.NonZeros, rows*int64(f.Width)):
		return fmt.Errorf("%d non-zeros in %d rows of %d features", f.NonZeros, rows, f.Width)
	}
	return f.validateNames()
}
