package modelfile

import (
	"errors"
	"fmt"
	"slices"

	"cdfgnn/format"
	"cdfgnn/runtime/internal/degrees"
	"cdfgnn/runtime/internal/scaling"
)

// Table describes the features that all vertices share, or those of one type. It may have none.
type Table struct {
	Features        int                     `json:"features"`
	FeatureNames    []string                `json:"feature_names,omitempty"`
	DerivedFeatures []format.DerivedFeature `json:"derived_features,omitempty"`
	// RandomFeatures is that of the dataset that was trained on.
	RandomFeatures string `json:"random_features,omitempty"`
	// FeatureScaling scales as Normalize says, and standardizes any degree features. Its means also fill gaps.
	FeatureScaling *scaling.Columns `json:"feature_scaling,omitempty"`

	// empty names a dataset's columns that have no value.
	empty []string
}

func sharedTable(data format.Info) Table {
	return Table{Features: data.Features.Width, FeatureNames: data.FeatureNames, DerivedFeatures: data.DerivedFeatures, RandomFeatures: data.RandomFeatures, empty: data.EmptyColumns}
}

func typeTable(kind format.VertexType) Table {
	own := kind.Features
	if own == nil {
		return Table{}
	}
	return Table{Features: own.Width, FeatureNames: own.Names, DerivedFeatures: own.Derived, RandomFeatures: own.Random, empty: own.Empty}
}

// Tables lists the shared table and then that of each type, so a program.Type is an index.
func (c *Metadata) Tables() []*Table {
	tables := []*Table{&c.Table}
	for t := range c.Types {
		tables = append(tables, &c.Types[t].Table)
	}
	return tables
}

// Columns counts the features of all tables.
func (c *Metadata) Columns() (count int) {
	for _, table := range c.Tables() {
		count += table.Features
	}
	return count
}

func (t *Table) check() error {
	switch {
	case t.Features < 0 || t.Features > format.MaxFeatureWidth:
		return fmt.Errorf("it has %d features", t.Features)
	case len(t.FeatureNames) > 0 && len(t.FeatureNames) != t.Features:
		return fmt.Errorf("it has %d names for %d features", len(t.FeatureNames), t.Features)
	case slices.ContainsFunc(t.DerivedFeatures, func(d format.DerivedFeature) bool { return d.Feature < 0 || d.Feature >= len(t.FeatureNames) }):
		return errors.New("a derived feature has no name")
	case !t.FeatureScaling.Fits(t.Features) || t.FeatureScaling != nil && !t.FeatureScaling.Degrees.Fits(degrees.Width):
		return errors.New("its scaling has the wrong number of columns, or quantiles that are out of order")
	}
	return nil
}
