package shape

import (
	"errors"
	"math/bits"
	"slices"

	"github.com/zeebo/xxh3"

	"cdfgnn/tools/convert/internal/table"
	"cdfgnn/tools/convert/internal/text"
)

const (
	beyondChance = 16  // shared ids
	clearLead    = 3   // times as many as any other pair shares
	largeGraph   = 100 // shared ids, more than small counts have
	fewGrades    = 10  // values that two columns of ratings may share
	columnBits   = 5
)

// overlap counts the different values that each two columns share. The ends of
// an edge draw on one set of ids, so they come to share more than any others.
type overlap struct {
	columns  []int
	text     []int // those of them that hold words
	rows     int
	values   []uint64 // each a hash above its column's place in columns
	distinct map[int]int
	common   map[[2]int]int
	copies   map[[2]int]bool // columns that agree in most rows
}

var errDecided = errors.New("enough rows were compared")

// compare looks past the sample until the first two lead clearly: in a large graph,
// a thousand rows have hardly an id in common. The rows that takes grow as the
// square root of the number of vertices.
func (g *guesser) compare(columns []int, first [2]int) *overlap {
	const maxValues = 1 << 19
	columns = keep(slices.Compact(slices.Sorted(slices.Values(columns))), func(column int) bool { return g.Opaque[column] == "" && !slices.Contains(g.Lists, column) })
	if len(columns) < 2 {
		return &overlap{}
	}
	o := &overlap{columns: columns, text: keep(columns, g.isText), copies: map[[2]int]bool{}}
	for i, a := range columns {
		for _, b := range columns[i+1:] {
			equal := 0
			for _, row := range g.Sample {
				if row[a] == row[b] {
					equal++
				}
			}
			o.copies[[2]int{a, b}] = 2*equal > len(g.Sample) && [2]int{a, b} != first
		}
	}
	look := g.table.Cells
	if lines, ok := g.table.(*text.Table); ok {
		look = lines.Look
	}
	checkpoint := table.SampleRows
	err := look(columns, func(_ int64, cells [][]byte) error {
		for i, cell := range cells {
			o.values = append(o.values, xxh3.HashString(plainID(string(cell)))<<columnBits|uint64(i))
		}
		if o.rows++; o.rows == checkpoint {
			checkpoint *= 2
			if o.count(); o.decided(first) || o.rows*2*len(columns) > maxValues {
				return errDecided
			}
		}
		return nil
	})
	if !errors.Is(err, errDecided) {
		o.count() // any fault is for the full pass to report, if it lies in a column that is used
	}
	return o
}

func (o *overlap) count() {
	slices.Sort(o.values)
	o.values = slices.Compact(o.values)
	sets := map[uint32]int{}
	for i := 0; i < len(o.values); {
		var set uint32
		for hash := o.values[i] >> columnBits; i < len(o.values) && o.values[i]>>columnBits == hash; i++ {
			set |= 1 << (o.values[i] & (1<<columnBits - 1))
		}
		sets[set]++
	}
	o.distinct, o.common = map[int]int{}, map[[2]int]int{}
	for set, n := range sets {
		for ; set != 0; set &= set - 1 {
			a := o.columns[bits.TrailingZeros32(set)]
			o.distinct[a] += n
			for rest := set & (set - 1); rest != 0; rest &= rest - 1 {
				o.common[[2]int{a, o.columns[bits.TrailingZeros32(rest)]}] += n
			}
		}
	}
}

func (o *overlap) shared(pair [2]int) int {
	if pair = [2]int{min(pair[0], pair[1]), max(pair[0], pair[1])}; o.copies[pair] {
		return 0
	}
	return o.common[pair]
}

func (o *overlap) larger(pair [2]int) int { return max(o.distinct[pair[0]], o.distinct[pair[1]]) }

func (o *overlap) fewer(pair [2]int) int { return min(o.distinct[pair[0]], o.distinct[pair[1]]) }

// overlapRatio is the share of ids in common, of the column that has more.
func (o *overlap) overlapRatio(pair [2]int) float64 {
	return float64(o.shared(pair)) / float64(max(o.larger(pair), 1))
}

// balanced tells two columns of ids from one of ids and one of small counts.
func (o *overlap) balanced(pair [2]int) bool {
	return 3*o.fewer(pair) >= o.larger(pair) && (o.related(pair) || o.fewer(pair) > fewGrades)
}

// related reports whether two columns seem to draw on one set of ids.
func (o *overlap) related(pair [2]int) bool {
	const fewIDs, longTable = 3, 100
	shared := o.shared(pair)
	return shared >= beyondChance || shared >= fewIDs && 2*shared >= o.larger(pair) && (o.rows < longTable || shared > fewGrades)
}

// oneKind reports whether two columns surely do. Words are not shared by chance,
// but small numbers are, so columns of numbers must also be alike in size.
func (o *overlap) oneKind(pair [2]int) bool {
	if slices.Contains(o.text, pair[0]) {
		return o.related(pair)
	}
	return o.related(pair) && o.balanced(pair) && (o.overlapRatio(pair) >= 0.5 || o.shared(pair) >= largeGraph)
}

func (o *overlap) equalSets(pair [2]int) bool {
	return o.larger(pair)-o.shared(pair) <= max(1, o.larger(pair)/10)
}

// best returns the first of the pairs that share most, among the columns.
func (o *overlap) best(columns []int) [2]int {
	best, most := [2]int{}, -1
	for i, a := range columns {
		for _, b := range columns[i+1:] {
			if pair := [2]int{a, b}; o.shared(pair) > most {
				best, most = pair, o.shared(pair)
			}
		}
	}
	return best
}

// decided reports whether the first two columns lead clearly. Another pair's
// lead may yet fade, as one between small weights and the first ids does.
func (o *overlap) decided(first [2]int) bool {
	best := o.best(o.columns)
	for pair := range o.common {
		if pair != best && clearLead*o.shared(pair) > o.shared(best) {
			return false
		}
	}
	return o.shared(best) >= beyondChance && sameColumns(best, first)
}
