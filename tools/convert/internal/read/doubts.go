package read

import (
	"cmp"
	"fmt"

	"cdfgnn/tools/convert/internal/ids"
	"cdfgnn/tools/convert/internal/job"
	"cdfgnn/tools/convert/internal/table"
)

// oddIDs holds where each odd kind of id was first seen, as "file: line 3: the id X".
type oddIDs struct{ respelled, numberLike, name string }

// spellings are those of each end, if the ends are kept apart. Otherwise the first has both.
type spellings [2]oddIDs

func (s *oddIDs) see(id ids.ID, cell []byte, head *table.Head, at int64) {
	first := &s.name
	switch {
	case id.Doubt == ids.Respelled:
		first = &s.respelled
	case id.Doubt == ids.NumberLike:
		first = &s.numberLike
	case !id.IsText():
		return
	}
	if *first == "" {
		*first = fmt.Sprintf("%s: the id %s", head.Where(at), table.Quote(cell))
	}
}

func (s *spellings) merge(later *spellings) {
	for end, own := range s {
		s[end] = oddIDs{cmp.Or(own.respelled, later[end].respelled), cmp.Or(own.numberLike, later[end].numberLike), cmp.Or(own.name, later[end].name)}
	}
}

// checkSpellings leaves ends that are kept apart to CheckSpellings, since each has ids of its own kind.
func (r *reader) checkSpellings() error {
	if r.options.TwoSided {
		return nil
	}
	return r.CheckSpellings(r.job, r.options, 0, r.graph.IDs)
}

// CheckSpellings judges the odd ids of one end, once it is known what the others of their type are like.
func (c *Contents) CheckSpellings(j *job.Job, options Options, end int, among *ids.Table) error {
	s := c.spellings[end]
	if options.verbatim()[end] || s == (oddIDs{}) {
		return nil
	}
	if one, other, found := among.LookAlikes(); found {
		j.Warnf("the ids %s and %s look alike, and are two vertices; if they are meant so, --text-ids silences this", one, other)
	}
	all := among.Summarize()
	switch integers := all.Count - all.Texts; {
	case s.numberLike != "" && s.name == "" && integers > 0:
		return fmt.Errorf("%s has a thousands mark or is otherwise not a plain integer, as other ids are: export the ids without formatting, "+
			"choose other columns with --edge-columns, or give --text-ids to take them as they are written", s.numberLike)
	case s.respelled != "" && all.Texts > 0:
		return fmt.Errorf("%s may be a whole number or a name, as other ids are: give --text-ids to take all as they are written", s.respelled)
	case s.respelled != "":
		j.Notef("%s and its like were read as integers", s.respelled)
	case s.name == "":
		j.Warnf("%s looks like a formatted number, and was kept as text; --edge-columns chooses other columns", s.numberLike)
	case integers > all.Texts:
		j.Warnf("%s is text, and most ids are integers; if it is meant so, --text-ids silences this", s.name)
	}
	return nil
}
