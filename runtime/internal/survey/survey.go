// Package survey looks at a job's data before any graph is loaded: the scale of its columns, and how the training
// labels go with the edges. It keeps no label but those of the training set, and finds the same on every
// partition, up to rounding. It may assume that every process of the job calls it alike.
package survey

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"slices"

	"cdfgnn/format"
	"cdfgnn/runtime/internal/scaling"
	"cdfgnn/runtime/internal/shard"
	"cdfgnn/runtime/internal/source"
	"cdfgnn/runtime/internal/transport"
)

// Table is what a table of features is like.
type Table struct {
	Rows int64
	format.FeatureInfo
	// Numeric counts the columns with other values than 0 and 1.
	Numeric int
	// Uneven says that some columns swamp others.
	Uneven bool
	// Categories counts the columns of the input that each became several 0/1 features.
	Categories int
}

// surveyor is a process's share of a survey.
type surveyor struct {
	*source.Input
	host    transport.Host
	stopped func() error
}

// Survey is what was found.
type Survey struct {
	// Tables has the table of all vertices, or those of the types.
	Tables []Table
	Graph
}

// Uneven reports whether some columns of a table swamp the others.
func (s Survey) Uneven() bool {
	return slices.ContainsFunc(s.Tables, func(t Table) bool { return t.Uneven })
}

// Take surveys an input. It is collective.
func Take(ctx context.Context, in *source.Input, host transport.Host) (found Survey, err error) {
	s := surveyor{in, host, func() error {
		if ctx.Err() != nil {
			return fmt.Errorf("stopped while looking at the data: %w", context.Cause(ctx))
		}
		return nil
	}}
	if found.Tables, err = s.tables(); err == nil {
		found.Graph, err = s.graph()
	}
	return found, err
}

// eachPart visits the parts of this process in turn. It is collective.
func (s surveyor) eachPart(visit func(part int) error) error {
	return s.host.Patiently(func() error {
		for part := s.host.Rank(); part < len(s.Parts); part += s.host.Size() {
			if err := visit(part); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s surveyor) tables() (tables []Table, err error) {
	data := s.Dataset
	add := func(vertices format.VertexType, features *format.FeatureTable, scan func(*source.Part) iter.Seq2[*format.Features, error]) {
		if err == nil && features != nil && features.Width > 0 {
			var table Table
			table, err = s.table(vertices, features, scan)
			tables = append(tables, table)
		}
	}
	add(format.VertexType{Vertices: data.Vertices}, &format.FeatureTable{FeatureInfo: data.Features, Derived: data.DerivedFeatures}, (*source.Part).ScanFeatures)
	for t, kind := range data.Types {
		add(kind, kind.Features, func(part *source.Part) iter.Seq2[*format.Features, error] { return part.ScanTypeFeatures(t) })
	}
	return tables, err
}

func (s surveyor) table(vertices format.VertexType, features *format.FeatureTable, scan func(*source.Part) iter.Seq2[*format.Features, error]) (Table, error) {
	table, meter := Table{Rows: vertices.Vertices, FeatureInfo: features.FeatureInfo}, scaling.NewMeter(features.Width)
	err := s.eachPart(func(part int) error {
		rows, err := s.sampledRows(part, vertices)
		if err != nil {
			return err
		}
		first := 0
		for batch, err := range scan(s.Open(part)) {
			if err = cmp.Or(err, s.stopped()); err != nil {
				return err
			}
			for ; len(rows) > 0 && rows[0] < first+batch.Len(); rows = rows[1:] {
				meter.Add(batch.Row(rows[0] - first))
			}
			first += batch.Len()
		}
		return nil
	})
	if err != nil {
		return table, err
	}
	columns, err := meter.Total(s.host)
	if err != nil {
		return table, err
	}
	for _, extent := range columns.Extents {
		if !extent.Binary() {
			table.Numeric++
		}
	}
	sources := map[string]bool{}
	for _, derived := range features.Derived {
		if derived.Kind == format.DerivedCategory {
			sources[derived.Source] = true
		}
	}
	table.Categories = len(sources)
	_, _, table.Uneven = columns.Uneven()
	return table, nil
}

// sampledRows lists the rows of a part's table that are in the sample and are masters.
func (s surveyor) sampledRows(part int, vertices format.VertexType) (rows []int, _ error) {
	row := 0
	for b, err := range s.Open(part).ScanReplicas() {
		if err = cmp.Or(err, s.stopped()); err != nil {
			return nil, err
		}
		for i, vertex := range b.Global {
			if !vertices.Holds(vertex) {
				continue
			}
			if int(b.Master[i]) == part && shard.Sampled(vertex, scaling.SampledVertices, vertices.Vertices) {
				rows = append(rows, row)
			}
			row++
		}
	}
	return rows, nil
}
