package join

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/encode"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/table"
)

// idsFirst puts the tables with ids before those without, which depend on the
// vertices that the first bring and may borrow their order.
func idsFirst(all []*Features) []*Features {
	keyed := slices.DeleteFunc(slices.Clone(all), func(f *Features) bool { return !f.hasIDs() })
	return append(keyed, slices.DeleteFunc(slices.Clone(all), (*Features).hasIDs)...)
}

// Rows returns the rows of the tables, side by side and in the order of the
// vertices. They may end in encode.ErrAgain.
func (s Sides) Rows(all []*Features) (graph.Rows, error) {
	rows := map[*Features]graph.Rows{}
	for _, f := range idsFirst(all) {
		var err error
		if rows[f], err = s.or(f.side).rowsOf(f); err != nil {
			return nil, err
		}
	}
	if len(all) == 1 && len(s) == 1 {
		return rows[all[0]], nil
	}
	return func(emit func(*format.Features) error) error {
		spools := make([]*bufio.Reader, len(all))
		for i, f := range all {
			file, err := s[0].spool(f, rows[f])
			if errors.Is(err, encode.ErrAgain) {
				file, err = s[0].spool(f, rows[f])
			}
			if err != nil {
				return err
			}
			spools[i] = bufio.NewReaderSize(io.NewSectionReader(file, 0, math.MaxInt64), 256<<10)
		}
		return s.concatenate(all, spools, emit)
	}, nil
}

// spool writes a table's rows to a scratch file, as appendRow spells them, and learns their width.
func (j *Joiner) spool(f *Features, rows graph.Rows) (*os.File, error) {
	file, err := j.job.TempFile()
	if err != nil {
		return nil, err
	}
	var stored []byte
	return file, rows(func(batch *format.Features) error {
		f.width, stored = batch.Width, stored[:0]
		for i := range batch.Len() {
			stored = appendRow(stored, batch, i)
		}
		if _, err := file.Write(stored); err != nil {
			return fmt.Errorf("writing a scratch file: %w", err)
		}
		return nil
	})
}

// concatenate emits each vertex's rows end to end. A table of the other type gives it zeros.
func (s Sides) concatenate(all []*Features, spools []*bufio.Reader, emit func(*format.Features) error) error {
	j, vertices := s[0], s.first(nil)
	batch := format.Features{Sparse: true, Offsets: []int32{0}}
	for _, f := range all {
		batch.Width += f.width
	}
	if batch.Width > format.MaxFeatureWidth {
		return fmt.Errorf("the tables of --features make %d features, and the limit is %d", batch.Width, format.MaxFeatureWidth)
	}
	j.job.Meter.Phase("joining features", vertices, "vertices")
	var stored []byte
	for vertex := range vertices {
		first := 0
		for i, f := range all {
			if side := s.or(f.side); vertex < s.first(side) || vertex >= s.first(side)+side.graph.Vertices {
				first += f.width
				continue
			}
			count, err := spools[i].Peek(4)
			if err == nil {
				size := rowBytes(binary.LittleEndian.Uint32(count), f.width)
				stored = slices.Grow(stored[:0], size)[:size]
				_, err = io.ReadFull(spools[i], stored)
			}
			if err != nil {
				return fmt.Errorf("reading a scratch file: %w", err)
			}
			addEntries(&batch, first, stored, f.width)
			first += f.width
		}
		if err := endRow(&batch, vertex == vertices-1, emit); err != nil {
			return err
		}
		if j.job.Meter.Add(1); vertex%4096 == 0 && j.job.Context.Err() != nil {
			return j.job.Context.Err()
		}
	}
	return nil
}

// EmptyColumns names the tables' columns that have no value, once their rows have been read.
func EmptyColumns(all []*Features) (names []string) {
	for _, f := range all {
		names = append(names, f.encoder.Empty()...)
	}
	return names
}

// FeatureNames returns the features' names and derivations, once their rows have
// been read. Beside a table with names, those of another go by their place.
func (s Sides) FeatureNames(all []*Features) (names []string, derived []format.DerivedFeature) {
	if len(all) == 1 {
		return all[0].encoder.Names()
	}
	owners := map[string]*Features{}
	for _, f := range all {
		own, ownDerived := f.encoder.Names()
		for _, how := range ownDerived {
			how.Feature += len(names)
			derived = append(derived, how)
		}
		for _, name := range own {
			if other := owners[name]; other != nil && f.Table.Describe().Names != nil {
				s[0].job.Warnf("%s and %s have features of the same name, which are all kept: a model tells them apart only by the order of --features",
					other.Table.Describe().Name, f.Table.Describe().Name)
			}
			owners[name] = f
		}
		for len(own) < f.width {
			own = append(own, fmt.Sprintf("column %d", len(names)+len(own)+1))
		}
		names = append(names, own...)
	}
	if len(owners) == 0 || len(names) > encode.MaxNamed {
		return nil, nil
	}
	table.Distinguish(names)
	return names, derived
}
