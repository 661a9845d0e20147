package text

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/jobtest"
)

func asBlock(text string) []byte {
	return append(make([]byte, 0, len(text)+1+Slack), text+"\n"...)
}

func checkQuickFloat(t *testing.T, text string) (taken bool) {
	t.Helper()
	got, end, ok := QuickFloat(asBlock(text), 0)
	if !ok {
		return false
	}
	want, err := strconv.ParseFloat(text[:end], 64)
	if err != nil || math.Float32bits(got) != math.Float32bits(float32(want)) {
		t.Fatalf("%q: got %v, want %v (%v)", text[:end], got, float32(want), err)
	}
	return end == len(text)
}

func TestQuickFloatTakesTheUsualSpellings(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	const draws = 20_000
	for _, verb := range []string{"%g", "%.18e", "%.6f", "%.0f", "%.4E"} {
		taken := 0
		for range draws {
			if checkQuickFloat(t, fmt.Sprintf(verb, r.NormFloat64()*math.Pow10(r.IntN(6)-1))) {
				taken++
			}
		}
		if taken < draws*9/10 {
			t.Errorf("%s: only %d of %d took the quick path", verb, taken, draws)
		}
	}
}

func FuzzQuickFloat(f *testing.F) {
	for _, seed := range []string{"0", "-0.0", ".5", "5.", "1e-05", "16777217", "1.000000059604644775", "3.4028236e38", "1e-45", "0.12345678901234567890", "-", "1e"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) { checkQuickFloat(t, text) })
}

var anyLineEnd = regexp.MustCompile(`\r{0,2}\n|\r`)

// Wherever a read happens to end, line ends come out as one regular expression has them.
func FuzzLineEnds(f *testing.F) {
	f.Add([]byte("a\r\r\nb\rc\r\nd\r\r\r\n\r"), uint8(3))
	f.Fuzz(func(t *testing.T, data []byte, cut uint8) {
		at := min(int(cut), len(data))
		got := uniformEnds(append(uniformEnds(bytes.Clone(data[:at]), false), data[at:]...), true)
		if want := anyLineEnd.ReplaceAll(data, []byte("\n")); !bytes.Equal(got, want) {
			t.Fatalf("got %q, want %q", got, want)
		}
	})
}

// The quick path for rows of numbers reads what the general one does.
func FuzzTable(f *testing.F) {
	for _, seed := range []string{"id,a,b\n1,0,0.5\n2,0.0,-1e3\n", "0 0 0 0 0 1\n0 0 0 0 0 0\n", "t\n\na;b\n1,5;2\n", "x\t1\t0\ty\nz\t0\t1\tw\n", "\xff\xfe1\x00,\x002\x00"} {
		f.Add([]byte(seed), uint8(1), uint8(2))
	}
	f.Fuzz(func(t *testing.T, content []byte, first, count uint8) {
		j, file := jobtest.File(t, content)
		opened, err := Open(j, file, Options{MayBeOneColumn: count%2 == 0})
		if err != nil || count == 0 || int(first)+int(count) > opened.Width {
			return
		}
		var columns []int
		for i := range int(count) {
			columns = append(columns, int(first)+i)
		}
		var got, want []float32
		row := make([]float32, count)
		err = opened.Numbers(columns, func(batch *format.Features) error {
			for i := range batch.Len() {
				batch.CopyRow(row, i)
				got = append(got, row...)
			}
			return nil
		})
		if err != nil {
			return
		}
		err = opened.Cells(columns, func(_ int64, cells [][]byte) (failed error) {
			for _, cell := range cells {
				value, err := number(opened.Dialect, cell)
				want, failed = append(want, value), errors.Join(failed, err)
			}
			return failed
		})
		if err != nil || !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v (%v)", got, want, err)
		}
	})
}

func TestQuotedLineBreaksAcrossBlocks(t *testing.T) {
	const rows = 3 * blockBytes / 16
	j, file := jobtest.File(t, []byte(strings.Repeat("1,\"a\r\n2,b\r\n\"\"\"\r\n", rows)))
	opened, err := Open(j, file, Options{})
	if err != nil {
		t.Fatal(err)
	}
	var seen int64
	err = opened.Cells([]int{1}, func(line int64, cells [][]byte) error {
		if seen++; line != 3*seen-2 || string(cells[0]) != "a\n2,b\n\"" {
			return fmt.Errorf("row %d is %q on line %d", seen, cells[0], line)
		}
		return nil
	})
	if err != nil || seen != rows {
		t.Errorf("%d of %d rows: %v", seen, rows, err)
	}
}
