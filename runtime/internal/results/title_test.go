package results

import "testing"

func TestATitleSaysWhichDataItIs(t *testing.T) {
	for _, c := range [][3]string{
		{"cora", "/runs/other", "cora"}, {"edges", "/runs/claims", "claims"}, {"edges", "/claims/parts", "claims"},
		{"graph", "/shop/graph.yaml", "shop"}, {"edges", "/parts", "edges"},
	} {
		if got := title(c[0], c[1]); got != c[2] {
			t.Errorf("%s in %s is titled %q, not %q", c[0], c[1], got, c[2])
		}
	}
}
