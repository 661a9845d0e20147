package report

import (
	"encoding/json"
	"strconv"
	"strings"
	"testing"

	"cdfgnn/internal/results/runlog"
)

func TestTrialsAreRankedAndStayText(t *testing.T) {
	trials := []runlog.Trial{{Number: 1, Setting: map[string]string{"layers": "99", "norm": "none"}, Skipped: "too large " + hostile}}
	for i := range 14 {
		trials = append(trials, runlog.Trial{
			Number: i + 2, Setting: map[string]string{"layers": strconv.Itoa(i), "norm": "none"}, ValidScore: new(float64(i-5) / 10), Ended: "plateau",
		})
	}
	summary, err := json.Marshal(map[string]any{"metric": "r2", "command": "gtrain " + hostile})
	must(t, err)
	var text strings.Builder
	must(t, WriteRun(&text, summary, strings.NewReader(""), runlog.Detail{}, trials...))
	page := text.String()
	checkPage(t, page, "Trial 15 of 15", ">layers<")
	if strings.Contains(page, ">norm<") {
		t.Error("a knob that never turned has a column")
	}
	for _, next := range []string{">0.8000<", ">0.7000<", "The others", ">-0.5000<", "skipped: too large"} {
		var found bool
		if _, page, found = strings.Cut(page, next); !found {
			t.Fatalf("%q is missing or out of order", next)
		}
	}
}
