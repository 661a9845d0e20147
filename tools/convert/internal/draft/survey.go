package draft

import (
	"cmp"
	"errors"
	"maps"
	"math"
	"slices"

	"github.com/zeebo/xxh3"

	"cdfgnn/tools/convert/internal/encode"
	"cdfgnn/tools/convert/internal/ids"
	"cdfgnn/tools/convert/internal/shape"
	"cdfgnn/tools/convert/internal/table"
)

const (
	sampleValues  = 2048 // of a column, at most
	maxSurveyed   = 64   // columns of a table
	maxKeyBytes   = 256
	maxCandidates = 3
)

// A column is what is known of one. Only those that could hold keys have a sample.
type column struct {
	sheet *sheet
	index int
	name  name

	// sample has the distinct values whose hash is at most ceiling, so each is as likely to be in it.
	sample  map[uint64]*value
	ceiling uint64
	filled  int64 // cells with a value
	words   int64 // those that are no number

	rank    int // as its table's key
	matches []*match
	target  *match // the key that it points at
	doubt   *match // or else, one that it may point at
}

type value struct {
	id   ids.ID
	rows int64
}

// noKey are the numbers that often stand for an empty key. A sample always has them, under their place here.
var noKey = []ids.ID{ids.Signed(0), ids.Signed(-1)}

func (c *column) add(cell []byte) {
	if table.IsGap(cell) {
		return
	}
	c.filled++
	id, err := ids.Parse(cell, false)
	if err != nil || id.IsText() {
		if _, isNumber := table.ParseNumber(cell); !isNumber {
			c.words++
		}
	}
	if err != nil || id.Doubt == ids.NumberLike || len(cell) > maxKeyBytes {
		c.sample = nil
	}
	if c.sample == nil {
		return
	}
	hash := xxh3.Hash(cell)
	if at := slices.IndexFunc(noKey, id.Equal); at >= 0 {
		hash = uint64(at)
	}
	if hash > c.ceiling {
		return
	}
	if c.sample[hash] == nil {
		c.sample[hash] = &value{id: id.Clone()}
	}
	if c.sample[hash].rows++; len(c.sample) > sampleValues {
		c.ceiling /= 2
		maps.DeleteFunc(c.sample, func(hash uint64, _ *value) bool { return hash > c.ceiling })
	}
}

func (c *column) isSampled() bool { return c.ceiling < math.MaxUint64 }

// distinct is exact, unless the column is sampled.
func (c *column) distinct() int64 {
	return min(c.filled, int64(float64(len(c.sample))*(math.MaxUint64/float64(c.ceiling))))
}

// repeats reports whether a column has keys that many rows share.
func (c *column) repeats() bool { return len(c.sample) > 0 && 3*c.distinct() < 2*c.filled }

// seemsUnique reports whether every row has a value, and none in the sample is repeated.
func (c *column) seemsUnique() bool {
	for _, v := range c.sample {
		if v.rows > 1 {
			return false
		}
	}
	return len(c.sample) > 0 && c.filled == c.sheet.rows
}

// survey counts a table's rows, and samples the columns that could hold keys.
func (db *database) survey(s *sheet) error {
	var surveyed []*column
	for _, index := range s.head.Filled() {
		c := &column{sheet: s, index: index, name: parseName(s.title(index)), ceiling: math.MaxUint64}
		s.columns = append(s.columns, c)
		if kind, _ := encode.KindOf(s.head, index); kind != encode.Lists && s.head.Opaque[index] == "" {
			surveyed = append(surveyed, c)
		}
	}
	if len(surveyed) > maxSurveyed { // the first columns, and those with telling names
		slices.SortStableFunc(surveyed[1:], func(a, b *column) int { return compareTruth(b.name.isOfVertices(), a.name.isOfVertices()) })
		surveyed = surveyed[:maxSurveyed]
	}
	indexes := make([]int, len(surveyed))
	for i, c := range surveyed {
		indexes[i], c.sample = c.index, map[uint64]*value{}
	}
	db.job.Meter.Phase("surveying "+table.Quote(s.path), s.head.Stored, "bytes")
	err := s.Cells(indexes, func(_ int64, cells [][]byte) error {
		s.rows++
		for i, c := range surveyed {
			c.add(cells[i])
		}
		return nil
	})
	const bytesPerValue = 128
	for _, c := range surveyed {
		db.job.Held += bytesPerValue * int64(len(c.sample))
	}
	return err
}

func compareTruth(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return 1
	}
	return -1
}

// The ranks of a column as its table's key.
const (
	ifPointedAt = 1 + iota // unique, and no more
	keyLike                // by its name
	first                  // in the table
	namedSo                // id, or the table's name
)

func (c *column) rankAsKey() int {
	head := c.sheet.head
	switch {
	case c.name.isBareID() || c.name.isExactly(c.sheet.noun):
		return namedSo
	case c.name.describes() || c.holdsDates():
		return 0
	case shape.IsRowNumber(head, c.index):
		return ifPointedAt
	case c.index == 0 || c.index == 1 && shape.IsRowNumber(head, 0):
		return first
	case c.name.keyed:
		return keyLike
	case c.words > 0:
		return ifPointedAt
	}
	return 0
}

func (c *column) holdsDates() bool {
	cell := []byte(c.sheet.head.Sample[0][c.index])
	_, isNumber := table.ParseNumber(cell)
	_, isDate := new(table.Calendar).Seconds(cell)
	return isDate && !isNumber
}

var errRepeats = errors.New("the column repeats a value")

// findCandidates finds the columns that could be a table's key, and compares every other column's sample with each.
func (db *database) findCandidates(s *sheet) error {
	for _, c := range s.columns {
		c.rank = c.rankAsKey()
	}
	ranked := slices.SortedStableFunc(slices.Values(s.columns), func(a, b *column) int { return cmp.Compare(b.rank, a.rank) })
	for _, c := range ranked {
		if c.rank == 0 || len(s.candidates) == maxCandidates {
			break
		}
		keys, err := db.load(c)
		switch {
		case errors.Is(err, errRepeats):
			if c.rank == namedSo && s.candidates == nil && c.distinct()*2 > s.rows {
				s.doubts = append(s.doubts, c.spell()+" is named like the key, but has a gap or a repeated value: correct the table if it is one")
			}
			continue
		case err != nil:
			return err
		}
		s.candidates = append(s.candidates, c)
		for other := range db.columns {
			if other != c && len(other.sample) > 0 {
				other.matches = append(other.matches, compare(other, c, keys))
			}
		}
	}
	return nil
}

func (db *database) columns(yield func(*column) bool) {
	for _, s := range db.sheets {
		for _, c := range s.columns {
			if !yield(c) {
				return
			}
		}
	}
}

// load returns all the values of a column, or errRepeats if they are no key.
func (db *database) load(c *column) (*ids.Table, error) {
	if !c.seemsUnique() {
		return nil, errRepeats
	}
	s := c.sheet
	keys := ids.NewTable(func(bytes int64) error { return db.job.Reserve(bytes, s.head.Name+": the keys") })
	db.job.Meter.Phase("reading the keys of "+table.Quote(s.path), s.head.Stored, "bytes")
	err := s.Cells([]int{c.index}, func(at int64, cells [][]byte) error {
		id, err := ids.Parse(cells[0], false)
		if err != nil {
			return s.head.ErrorAt(at, "%w", err)
		}
		if _, known := keys.Find(id); known {
			return errRepeats
		}
		_, err = keys.Add(id)
		return err
	})
	if err == nil {
		keys.Number()
	}
	return keys, err
}

// A match is how a column's sample lies in a key.
type match struct {
	column, key *column

	values, found   int   // distinct values, and those that the key has
	rows, foundRows int64 // of these
	texts           bool  // most that were found are no integers
	missing         []ids.ID

	// Of integers.
	low, high   float64 // the first and the last that were found, as shares of the sorted key
	least, most uint64
	chance      float64 // that the key has a number beside one that was found

	verdict verdict
	why     string
}

func compare(c, key *column, keys *ids.Table) *match {
	m := &match{column: c, key: key, low: 1, least: math.MaxUint64}
	var texts, neighbours int
	for _, hash := range slices.Sorted(maps.Keys(c.sample)) {
		v := c.sample[hash]
		code, found := keys.Find(v.id)
		if !found && hash < uint64(len(noKey)) {
			m.missing = append(m.missing, v.id)
			continue
		}
		if m.values, m.rows = m.values+1, m.rows+v.rows; !found {
			continue
		}
		m.found, m.foundRows = m.found+1, m.foundRows+v.rows
		place := float64(keys.Vertex(code))
		m.low, m.high = min(m.low, place/float64(key.sheet.rows)), max(m.high, (place+1)/float64(key.sheet.rows))
		n, natural := v.id.Natural()
		if !natural {
			texts++
			continue
		}
		m.least, m.most = min(m.least, n), max(m.most, n)
		for _, beside := range []uint64{n - 1, n + 1} {
			if _, found := keys.Find(ids.Natural(beside)); found {
				neighbours++
			}
		}
	}
	m.texts, m.chance = 2*texts > m.found, float64(neighbours+1)/float64(2*m.found+1)
	return m
}

// share is that of the rows whose value the key has.
func (m *match) share() float64 { return float64(m.foundRows) / float64(max(m.rows, 1)) }

// isContained allows for the few dangling keys of a real database.
func (m *match) isContained() bool {
	return m.found > 0 && m.share() >= 0.95 && 10*m.found >= 9*m.values
}

// spans reports whether the values reach both ends of the key, as a random choice of so many would.
func (m *match) spans() bool {
	slack := min(0.03+3/float64(m.found), 0.2)
	return m.low <= slack && m.high >= 1-slack
}

// isNoChance reports whether arbitrary numbers would not all lie in the key: it has gaps that they
// avoid, or it is a narrow range far from 0, and from the years.
func (m *match) isNoChance() bool {
	const few, unlikely, afterYears = 5, 1e-6, 3000
	sparse := m.chance <= 0.7 && math.Pow(m.chance, float64(m.found)) < unlikely
	remote := m.least > afterYears && m.least > 2*(m.most-m.least) && m.high-m.low > 0.5
	return m.found >= few && (sparse || remote)
}

// hasID reports whether a column has one of noKey as a true id.
func (c *column) hasID(id ids.ID) bool {
	m := cmp.Or(c.target, c.doubt)
	return c.sample[uint64(slices.IndexFunc(noKey, id.Equal))] != nil && (m == nil || !slices.ContainsFunc(m.missing, id.Equal))
}
