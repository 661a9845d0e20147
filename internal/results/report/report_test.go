package report

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"cdfgnn/internal/results/runlog"
	"cdfgnn/internal/testing/testgraph"
	"cdfgnn/partition/stats"
)

// hostile is a name that would empty the page if it ever became markup.
const hostile = `"></title></svg><script>document.documentElement.remove()</script>`

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func partition(t *testing.T, hosts, devices int) *stats.Stats {
	g := testgraph.New(testgraph.Shape{Vertices: 400, Edges: 3000, Width: 3, Density: 1})
	g.Name, g.ClassNames = hostile, []string{hostile, "b", "c"}
	s, err := stats.Compute(t.Context(), g.WriteParts(t, g.Cut(hosts*devices), hosts, ""), stats.Options{InnerSpeed: 2, OuterSpeed: 1})
	must(t, err)
	s.Path, s.Algorithm = hostile, hostile
	return s
}

func partitionPage(t *testing.T, partitions ...*stats.Stats) string {
	var page strings.Builder
	must(t, WritePartitions(&page, partitions))
	return page.String()
}

func runPage(t *testing.T, epochs, parts int) string {
	summaryJSON, err := json.Marshal(map[string]any{
		"dataset": hostile, "init": hostile, "hosts": 1, "devices": parts, "metric": "accuracy", "test_score": 0.8125, "valid_score": nil,
		"warnings": []string{hostile}, "per_class": []runlog.Class{{Name: hostile, Recall: 0.75, Support: 4}},
	})
	must(t, err)
	var metrics bytes.Buffer
	seconds := "[" + strings.Repeat("0.25,", parts-1) + "0.5]"
	for i := 1; i <= epochs; i++ {
		rows := fmt.Sprintf(`{"rows_sent":%d,"rows_possible":9}`, i%10)
		fmt.Fprintf(&metrics, `{"epoch":%d,"loss":%g,"train_acc":0.5,"valid_acc":0.4,"seconds":0.75,"epsilon":0,"vertex_bytes":%d,`+
			`"layers":[{},{"forward":%s,"backward":%[4]s}],"compute_seconds":%s,"communication_seconds":%[5]s}`+"\n", i, 2/math.Sqrt(float64(i)), i, rows, seconds)
	}
	var page strings.Builder
	must(t, WriteRun(&page, summaryJSON, &metrics, runlog.Detail{Confusion: &runlog.Confusion{Names: []string{hostile, "b"}, Counts: []int64{3, 1, 0, 0}}}))
	return page.String()
}

func checkPage(t *testing.T, page string, wanted ...string) {
	t.Helper()
	for _, text := range wanted {
		if !strings.Contains(page, text) {
			t.Errorf("the page lacks %q", text)
		}
	}
	for _, text := range []string{"<script", "NaN", "Inf", "ZgotmplZ", "http:", "https:", "src=", "href="} {
		if strings.Contains(page, text) {
			t.Errorf("the page has %q", text)
		}
	}
}

func TestRunsOfAnyLength(t *testing.T) {
	checkPage(t, runPage(t, 0, 4), "No epoch was run", "81.2%", "taken for b: 1 (25%)", "<td>75%</td>", "Warning: ")
	checkPage(t, runPage(t, 1, 1), "Loss", "750 ms")
	long := runPage(t, 20000, 2)
	checkPage(t, long, "layer 2 backward", "part 1, compute: 500 ms")
	if len(long) > 100<<10 || strings.Contains(long, "layer 1 forward") {
		t.Errorf("the page has %d bytes, or a line for a layer that sends nothing", len(long))
	}
	if err := WriteRun(&strings.Builder{}, []byte("{}"), strings.NewReader("{}\n{"), runlog.Detail{}); err == nil || !strings.Contains(err.Error(), "line 2") {
		t.Errorf("a torn line gave %v", err)
	}
}

func TestTargetsOfAnyRangeArePlotted(t *testing.T) {
	summary := `{"task":"regression","metric":"r2","test_score":-0.25,"per_target":[{"name":"price","r2":null,"rmse":1200,"mae":3}]}`
	for want, points := range map[string][][2]float64{
		">-200<": {{-150, 20}, {300, 280}}, "less 1700000000": {{1.7e9, 1.7e9 + 5}}, ">0<": {{0, 0}}, ">3e&#43;38<": {{0, 3e38}},
	} {
		var page strings.Builder
		must(t, WriteRun(&page, []byte(summary), strings.NewReader(""), runlog.Detail{Samples: []runlog.Sample{{Name: hostile, Points: points}}}))
		checkPage(t, page.String(), want, "-0.2500", "test R²", "1.2k")
	}
}

func TestThinningKeepsSpikes(t *testing.T) {
	var c curve
	for epoch := range 10000 {
		c.add(epoch, 1)
	}
	c.points[4321].value = 9
	if kept := thin(c.points, 100); len(kept) > 201 || !strings.Contains(fmt.Sprint(kept), "{4321 9}") {
		t.Errorf("kept %v", kept)
	}
}

func TestPartitionsOfAnySize(t *testing.T) {
	for _, l := range [][2]int{{1, 1}, {1, 7}, {128, 8}, {3, 401}, {1000, 1}} {
		s := &stats.Stats{Hosts: l[0], Devices: l[1], Parts: make([]stats.Part, l[0]*l[1])}
		checkPage(t, partitionPage(t, s), "--widths")
		for i := range s.Parts {
			s.Parts[i].Mirrors = map[int]int64{(i + 1) % len(s.Parts): 3}
		}
		m, sum := newMatrix(s), 0.0
		for _, cell := range m.cells {
			sum += cell
		}
		if m.side > maxCells || sum != float64(6*len(s.Parts)) {
			t.Errorf("%v: a matrix of side %d holds %g messages", l, m.side, sum)
		}
	}
}

func TestTablesCannotSteerATerminal(t *testing.T) {
	s := partition(t, 2, 2)
	s.Path = "a\x1b[2Jb"
	var text strings.Builder
	must(t, WriteTables(&text, []*stats.Stats{s}, true))
	if got := text.String(); strings.Contains(got, "\x1b") || !strings.Contains(got, count(s.MaxOuter)) {
		t.Errorf("got\n%s", got)
	}
}

func TestNumbers(t *testing.T) {
	for _, pair := range [][2]string{
		{size(0), "0 B"}, {size(999.6), "1 kB"}, {size(1234567), "1.23 MB"}, {duration(0.00123), "1.23 ms"},
		{duration(4000), "4000 s"}, {compact(0.30000000004), "0.3"}, {compact(2e-5), "2e-05"}, {percent(0.6), "60%"},
	} {
		if pair[0] != pair[1] {
			t.Errorf("got %q, want %q", pair[0], pair[1])
		}
	}
}

func TestACurveOfAnyLengthStaysSmallAndEven(t *testing.T) {
	var c curve
	for epoch := range 5 * mostPoints {
		c.add(epoch, 0)
	}
	for i, p := range c.points {
		if p.epoch != float64(8*i) || len(c.points) != 5*mostPoints/8 {
			t.Fatalf("point %d of %d is of epoch %v", i, len(c.points), p.epoch)
		}
	}
}
