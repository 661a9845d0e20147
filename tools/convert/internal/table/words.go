package table

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"cdfgnn/internal/dataset/delimited"
)

// Role is a set of things that a column's name may stand for.
type Role uint

// The roles. Index is the row number that pandas and R write first.
const (
	ID Role = 1 << iota
	Index
	Source
	Target
	Label
	Split
	Train
	Valid
	Test
	Weight
	EdgeID
	Grouping // a Label by its name, though it may as well be a feature
)

var roles = func() map[string]Role {
	all := map[string]Role{}
	add := func(role Role, stems string, suffixes ...string) {
		for stem := range strings.FieldsSeq(stems) {
			for _, suffix := range append(suffixes, "") {
				all[stem+suffix] |= role
			}
		}
	}
	ofVertex := []string{"id", "ids", "idx", "index", "name", "node", "nodeid", "vertex", "vertexid"}
	add(ID, "id ids nid vid uid name key")
	add(ID, "node nodes vertex paper user item gene", "id", "ids", "idx", "index", "name")
	add(Index, "index idx unnamed0 indexlevel0 rowid")
	add(Source, "source src from start head subject citing follower origin", ofVertex...)
	add(Target, "target dst dest destination to end tail object cited followee tgt", ofVertex...)
	add(Source, "u node1 nodea id1 vertex1 nodeid1 protein1 gene1 user1", "id")
	add(Target, "v node2 nodeb id2 vertex2 nodeid2 protein2 gene2 user2", "id")
	add(Label, "label labels nodelabel class classlabel target y", "id", "name")
	add(Label|Grouping, "category subject topic community group department", "id", "name")
	add(Split, "split set subset role partition fold stage phase mask", "name")
	ofSplit := []string{"mask", "masks", "idx", "index", "ids", "id", "nodes", "set", "indices"}
	add(Train, "train training tr istrain idxtrain masktrain indextrain idstrain", ofSplit...)
	add(Valid, "valid validation val va dev isvalid isval idxval idxvalid maskval maskvalid indexval indexvalid idsval idsvalid", ofSplit...)
	add(Test, "test testing te istest idxtest masktest indextest idstest", ofSplit...)
	add(Weight, "weight weights value score rating time timestamp type count")
	add(EdgeID, "eid edgeid edge")
	return all
}()

var neo4jID = regexp.MustCompile(`:ID(\(.*\))?(\{.*\})?$`)

// RoleOf tells what a column of this name holds, whatever its case and punctuation.
func RoleOf(name string) Role {
	if strings.Contains(name, ":") && neo4jID.MatchString(name) {
		return ID
	}
	return roles[strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)]
}

var defaultName = regexp.MustCompile(`^(?i:|v|x|_c|col_?|column_? ?|var|field_?)(\d+)$`)

// AreDefaultNames reports whether names are those that R, Spark, DuckDB, pandas or Excel give to columns that have none.
func AreDefaultNames(names []string) bool {
	for i, name := range names {
		match := defaultName.FindStringSubmatch(name)
		if match == nil || !slices.Contains([]string{strconv.Itoa(i), strconv.Itoa(i + 1), "0" + strconv.Itoa(i)}, match[1]) {
			return false
		}
	}
	return len(names) > 1
}

// IsMissing reports whether a cell is one of the ways to write "no value".
func IsMissing(cell []byte) bool {
	switch string(cell) {
	case "", "NA", "N/A", "n/a", "<NA>", "nan", "NaN", "NAN", "-nan", "null", "NULL", "None", `\N`:
		return true
	}
	return delimited.IsSpreadsheetError(cell)
}

// Truth reads true and false, as Python, R and spreadsheets spell them.
func Truth(cell []byte) (value, ok bool) {
	switch string(cell) {
	case "true", "True", "TRUE":
		return true, true
	case "false", "False", "FALSE":
		return false, true
	}
	return false, false
}

// Decimal reads a finite number in decimal notation.
func Decimal(cell []byte) (float64, bool) {
	for _, b := range cell { // ParseFloat also takes hexadecimal, underscores and "inf"
		if b-'0' > 9 && b != '.' && b != '-' && b != '+' && b != 'e' && b != 'E' {
			return 0, false
		}
	}
	value, err := strconv.ParseFloat(string(cell), 64)
	return value, err == nil
}

// Whole reads a whole number, also when written as 3.0 or 3e+00.
func Whole(cell []byte) (int64, bool) {
	if len(cell) == 1 {
		return int64(cell[0] - '0'), cell[0]-'0' <= 9
	}
	value, ok := Decimal(cell)
	return int64(value), ok && value == math.Trunc(value) && math.Abs(value) < 1<<53
}

// AppendFloat spells a stored number as a cell. bits is its precision; a whole
// number past what that holds exactly is spelled as visibly rounded, so that it
// cannot pass for an id, though as a float32 it reads back the same.
func AppendFloat(dst []byte, value float64, bits int) []byte {
	switch {
	case math.IsNaN(value):
		return dst
	case value != math.Trunc(value):
		return strconv.AppendFloat(dst, value, 'g', -1, 64)
	case math.Abs(value) > math.Ldexp(1, bits):
		return strconv.AppendFloat(dst, math.Nextafter(value, 2*value), 'E', -1, 64)
	}
	return strconv.AppendInt(dst, int64(value), 10)
}

// Half widens an IEEE 754 binary16. Arrow v15's own conversion gets subnormals wrong.
func Half(bits uint16) float64 {
	w := uint64(bits)
	exponent, fraction := w>>10&31, w&1023
	sign := w >> 15 << 63
	switch exponent {
	case 0:
		return math.Float64frombits(math.Float64bits(float64(fraction)/(1<<24)) | sign)
	case 31:
		return math.Float64frombits(sign | 2047<<52 | fraction<<42)
	}
	return math.Float64frombits(sign | (exponent+1023-15)<<52 | fraction<<42)
}

// Finite reports whether a feature value is neither infinite nor NaN.
func Finite(value float32) bool { return value-value == 0 }

// NotFinite is the end of the message for a feature that is not Finite.
const NotFinite = "features must be finite float32 numbers, so fill in or drop that value"
