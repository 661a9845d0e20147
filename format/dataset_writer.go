package format

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/zeebo/xxh3"

	"cdfgnn/internal/dataset/edgesum"
)

// Description is what a dataset's manifest says beyond what is counted from its rows.
type Description struct {
	Name       string
	Classes    int
	ClassNames []string       // one a class, or none
	Settings   map[string]any // no times or paths: equal input must give equal bytes

	// These are as in [Info].
	Directed, Weighted bool
	Task               Task
	TargetNames        []string
	FeatureNames       []string
	DerivedFeatures    []DerivedFeature
	Conversion         map[string]any
	EmptyColumns       []string
	// Types may give the names and derivations of their features. Finish enters the rest of each table.
	Types []VertexType
	// Relations get their counts from Finish. Two types without any have one, from the first to the second.
	Relations []Relation
	// RandomFeatures says that the features were drawn at random.
	RandomFeatures bool
}

// DatasetWriter writes a dataset. Its Writers may be filled in any order,
// or concurrently. One that is abandoned needs no cleanup but removing its folder.
type DatasetWriter struct {
	// Edges takes weights with every batch if the graph is directed or weighted, and otherwise with none.
	// It takes relations with every batch if [Info.StoresRelations], and otherwise ignores them.
	Edges *Writer[*Edges]
	// Vertices takes the id type from its first batch.
	Vertices *Writer[*Vertices]
	// Features takes the width from its first batch, and rows in either
	// encoding. If it gets none, the dataset has no features.
	Features *Writer[*Features]
	// Targets takes the width from its first batch. It gets a row for each [Info.Labelled] vertex, and none for classes.
	Targets *Writer[*Targets]
	// HeldOut takes the pairs of a [TaskLink], whose Edges are the training edges.
	HeldOut map[PairSet]*Writer[*Edges]

	weights     *Writer[*Edges]
	relations   *Writer[[]uint32]
	tables      map[int]typeTable
	tablesLock  sync.Mutex
	weightTally weightTally
	targetTally targetTally
	dir         string
	compression Compression
	shape       Vertices
	features    FeatureInfo
	edgeSum     uint64
	idHash      uint64   // of all ids, in order
	reaches     []*int64 // the highest vertex of the edges, and of each held-out set
	labels      int      // one more than the largest label
	splits      [SplitTest + 1]int64
}

// NewDatasetWriter starts a dataset in dir, which must exist.
func NewDatasetWriter(dir string, compression Compression) *DatasetWriter {
	w := &DatasetWriter{dir: dir, compression: compression, tables: map[int]typeTable{}}
	ordered := w.newPairCheck()
	w.Edges = newWriter(fileIn(dir, edgesName, datasetBatchBytes, compression), edgeLayout, nil,
		func(b *Edges, lo, hi int) error {
			sum, vs := w.edgeSum, b.V[lo:hi]
			for i, u := range b.U[lo:hi] {
				sum += edgesum.Of(u, vs[i])
			}
			w.edgeSum = sum
			return ordered(b, lo, hi)
		})
	w.addWeights()
	w.addRelations()
	w.HeldOut = newHeldOutWriters(dir, compression, w.newPairCheck)
	w.Targets = newOptionalWriter(fileIn(dir, targetsName, datasetBatchBytes, compression), targetLayout, &w.targetTally.shape, w.targetTally.add)
	w.Vertices = newWriter(fileIn(dir, verticesName, datasetBatchBytes, compression), vertexLayout, &w.shape, w.countVertices)
	w.RestartFeatures()
	return w
}

// newPairCheck checks the order of one file's pairs now, and their range in Finish.
func (w *DatasetWriter) newPairCheck() check[*Edges] {
	ordered, reach := checkEdges(MaxVertices), int64(-1)
	w.reaches = append(w.reaches, &reach)
	return func(b *Edges, lo, hi int) error {
		reach = max(reach, int64(slices.Max(b.V[lo:hi])))
		return ordered(b, lo, hi)
	}
}

// RestartFeatures replaces Features by an empty Writer, whose file will overwrite any rows written so far.
func (w *DatasetWriter) RestartFeatures() {
	w.features = FeatureInfo{Encoding: Dense}
	chooser := &featureChooser{dir: w.dir, name: featuresName, compression: w.compression, info: &w.features}
	w.Features = chooser.writer()
}

// addWeights makes Edges pass any weights on to their own file.
func (w *DatasetWriter) addWeights() {
	w.weights = newOptionalWriter(fileIn(w.dir, weightsName, datasetBatchBytes, w.compression), edgeWeightLayout, nil, w.weightTally.add)
	appendPairs := w.Edges.append
	w.Edges.append = func(b *Edges, lo, hi int) error {
		if err := appendPairs(b, lo, hi); err != nil || len(b.Forward) == 0 {
			return err
		}
		return w.weights.append(b, lo, hi)
	}
}

// addRelations does the same for relations. Their rows are half as large as those of the edges, and so are their batches.
func (w *DatasetWriter) addRelations() {
	w.relations = newOptionalWriter(fileIn(w.dir, relationsName, datasetBatchBytes/2, w.compression), relationLayout, nil, anyUint32)
	appendEdges := w.Edges.append
	w.Edges.append = func(b *Edges, lo, hi int) error {
		if err := appendEdges(b, lo, hi); err != nil || len(b.Relations) == 0 {
			return err
		}
		return w.relations.append(b.Relations, lo, hi)
	}
}

func (w *DatasetWriter) countVertices(b *Vertices, lo, hi int) error {
	if w.shape.IDs.Type == "" {
		w.shape.IDs.Type = b.IDs.Type
	}
	if err := firstError(checkIDType(b.IDs.Type, w.shape.IDs.Type), checkLabels(b.Label[lo:hi], b.Split[lo:hi], math.MaxInt32)); err != nil {
		return err
	}
	for i := lo; i < hi; i++ {
		w.idHash = b.IDs.extendHash(w.idHash, i)
	}
	w.labels = max(w.labels, int(slices.Max(b.Label[lo:hi]))+1)
	for _, split := range b.Split[lo:hi] {
		w.splits[split]++
	}
	return nil
}

// Finish closes the Writers and writes the manifest. It does not sync.
func (w *DatasetWriter) Finish(description Description) (Info, error) {
	compression, err := w.compression.resolve()
	files := fileTable{}
	heldOut, pairContents, pairErr := finishHeldOut(w.HeldOut, files)
	if err := firstError(err, pairErr, w.Edges.Close(), w.weights.Close(), w.relations.Close(), w.Vertices.Close(), w.Features.Close(), w.Targets.Close()); err != nil {
		return Info{}, err
	}
	info := Info{
		Name: description.Name, Classes: description.Classes, ClassNames: description.ClassNames,
		Vertices: w.Vertices.summary.Rows, Edges: w.Edges.summary.Rows, IDType: w.shape.IDs.Type, Features: w.features,
		Train: w.splits[SplitTrain], Valid: w.splits[SplitValid], Test: w.splits[SplitTest], EdgeSum: w.edgeSum,
		Directed: description.Directed, Weighted: description.Weighted, TargetNames: description.TargetNames,
		HeldOut: heldOut, Conversion: description.Conversion,
		FeatureNames: description.FeatureNames, DerivedFeatures: description.DerivedFeatures, EmptyColumns: description.EmptyColumns,
	}
	if description.Task != TaskClass {
		info.Task = description.Task
	}
	if info.IDType == "" {
		info.IDType = Int64
	}
	if err := firstError(w.describeTypes(&info, description), w.suits(&info)); err != nil {
		return Info{}, fmt.Errorf("writing a dataset: %w", err)
	}
	info.Fingerprint = fingerprint(info.Vertices, info.Edges, info.IDType, info.Features.Width, info.Classes,
		record(files, w.Edges), record(files, w.Vertices), record(files, w.Features))
	if description.RandomFeatures {
		info.RandomFeatures = fingerprint(w.idHash, record(files, w.Features))
	}
	if !info.hasVersion1Content() {
		info.Fingerprint = fingerprint(info.Fingerprint, info.Directed, info.Weighted, info.Task, len(info.TargetNames),
			record(files, w.weights), record(files, w.Targets))
	}
	var typeContents []any
	if len(info.Types) > 0 {
		if typeContents, err = w.finishTypes(&info, files); err != nil {
			return Info{}, fmt.Errorf("writing a dataset: %w", err)
		}
	}
	if info.needsVersion3() {
		info.Fingerprint = fingerprint(info.Fingerprint, len(info.Types), typeContents, pairContents)
	}
	return info, writeManifest(w.dir, datasetManifest{header{KindDataset, info.version()}, info, description.Settings, compression, files})
}

// suits returns an error unless info describes what was written, and enters the tally of weights in it.
func (w *DatasetWriter) suits(info *Info) error {
	switch featureRows := w.Features.summary.Rows; {
	case w.labels > info.Classes:
		return fmt.Errorf("label %d is not one of %d classes", w.labels-1, info.Classes)
	case info.Features.Width > 0 && featureRows != info.Vertices:
		return fmt.Errorf("%d feature rows for %d vertices", featureRows, info.Vertices)
	case len(info.Types) == 0 && w.relations.summary.Rows > 0:
		return errors.New("the edges have relations, but the graph has no types")
	}
	if err := firstError(w.weightTally.describe(info, w.weights.summary.Rows), w.targetTally.suits(info, w.Targets.summary.Rows), info.validate()); err != nil {
		return err
	}
	for _, reach := range w.reaches {
		if *reach >= info.Vertices {
			return fmt.Errorf("an edge reaches vertex %d of %d", *reach, info.Vertices)
		}
	}
	return nil
}

// extendHash returns the hash of a list of ids, given that of the ids before id i.
func (ids *IDs) extendHash(before uint64, i int) uint64 {
	before *= 0x9e3779b97f4a7c15
	if ids.Type == UTF8 {
		return before + xxh3.Hash(ids.Bytes[ids.Offsets[i]:ids.Offsets[i+1]])
	}
	return before + ids.Ints[i]
}
