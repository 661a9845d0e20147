package stats

import (
	"context"
	"fmt"
	"sort"

	"cdfgnn/format"
	"cdfgnn/internal/dataset/batches"
	"cdfgnn/internal/dataset/edgesum"
)

// tableTotals is what the rows of one type's features add up to.
type tableTotals struct {
	nonZeros int64
	rowSum   uint64
}

// add counts row i of b, which has a place in its table.
func (t *tableTotals) add(b *format.Features, i int, place uint32) (finite bool) {
	columns, values := b.Row(i)
	count, finite := countNonZeros(values)
	t.nonZeros += count
	t.rowSum += edgesum.OfRow(place, columns, values)
	return finite
}

func (t *totals) addTables(ctx context.Context, dir string, dataset *format.Dataset) error {
	for k, kind := range dataset.Types {
		var place uint32
		err := batches.Each(ctx, dataset.ScanTypeFeatures(k), func(b *format.Features) error {
			for i := range b.Len() {
				if !t.tables[k].add(b, i, place) {
					return fmt.Errorf("%s: a feature of %q is infinite or not a number", dir, kind.Name)
				}
				place++
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (t *totals) checkTables(dir string, types []format.VertexType) error {
	for k, kind := range types {
		if want := kind.Features; want != nil && t.tables[k] != (tableTotals{want.NonZeros, want.RowSum}) {
			return fmt.Errorf("%s: the features of %q are not the dataset's: they have %d non-zeros and the hash sum %d, where the manifest says %d and %d",
				dir, kind.Name, t.tables[k].nonZeros, t.tables[k].rowSum, want.NonZeros, want.RowSum)
		}
	}
	return nil
}

// firstOf returns the local id at which a type's replicas start.
func (a *audit) firstOf(kind format.VertexType) int {
	return sort.Search(len(a.global), func(v int) bool { return int64(a.global[v]) >= kind.First })
}

func (a *audit) typeFeatures(ctx context.Context) error {
	for t, kind := range a.data.Types {
		file, v, nonZeros := fmt.Sprintf("features-%d.arrow", t), a.firstOf(kind), int64(0)
		err := batches.Each(ctx, a.part.ScanTypeFeatures(t), func(b *format.Features) error {
			for i := range b.Len() {
				var row tableTotals
				if !row.add(b, i, a.global[v]-uint32(kind.First)) {
					return a.errorf(file, "a feature of local vertex %d is infinite or not a number", v)
				}
				if nonZeros += row.nonZeros; a.master[v] == a.self {
					a.totals.tables[t].nonZeros += row.nonZeros
					a.totals.tables[t].rowSum += row.rowSum
				}
				a.hashes[v] ^= row.rowSum
				v++
			}
			return nil
		})
		if err != nil {
			return err
		}
		if want := a.part.OfType(t).FeatureNonZeros; nonZeros != want {
			return a.errorf(file, "%d non-zeros, where the manifest says %d", nonZeros, want)
		}
	}
	return nil
}

// typeCounts checks each type's masters. The scan of the replicas has checked their number.
func (a *audit) typeCounts(context.Context) error {
	for t, kind := range a.data.Types {
		want, masters := a.part.OfType(t), int64(0)
		for _, master := range a.master[a.firstOf(kind):][:want.Vertices] {
			if master == a.self {
				masters++
			}
		}
		if masters != want.Masters {
			return a.errorf("vertices.arrow", "%d masters of %q, where the manifest says %d", masters, kind.Name, want.Masters)
		}
	}
	return nil
}
