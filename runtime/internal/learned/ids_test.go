package learned

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"cdfgnn/format"
)

// listOf returns the stream of some ids, whose records arrive last first.
func listOf(tb testing.TB, numbers bool, ids ...[]byte) []byte {
	var list bytes.Buffer
	var records []byte
	for i, id := range slices.Backward(ids) {
		records = append(binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(records, uint32(i)), uint32(len(id))), id...)
	}
	w := &idWriter{numbers: numbers, out: zlib.NewWriter(&list)}
	if err := w.write(records, len(ids)); err != nil || w.out.Close() != nil {
		tb.Fatal(err)
	}
	return list.Bytes()
}

func keysOf(list []byte, idType format.IDType, count int) ([]key, error) {
	r, err := newIDReader(io.NewSectionReader(bytes.NewReader(list), 0, int64(len(list))), &Vertices{IDType: idType}, 0, format.Info{})
	if err != nil {
		return nil, err
	}
	return r.keys(nil, count)
}

func TestIDsComeBackAsTheyAreSpelled(t *testing.T) {
	spellings := map[format.IDType][]string{format.UTF8: {"", "né\n", "7", strings.Repeat("long", 5000)}}
	var numbers, texts [][]byte
	for _, n := range []uint64{math.MaxUint64, 0, 1 << 63, 1<<63 - 1, 7} {
		numbers = append(numbers, binary.LittleEndian.AppendUint64(nil, n))
		spellings[format.Uint64] = append(spellings[format.Uint64], strconv.FormatUint(n, 10))
		spellings[format.Int64] = append(spellings[format.Int64], strconv.FormatInt(int64(n), 10))
	}
	for _, text := range spellings[format.UTF8] {
		texts = append(texts, []byte(text))
	}
	for idType, spelled := range spellings {
		list := listOf(t, true, numbers...)
		if idType == format.UTF8 {
			list = listOf(t, false, texts...)
		}
		var want []key
		for _, id := range spelled {
			want = append(want, keyOf(0, []byte(id)))
		}
		if got, err := keysOf(list, idType, len(want)); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %v, %v", idType, got, err)
		}
		if _, err := keysOf(list, idType, len(want)+1); err == nil || !strings.Contains(err.Error(), "damaged at row") {
			t.Errorf("%s: a short list gave %v", idType, err)
		}
	}
}

func FuzzIDs(f *testing.F) {
	f.Add([]byte("\x01a\x02bc"), true)
	f.Add([]byte("\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01"), true)
	f.Fuzz(func(t *testing.T, entries []byte, text bool) {
		var list bytes.Buffer
		w := zlib.NewWriter(&list)
		if _, err := w.Write(entries); err != nil || w.Close() != nil {
			t.Fatal(err)
		}
		// An entry takes at least a byte.
		if keys, err := keysOf(list.Bytes(), map[bool]format.IDType{true: format.UTF8, false: format.Int64}[text], len(entries)+1); err == nil {
			t.Errorf("%d bytes gave %d ids", len(entries), len(keys))
		}
	})
}
