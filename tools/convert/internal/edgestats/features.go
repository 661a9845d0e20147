package edgestats

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"slices"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/encode"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/table"
)

const bufferBytes = 256 << 10

var (
	directionNames = [directions]string{in: "in", out: "out"}
	statisticNames = [statistics]string{count: "count", mean: "mean", least: "min", greatest: "max"}
)

// gapped returns the groups in which some vertex has no value. As in any table, a feature marks those.
func (t *Table) gapped() (groups []int) {
	for group, total := range t.totals {
		if total.vertices < t.vertices {
			groups = append(groups, group)
		}
	}
	return groups
}

func (t *Table) width() int { return statistics*len(t.totals) + len(t.gapped()) }

// Joined is a Table after the vertices' other features.
type Joined struct {
	*Table
	others graph.Rows // or nil
	first  int        // the width of those, once they have been read
}

// After puts the statistics after the features of others, which may be nil.
func (t *Table) After(others graph.Rows) *Joined { return &Joined{Table: t, others: others} }

// Rows emits a row for each vertex. If the others ask to be read again, so does it.
func (t *Joined) Rows(emit func(*format.Features) error) error {
	const batchEntries = 128 << 10
	var (
		file   = bufio.NewReaderSize(io.NewSectionReader(t.file, 0, math.MaxInt64), bufferBytes)
		stored = make([]byte, 4*statistics*len(t.totals))
		batch  = format.Features{Width: t.width(), Sparse: true, Offsets: []int32{0}}
		own    = batch.Width
		gapped = t.gapped()
		left   = t.vertices
	)
	endRow := func() error {
		if _, err := io.ReadFull(file, stored); err != nil {
			return fmt.Errorf("reading a scratch file: %w", err)
		}
		t.putStatistics(&batch, stored, gapped)
		batch.Offsets = append(batch.Offsets, int32(len(batch.Values)))
		if left--; left > 0 && len(batch.Offsets)+len(batch.Values) < batchEntries {
			return nil
		}
		if err := emit(&batch); err != nil {
			return err
		}
		batch.Columns, batch.Values, batch.Offsets = batch.Columns[:0], batch.Values[:0], batch.Offsets[:1]
		return t.job.Context.Err()
	}
	if t.others == nil {
		for range t.vertices {
			if err := endRow(); err != nil {
				return err
			}
		}
		return nil
	}
	return t.others(func(others *format.Features) error {
		if t.first, batch.Width = others.Width, others.Width+own; batch.Width > format.MaxFeatureWidth {
			return fmt.Errorf("with --edge-features there are %d features, and the limit is %d", batch.Width, format.MaxFeatureWidth)
		}
		for i := range others.Len() {
			columns, values := others.Row(i)
			for feature, value := range values {
				if others.Sparse {
					feature = int(columns[feature])
				}
				put(&batch, feature, value)
			}
			if err := endRow(); err != nil {
				return err
			}
		}
		return nil
	})
}

// putStatistics adds a vertex's stored statistics to the open row, with its gaps filled and marked.
func (t *Joined) putStatistics(row *format.Features, stored []byte, gapped []int) {
	at := func(group, statistic int) float32 {
		return math.Float32frombits(binary.LittleEndian.Uint32(stored[4*(statistics*group+statistic):]))
	}
	for group, total := range t.totals {
		for statistic := range statistics {
			value := at(group, statistic)
			if statistic != count && at(group, count) == 0 {
				value = total.fill(statistic)
			}
			put(row, t.first+statistics*group+statistic, value)
		}
	}
	for i, group := range gapped {
		if at(group, count) == 0 {
			put(row, t.first+statistics*len(t.totals)+i, 1)
		}
	}
}

func put(row *format.Features, feature int, value float32) {
	if value != 0 {
		row.Columns, row.Values = append(row.Columns, uint32(feature)), append(row.Values, value)
	}
}

// Names adds the statistics' names and derivations to those of the other features, after Rows.
// If the others have no names, they go by their place.
func (t *Joined) Names(names []string, derived []format.DerivedFeature) ([]string, []format.DerivedFeature) {
	if t.first+t.width() > encode.MaxNamed {
		return nil, nil
	}
	for len(names) < t.first {
		names = append(names, new(table.Head).ColumnName(len(names)))
	}
	source := func(group int) string { return t.columns[group/directions] + "_" + directionNames[group%directions] }
	gapped := t.gapped()
	for group, total := range t.totals {
		for statistic, name := range statisticNames {
			if statistic != count && slices.Contains(gapped, group) {
				derived = append(derived, format.DerivedFeature{Feature: len(names), Source: source(group), Kind: format.DerivedFilled, Fill: total.fill(statistic)})
			}
			names = append(names, source(group)+"_"+name)
		}
	}
	for _, group := range gapped {
		derived = append(derived, format.DerivedFeature{Feature: len(names), Source: source(group), Kind: format.DerivedMissing})
		names = append(names, encode.MarkerName(source(group)))
	}
	table.Distinguish(names)
	return names, derived
}
