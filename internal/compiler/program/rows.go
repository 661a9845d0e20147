package program

import (
	"math"
	"strconv"
)

// Reach picks the vertices within so many hops of the training set.
type Reach int

// The reaches that are no number of hops.
const (
	Nowhere Reach = -1
	// Validation picks the validation vertices, and NearValidation their neighbours
	// too. A pass that has these has no number of hops.
	Validation     Reach = Everywhere - 2
	NearValidation Reach = Everywhere - 1
	Everywhere     Reach = math.MaxInt32
)

// Hull is the reach that a matrix covers. Validation vertices lie among all others.
func (r Reach) Hull() Reach {
	if r >= Validation {
		return Everywhere
	}
	return r
}

// Wider is the reach that holds all neighbours too.
func (r Reach) Wider() Reach {
	if r == Nowhere {
		return r
	}
	return min(r, NearValidation) + 1
}

func (r Reach) String() string {
	switch r {
	case Nowhere:
		return "-"
	case Validation:
		return "valid"
	case NearValidation:
		return "near"
	case Everywhere:
		return "all"
	}
	return strconv.Itoa(int(r))
}

// Rows says which of a part's mirrors and masters have a row of a value. An
// owned value has no mirrors. One that has them is replicated, or partial if it
// has been aggregated and not yet gathered; the gradient of either is the other.
type Rows struct{ Mirrors, Masters Reach }

// NoRows is the rows of a value that nothing needs.
var NoRows = Rows{Nowhere, Nowhere}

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

func (r Rows) String() string { return r.Mirrors.String() + "/" + r.Masters.String() }
