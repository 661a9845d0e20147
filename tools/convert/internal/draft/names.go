package draft

import (
	"slices"
	"strconv"
	"strings"

	"cdfgnn/tools/convert/internal/evidence"
	"cdfgnn/tools/convert/internal/schema"
	"cdfgnn/tools/convert/internal/table"
)

func wordSet(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}

// These add to the topics of package evidence, which knows the words of edge lists.
var (
	keyWords  = wordSet("id ids key fk pk sk uid uuid guid idx ref code no nr num number")
	tableless = wordSet("tbl table dim fact dataset data raw export dump")
	// A row's place among the others of its table.
	kinWords = wordSet("parent manager mgr boss supervisor reports mentor referrer referred invited sponsor reply previous prev next predecessor successor spouse father mother")
	// A part that the row of another table plays.
	partWords  = wordSet("owner buyer seller payer payee creator editor assignee approver agent rep lead by")
	countWords = wordSet("stock inventory percent pct rate ratio minutes seconds hours width height capacity population max min avg mean sequence seq priority line zip phone")
	people     = wordSet("staff people")
)

func singular(word string) string {
	switch {
	case len(word) > 4 && strings.HasSuffix(word, "ies") && !slices.Contains([]string{"movies", "series", "cookies"}, word):
		return word[:len(word)-3] + "y"
	case slices.ContainsFunc([]string{"sses", "ches", "shes", "xes", "tuses"}, func(end string) bool { return strings.HasSuffix(word, end) }):
		return word[:len(word)-2]
	case word == "people":
		return "person"
	case len(word) > 3 && strings.HasSuffix(word, "s") && !strings.HasSuffix(word, "ss") && !strings.HasSuffix(word, "us"):
		return word[:len(word)-1]
	}
	return word
}

// A noun is what a table's rows are, in the singular: order item for tbl_OrderItems.
type noun []string

func (n noun) joined() string { return strings.Join(n, "") }

func (n noun) isPerson() bool {
	return len(n) > 0 && (evidence.TopicOf(n[len(n)-1])&evidence.Person != 0 || people[n[len(n)-1]])
}

// A name is a column's, without the words that only say that it holds keys.
type name struct {
	written string
	stem    noun
	keyed   bool // it had such a word
	plural  bool
}

func parseName(written string) name {
	n := name{written: written}
	words := slices.DeleteFunc(evidence.Words(written), func(word string) bool { return word[0] <= '9' })
	for i, word := range words {
		if len(words) > 1 && i == 0 && (len(word) == 1 || len(word) == 2 && !keyWords[word] && evidence.TopicOf(word) == 0) {
			continue // a table's initials, as in o_custkey
		}
		// At the start, num and no begin a count.
		if keyWords[word] && (i > 0 || len(words) == 1 || !strings.HasPrefix(word, "n")) {
			n.keyed = true
			continue
		}
		for _, end := range []string{"id", "key"} {
			if rest, ok := strings.CutSuffix(word, end); ok && len(rest) >= 4 {
				word, n.keyed = rest, true
			}
		}
		n.stem, n.plural = append(n.stem, singular(word)), singular(word) != word
	}
	return n
}

func (n name) has(words map[string]bool) bool {
	return slices.ContainsFunc(evidence.Words(n.written), func(word string) bool { return words[word] })
}

func (n name) isBareID() bool {
	return slices.Contains([]string{"id", "key", "pk", "uid", "uuid", "guid"}, strings.ToLower(strings.Trim(n.written, "_:")))
}

func (n name) isExactly(of noun) bool { return len(of) > 0 && n.stem.joined() == of.joined() }

// describes reports whether the name is that of a quantity, a time or a grade, whose numbers are no keys.
func (n name) describes() bool {
	const topics = evidence.Time | evidence.Measure | evidence.Order | evidence.Property | evidence.Relation
	return !n.keyed && (evidence.TopicOf(n.written)&topics != 0 || evidence.Mentions(n.written, evidence.Time|evidence.Measure) || n.has(countWords) || n.plural)
}

// playsPart reports whether the name says how a row is related, and not what it is.
func (n name) playsPart() bool {
	return !n.describes() && (n.has(kinWords) || n.has(partWords) || evidence.Mentions(n.written, evidence.Role))
}

// isOfVertices reports whether the name is one of keys, whichever table's.
func (n name) isOfVertices() bool {
	return n.keyed || n.playsPart() || !n.describes() && len(n.stem) > 0 && evidence.TopicOf(n.stem[len(n.stem)-1])&(evidence.Person|evidence.Thing) != 0
}

// kind returns the stem without the words at its end that name a part: airport for airport_from.
func (n name) kind() noun {
	stem := n.stem
	for len(stem) > 1 && evidence.TopicOf(stem[len(stem)-1]) == evidence.Role {
		stem = stem[:len(stem)-1]
	}
	return stem
}

// endsIn reports whether the name's last words are a noun, as those of billing_customer_id are customer.
func (n name) endsIn(of noun) bool {
	for _, stem := range []noun{n.stem, n.kind()} {
		for i := range stem {
			if stem[i:].joined() == of.joined() {
				return n.keyed || !n.plural
			}
		}
	}
	return false
}

// resembles reports whether the name may be short for a noun, as cust and dept are, or is the last word of it.
func (n name) resembles(of noun) bool {
	kind := n.kind()
	if len(kind) == 0 || len(of) == 0 || !n.keyed {
		return false
	}
	short, long := kind[len(kind)-1], of[len(of)-1]
	if len(short) < 3 || short[0] != long[0] {
		return false
	}
	if strings.HasPrefix(long, short) {
		return true
	}
	for _, letter := range long {
		short = strings.TrimPrefix(short, string(letter))
	}
	return short == "" && len(kind[len(kind)-1]) <= 4
}

// readNames gives each table its noun, without the words that all of them have.
func (db *database) readNames() {
	tables := map[string]int{}
	for _, s := range db.sheets {
		for word := range wordSet(strings.Join(evidence.Words(s.name), " ")) {
			tables[word]++
		}
	}
	for _, s := range db.sheets {
		words := slices.DeleteFunc(evidence.Words(s.name), func(word string) bool { return word[0] <= '9' })
		own := slices.DeleteFunc(slices.Clone(words), func(word string) bool { return tableless[word] || len(db.sheets) > 2 && tables[word] == len(db.sheets) })
		if len(own) == 0 {
			own = words
		}
		for _, word := range own {
			s.noun = append(s.noun, singular(word))
		}
	}
}

// named returns the table that a column's name speaks of: of items and order_items, the longer that fits.
func (db *database) named(c *column) (found *sheet) {
	for _, s := range db.sheets {
		if c.name.endsIn(s.noun) && (found == nil || len(s.noun.joined()) > len(found.noun.joined())) {
			found = s
		}
	}
	return found
}

// title returns a column's name. Two that have none are named by their file, if it is like paper_author.txt.
func (s *sheet) title(index int) string {
	if s.head.Names != nil {
		return s.head.Names[index]
	}
	if words := evidence.Words(nameOf(s.head.Name)); len(words) == 2 && s.head.Width == 2 {
		return words[index]
	}
	return ""
}

// argument spells a column for the schema: by its name, or else by its number.
func (c *column) argument() string {
	head := c.sheet.head
	if head.Names != nil {
		if name := head.Names[c.index]; name != "" && name != "auto" && head.ColumnNamed(name) == c.index && strings.ToValidUTF8(name, "") == name {
			return schema.Quote(name)
		}
	}
	return strconv.Itoa(c.index + 1)
}

// spell names a column in a comment.
func (c *column) spell() string {
	if head := c.sheet.head; head.Names != nil && head.Names[c.index] != "" {
		if name := head.Names[c.index]; schema.Quote(name) == name {
			return name
		}
		return table.Quote(head.Names[c.index])
	}
	return c.sheet.head.Title(c.index)
}
