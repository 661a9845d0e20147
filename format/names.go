package format

import "fmt"

// Derivation says how a feature was made from a column of a table.
type Derivation string

// The derivations.
const (
	// DerivedFilled is the column's own numbers, with Fill in its empty cells.
	DerivedFilled Derivation = "filled"
	// DerivedMissing is 1 where the column's cell was empty. A table that has
	// the column but no such feature has zeros for it.
	DerivedMissing Derivation = "missing"
	// DerivedCategory is 1 where the column's cell is Category. A table that has
	// the column but not the category has zeros for it.
	DerivedCategory Derivation = "category"
)

// DerivedFeature describes a feature that is not a plain copy of a column, so
// that another table can be matched with a model trained on this one.
type DerivedFeature struct {
	Feature  int        `json:"feature"` // its index in a feature row
	Source   string     `json:"source"`  // the name of the table's column
	Kind     Derivation `json:"kind"`
	Category string     `json:"category,omitempty"` // for DerivedCategory
	Fill     float32    `json:"fill,omitempty"`     // for DerivedFilled
}

func (f *FeatureTable) validateNames() error {
	width := f.Width
	if names := len(f.Names); names > 0 && names != width {
		return fmt.Errorf("%d features with %d names", width, names)
	}
	previous := -1
	for _, derived := range f.Derived {
		switch {
		case derived.Feature <= previous || derived.Feature >= width:
			return fmt.Errorf("derived feature %d after %d: they must ascend, below %d", derived.Feature, previous, width)
		case derived.Kind != DerivedFilled && derived.Kind != DerivedMissing && derived.Kind != DerivedCategory:
			return fmt.Errorf("feature %d has the unknown derivation %q", derived.Feature, derived.Kind)
		}
		previous = derived.Feature
	}
	return nil
}
