package shard

import (
	"cdfgnn/format"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
)

// Span is the rows from From up to, and without, To.
type Span struct{ From, To int }

// Len is the number of rows.
func (s Span) Len() int { return s.To - s.From }

// Shifted returns the span so many rows later.
func (s Span) Shifted(rows int) Span { return Span{s.From + rows, s.To + rows} }

// Within returns the part of s that lies in bounds. If there is none, it is empty and still lies in s.
func (s Span) Within(bounds Span) Span {
	from := min(max(s.From, bounds.From), s.To)
	return Span{from, max(from, min(s.To, bounds.To))}
}

// block is a run of rows that are alike in level and role.
type block struct {
	Span
	// level is the least number of hops that reaches it, and kind the least reach of the others.
	level, kind program.Reach
	mirror      bool
	vertexType  int
	// amongAll, in the shard of a type, is the row at which it starts among those of all types.
	amongAll int
	// The counts of plan.Count.
	entries, shared, links int64
}

func (b block) among(rows program.Rows) bool {
	reach := rows.Masters
	if b.mirror {
		reach = rows.Mirrors
	}
	if reach = reach.Hops(); reach >= program.Validation {
		return b.kind <= reach
	}
	return b.level <= reach
}

// Spans lists some rows. Only those of validation take more than one span.
func (s *Shard) Spans(rows program.Rows) []Span {
	return s.Of(rows.Type()).spans(func(b block) bool { return b.among(rows) })
}

func (s *Shard) spans(wanted func(block) bool) (spans []Span) {
	for _, b := range s.blocks {
		switch last := len(spans) - 1; {
		case !wanted(b):
		case last >= 0 && spans[last].To == b.From:
			spans[last].To = b.To
		default:
			spans = append(spans, b.Span)
		}
	}
	return spans
}

// Hull is the span that a matrix of some rows covers.
func (s *Shard) Hull(rows program.Rows) Span {
	if spans := s.Spans(program.Rows{Mirrors: rows.Mirrors.Hull(), Masters: rows.Masters.Hull()}); len(spans) > 0 {
		return spans[0]
	}
	first := s.Of(rows.Type()).FirstMaster
	return Span{first, first}
}

func (s *Shard) countLinks() {
	if len(s.masters.Local) == 0 {
		return
	}
	links := make([]uint32, s.Rows())
	for _, row := range s.masters.Local {
		links[row]++
	}
	for i := range s.blocks {
		b := &s.blocks[i]
		for _, count := range links[b.From:b.To] {
			b.links += int64(count)
			b.shared += int64(min(count, 1))
		}
	}
}

// Counts returns the part's true counts. Its features' non-zeros are taken to be spread evenly.
func (s *Shard) Counts(part format.PartInfo) plan.Counts {
	return func(reach program.Reach) (count plan.Count) {
		own, nonZeros := s.Of(reach.Type()), part.FeatureNonZeros
		if own != s && part.Types != nil {
			nonZeros = part.OfType(reach.Type().Index()).FeatureNonZeros
		}
		for _, b := range own.blocks {
			if !b.among(program.Replicas(reach)) {
				continue
			}
			if b.mirror {
				count.Mirrors += int64(b.Len())
			} else {
				count.Masters += int64(b.Len())
			}
			count.Entries, count.Shared, count.Links = count.Entries+b.entries, count.Shared+b.shared, count.Links+b.links
		}
		count.NonZeros = int64(float64(nonZeros) * float64(count.Mirrors+count.Masters) / float64(max(own.Rows(), 1)))
		return count
	}
}
