package program

import (
	"math"
	"strconv"
)

// Reach picks the vertices of a Type that are within so many hops of the training set. It is
// one number, with the type in its upper half, so that of two reaches of one type the wider is the greater.
type Reach int64

// The reaches that are no number of hops. Like a plain number, they are of AllTypes.
const (
	Nowhere Reach = -1
	// Validation picks the validation vertices, and NearValidation their neighbours
	// too. A pass that has these has no number of hops.
	Validation     Reach = Everywhere - 2
	NearValidation Reach = Everywhere - 1
	Everywhere     Reach = math.MaxInt32
)

// Type is that of the vertices.
func (r Reach) Type() Type { return Type(max(r, 0) >> 32) }

// Of returns the same reach among the vertices of another type.
func (r Reach) Of(t Type) Reach {
	if r == Nowhere {
		return r
	}
	return Reach(t)<<32 | r&math.MaxInt32
}

// Hops is the same reach among all vertices.
func (r Reach) Hops() Reach { return r.Of(AllTypes) }

// Hull is the reach that a matrix covers. Validation vertices lie among all others.
func (r Reach) Hull() Reach {
	if r.Hops() >= Validation {
		return Everywhere.Of(r.Type())
	}
	return r
}

// Wider is the reach that is one hop longer.
func (r Reach) Wider() Reach {
	if r == Nowhere || r.Hops() == Everywhere {
		return r
	}
	return r + 1
}

func (r Reach) String() string {
	switch r.Hops() {
	case Nowhere:
		return "-"
	case Validation:
		return "valid"
	case NearValidation:
		return "near"
	case Everywhere:
		return "all"
	}
	return strconv.Itoa(int(r.Hops()))
}

// Rows says which of a part's mirrors and masters have a row of a value. An
// owned value has no mirrors. One that has them is replicated, or partial if it
// has been aggregated and not yet gathered; the gradient of either is the other.
type Rows struct{ Mirrors, Masters Reach }

// NoRows is the rows of a value that nothing needs.
var NoRows = Rows{Nowhere, Nowhere}

// AllMasters returns every master of a type.
func AllMasters(t Type) Rows { return Owned(Everywhere.Of(t)) }

// Owned returns the masters within a reach.
func Owned(reach Reach) Rows { return Rows{Nowhere, reach} }

// Replicas returns the masters and mirrors within a reach.
func Replicas(reach Reach) Rows { return Rows{reach, reach} }

// OnlyMirrors leaves the masters out.
func (r Rows) OnlyMirrors() Rows { return Rows{r.Mirrors, Nowhere} }

// Union returns the rows in either.
func (r Rows) Union(other Rows) Rows {
	return Rows{max(r.Mirrors, other.Mirrors), max(r.Masters, other.Masters)}
}

// Covers reports whether r has all of other's rows.
func (r Rows) Covers(other Rows) bool { return r.Union(other) == r }

// Wider returns the rows that hold all neighbours too.
func (r Rows) Wider() Rows { return Rows{r.Mirrors.Wider(), r.Masters.Wider()} }

// Type is that of the vertices.
func (r Rows) Type() Type { return max(r.Mirrors, r.Masters).Type() }

// Of returns the same rows among the vertices of another type.
func (r Rows) Of(t Type) Rows { return Rows{r.Mirrors.Of(t), r.Masters.Of(t)} }

func (r Rows) String() string {
	text := r.Mirrors.String() + "/" + r.Masters.String()
	if r.Type() != AllTypes {
		text += " of type " + strconv.Itoa(r.Type().Index())
	}
	return text
}
