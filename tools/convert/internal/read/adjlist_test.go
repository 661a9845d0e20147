package read

import (
	"strings"
	"testing"
)

// Any text is read or refused by name, and a plain one gives the edges and vertices that its words do.
func FuzzAdjacencyList(f *testing.F) {
	for _, seed := range []string{"# c\n0 1 2\n1 2\n2\n", "a\tb c\td\n", "0: 1,2\n", "1,\"2\n", "0 1 1\n7\n\n3 3 x\n"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, content string) {
		r, err := readAll(t, []byte(content), Options{Format: adjacency, TextIDs: true})
		if err != nil || strings.Trim(content, "0123456789 \nx") != "" {
			return
		}
		records, vertices := int64(0), map[string]bool{}
		for line := range strings.Lines(content) {
			for i, id := range strings.Fields(line) {
				records, vertices[id] = records+int64(min(i, 1)), true
			}
		}
		if g := r.graph; g.Records != records || g.IDs.Number() != int64(len(vertices)) {
			t.Fatalf("got %d edges, want %d on %d vertices", g.Records, records, len(vertices))
		}
	})
}
