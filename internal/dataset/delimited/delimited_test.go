package delimited

import (
	"bytes"
	"encoding/csv"
	"slices"
	"strings"
	"testing"
)

// Split agrees with encoding/csv on whatever that accepts, and never fails to advance.
func FuzzSplit(f *testing.F) {
	f.Add("a,\"b,\"\"c\"\"\n d\", e ,")
	f.Add("1\t\"2\" \"x")
	f.Add("#a::\"b\":::")
	f.Fuzz(func(t *testing.T, text string) {
		data := []byte(text + "\n")
		for _, separator := range []byte{0, Blanks, DoubleColon, '\t', ';', '|'} {
			if _, size, _ := (Dialect{Separator: separator, RowWidth: 3}).Split(nil, data); size < 1 || data[size-1] != '\n' {
				t.Fatalf("separator %q: size %d", separator, size)
			}
		}
		fields, _, err := Dialect{Separator: ','}.Split(nil, data)
		want, refused := csv.NewReader(strings.NewReader(text)).Read()
		if refused != nil || len(fields) == 0 && err == nil || strings.ContainsAny(text, "\r\ufeff") {
			return
		}
		same := func(got []byte, want string) bool { return bytes.Equal(got, trim([]byte(want))) }
		if err != nil || !slices.EqualFunc(fields, want, same) {
			t.Fatalf("got %q (%v), want %q", fields, err, want)
		}
	})
}
