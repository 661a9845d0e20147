package stats

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/dataset/batches"
	"cdfgnn/internal/dataset/edgesum"
)

// Verify checks the checksums and the structure of the dataset or the parts in
// dir, and returns a line that says what it found sound.
func Verify(ctx context.Context, dir string) (summary string, err error) {
	if format.KindOf(dir) == format.KindDataset {
		dataset, err := format.OpenDataset(dir)
		if err != nil {
			return "", err
		}
		if err := errors.Join(verifyDataset(ctx, dir, dataset), dataset.Close()); err != nil {
			return "", err
		}
		return "a dataset of " + describe(dataset.Info), nil
	}
	parts, err := format.OpenParts(dir)
	if err != nil {
		return "", err
	}
	if err := verifyParts(ctx, dir, parts); err != nil {
		return "", err
	}
	return fmt.Sprintf("%d×%d parts of %s", parts.Hosts, parts.Devices, describe(parts.Dataset)), nil
}

func describe(info format.Info) string {
	text := fmt.Sprintf("%d vertices and %d edges", info.Vertices, info.Edges)
	if info.Directed {
		text += fmt.Sprintf(", directed (%d arcs)", info.Arcs)
	}
	if info.Weighted {
		text += ", weighted"
	}
	if width := len(info.TargetNames); width > 0 {
		text += fmt.Sprintf(", with %s targets of width %d", info.Task, width)
	}
	if sources, targets := info.Sides(); info.TwoSided() {
		text += fmt.Sprintf(", between %d of %q and %d of %q", sources.Vertices, sources.Name, targets.Vertices, targets.Name)
	} else if len(info.Types) > 0 {
		text += fmt.Sprintf(", in %d types and %d relations", len(info.Types), len(info.Relations))
	}
	if info.Task == format.TaskLink {
		text += fmt.Sprintf(", with %d valid and %d test edges held out", info.HeldOut[format.ValidEdges], info.HeldOut[format.TestEdges])
	}
	return text
}

// totals is what the rows of a dataset, or the masters and edges of its parts, add up to.
type totals struct {
	edgeSum, weightSum, relationSum uint64
	tables                          [format.MaxTypes]tableTotals
	arcs, nonZeros                  int64
	splits                          [format.SplitTest + 1]int64
}

func (t *totals) add(other totals) {
	t.edgeSum += other.edgeSum
	t.weightSum += other.weightSum
	t.relationSum += other.relationSum
	for i, table := range other.tables {
		t.tables[i].nonZeros += table.nonZeros
		t.tables[i].rowSum += table.rowSum
	}
	t.arcs += other.arcs
	t.nonZeros += other.nonZeros
	for split, count := range other.splits {
		t.splits[split] += count
	}
}

func (t *totals) check(dir string, want format.Info) error {
	train, valid, test := t.splits[format.SplitTrain], t.splits[format.SplitValid], t.splits[format.SplitTest]
	switch {
	case t.edgeSum != want.EdgeSum:
		return fmt.Errorf("%s: the edges are not the dataset's, each once: their hash sum is %d, where the manifest says %d", dir, t.edgeSum, want.EdgeSum)
	case t.weightSum != want.WeightSum:
		return fmt.Errorf("%s: the weights are not the dataset's: their hash sum is %d, where the manifest says %d", dir, t.weightSum, want.WeightSum)
	case t.relationSum != want.RelationSum:
		return fmt.Errorf("%s: the edges' relations are not the dataset's: their hash sum is %d, where the manifest says %d", dir, t.relationSum, want.RelationSum)
	case want.Directed && t.arcs != want.Arcs:
		return fmt.Errorf("%s: %d arcs, where the manifest says %d", dir, t.arcs, want.Arcs)
	case t.nonZeros != want.Features.NonZeros:
		return fmt.Errorf("%s: %d non-zero features, where the manifest says %d", dir, t.nonZeros, want.Features.NonZeros)
	case train != want.Train || valid != want.Valid || test != want.Test:
		return fmt.Errorf("%s: the splits hold %d, %d and %d vertices, where the manifest says %d, %d and %d",
			dir, train, valid, test, want.Train, want.Valid, want.Test)
	}
	return t.checkTables(dir, want.Types)
}

// countNonZeros recounts plainly what the writer counted two values at a time.
func countNonZeros(values []float32) (count int64, finite bool) {
	var largest uint32
	for _, value := range values {
		magnitude := math.Float32bits(value) << 1
		count += int64(min(magnitude, 1))
		largest = max(largest, magnitude)
	}
	return count, largest <= math.Float32bits(math.MaxFloat32)<<1
}

func verifyDataset(ctx context.Context, dir string, dataset *format.Dataset) error {
	if err := dataset.Verify(); err != nil {
		return err
	}
	var found totals
	err := batches.Each(ctx, dataset.ScanEdges(), func(b *format.Edges) error {
		for i, u := range b.U {
			found.edgeSum += edgesum.Of(u, b.V[i])
		}
		for i, mask := range b.Relations {
			found.relationSum += edgesum.OfRelations(b.U[i], b.V[i], mask)
		}
		for i, forward := range b.Forward {
			found.addWeights(b.U[i], b.V[i], forward, b.Backward[i])
		}
		return nil
	})
	if err != nil {
		return err
	}
	err = batches.Each(ctx, dataset.ScanVertices(), func(b *format.Vertices) error {
		for _, split := range b.Split {
			found.splits[split]++
		}
		return nil
	})
	if err != nil {
		return err
	}
	err = batches.Each(ctx, dataset.ScanFeatures(), func(b *format.Features) error {
		count, finite := countNonZeros(b.Values)
		if found.nonZeros += count; !finite {
			return fmt.Errorf("%s: a feature is infinite or not a number", dir)
		}
		return nil
	})
	if err != nil {
		return err
	}
	if err := found.addTables(ctx, dir, dataset); err != nil {
		return err
	}
	// The scan itself checks each target.
	if err := batches.Each(ctx, dataset.ScanTargets(), func(*format.Targets) error { return nil }); err != nil {
		return err
	}
	training := dataset.ScanPairs()
	if predicted := dataset.PredictedRelation(); predicted >= 0 {
		training = batches.Arcs(dataset, predicted)
	}
	if err := verifyHeldOut(ctx, dir, dataset.ScanHeldOut, training); err != nil {
		return err
	}
	return found.check(dir, dataset.Info)
}

// verifyChecksums names every bad file, up to a screenful, so that all can be copied again at once.
func verifyChecksums(ctx context.Context, parts *format.Parts) error {
	failures := make([]error, len(parts.Parts))
	err := eachPart(ctx, parts, func(_ context.Context, i int, part *format.Part) error {
		failures[i] = part.Verify()
		return nil
	})
	if err != nil {
		return err
	}
	const shown = 8
	failures = slices.DeleteFunc(failures, func(err error) bool { return err == nil })
	if more := len(failures) - shown; more > 0 {
		failures = append(failures[:shown], fmt.Errorf("and files of %d more parts", more))
	}
	return errors.Join(failures...)
}
