// Package evidence owns the one ranking by which the converter chooses a table's
// header, its endpoints and its id column, and the vocabulary of column names.
// It may assume that a flag has not settled the choice, and never reads a file.
//
// A caller lists the readings that a table allows, each with its [Rank], and
// [Readings.Weigh] chooses. Three principles say which rank a reading gets:
//
//   - The plainest reading wins unless the data contradicts it.
//   - A column's name alone never overrules it.
//   - A doubt is a warning, never a refusal or another reading.
package evidence

// Rank is the strength of the evidence for a reading.
type Rank int

// The ranks, from the weakest.
const (
	// None is for a reading that nothing suggests.
	None Rank = iota
	// Doubt is a name alone, or values that chance could give. It is reported, and never wins.
	Doubt
	// Plain is the plainest reading: the first row is data, the first two columns
	// are the endpoints, and the first column holds the ids if any does.
	Plain
	// Shown is for values that contradict the plainest reading and fit this one.
	Shown
	// Named is for names that the values bear out.
	Named
	// Declared is for the names that graph tools define, such as source, target and id,
	// over values that do not contradict them.
	Declared
)

// If returns r if the condition holds, and otherwise None.
func (r Rank) If(condition bool) Rank {
	if condition {
		return r
	}
	return None
}

// A Reading is one answer to a question about a table.
type Reading[T comparable] struct {
	Choice T
	Rank   Rank
	Why    string // for a message
}

// Readings are the answers to one question, the plainer ones first.
type Readings[T comparable] []Reading[T]

// Add lists one more reading.
func (all *Readings[T]) Add(choice T, rank Rank, why string) {
	*all = append(*all, Reading[T]{choice, rank, why})
}

// Weigh returns the first reading of the highest rank, and the first doubt about
// it. If there is no such doubt, its Rank is None.
func (all Readings[T]) Weigh() (best, doubt Reading[T]) {
	for _, r := range all {
		if r.Rank >= Plain && r.Rank > best.Rank {
			best = r
		}
	}
	for _, r := range all {
		if r.Rank == Doubt && r.Choice != best.Choice {
			return best, r
		}
	}
	return best, doubt
}
