package progress

import (
	"regexp"
	"strings"
	"testing"
	"time"
)

func TestLinesGiveRateAndTimeLeft(t *testing.T) {
	edges := phase{name: "sorting", unit: "edges", total: 8e9}
	bytes := phase{name: "reading", unit: "bytes"}
	for got, want := range map[string]string{
		edges.running(2e9, 40*time.Second):   "sorting: 25% of 8.00G edges, 50.0M edges/s, 2m0s left",
		edges.running(0, 5*time.Second):      "sorting: 5.00s so far",
		edges.finished(8e9, 160*time.Second): "sorting: 8.00G edges in 2m40s, 50.0M edges/s",
		bytes.running(6<<20, 2*time.Second):  "reading: 6.0 MiB, 3.0 MiB/s",
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestPlainLinesOffATerminal(t *testing.T) {
	var out strings.Builder
	m := New(&out)
	m.Phase("first", 10, "rows")
	m.Add(10)
	m.Phase("second", 0, "")
	m.Printf("warning: %d", 7)
	m.Done()
	m.Done()
	want := `^first: 10 rows in [\d.]+s, \S+ rows/s\nwarning: 7\nsecond: [\d.]+s\n$`
	if !regexp.MustCompile(want).MatchString(out.String()) {
		t.Errorf("got %q", out.String())
	}
}

func TestNilMeterIsSilent(t *testing.T) {
	m := New(nil)
	if m != nil {
		t.Fatal("a meter without a writer should be nil")
	}
	m.Phase("phase", 1, "rows")
	m.Add(1)
	m.Printf("text")
	m.Done()
}
