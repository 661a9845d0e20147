package given

import (
	"fmt"
	"testing"

	"cdfgnn/format"
	"cdfgnn/partition/internal/assign"
)

func testIndexes() []*index {
	text := format.IDs{Type: format.UTF8}
	for _, id := range []string{"1", "a b", "#2", "x,y"} {
		text.AppendText([]byte(id))
	}
	var indexes []*index
	for _, ids := range []format.IDs{
		text,
		{Type: format.Int64, Ints: []uint64{1, 2, 1<<64 - 1, 0}},
		{Type: format.Uint64, Ints: []uint64{0, 1, 1<<64 - 1, 2}},
	} {
		x := newIndex(&format.Info{IDType: ids.Type, Vertices: int64(ids.Len())}, int64(len(ids.Bytes)))
		x.add(&ids)
		indexes = append(indexes, x)
	}
	return indexes
}

func TestIndexFindsEachIDAndNoOther(t *testing.T) {
	for i, want := range [][]string{{"1", "a b", "#2", "x,y"}, {"1", "2", "-1", "0"}, {"0", "1", "18446744073709551615", "2"}} {
		x := testIndexes()[i]
		for vertex, id := range want {
			if got, found := x.find([]byte(id), 0); !found || got != uint32(vertex) {
				t.Errorf("%s id %q: got vertex %d, %v", x.idType, id, got, found)
			}
		}
		for _, id := range []string{"3", "", "a", "1.0"} {
			if got, found := x.find([]byte(id), 0); found {
				t.Errorf("%s id %q: got vertex %d", x.idType, id, got)
			}
		}
	}
}

// FuzzParse demands that a line which is accepted means the same when written out again.
func FuzzParse(f *testing.F) {
	for _, line := range []string{"1 2 0", "1\ta b\t3", "-1,0,2\r", "18446744073709551615 1 1", "#2 1 0", "u v part", "\t\t"} {
		f.Add([]byte(line))
	}
	indexes := testIndexes()
	f.Fuzz(func(t *testing.T, line []byte) {
		for _, x := range indexes {
			p := parser{ids: x, parts: 4}
			edge, part, err := p.parse(line)
			if err != nil {
				isRemark(line, 1)
				continue
			}
			u, v := assign.Unpack(edge)
			if u >= v || v >= 4 || part >= 4 {
				t.Fatalf("%q gave (%d, %d) in part %d", line, u, v, part)
			}
			spell := x.spell
			if x.idType == format.UTF8 {
				spell = func(v uint32) string { return string(x.textOf(v)) }
			}
			again, samePart, err := p.parse(fmt.Appendf(nil, "%s\t%s\t%d", spell(v), spell(u), part))
			if err != nil || again != edge || samePart != part {
				t.Fatalf("%q does not survive being written out: %v", line, err)
			}
		}
	})
}
