package report

import (
	"strings"
	"testing"

	"cdfgnn/internal/results/runlog"
)

func TestThePageOfOnePartLeadsWithTheVerdict(t *testing.T) {
	const summary = `{"dataset":"claims","hosts":1,"devices":1,"algorithm":"none","metric":"ap","test_score":0.5,"baseline_score":0.06,` +
		`"positive_class":"<script>","threshold":0.21,"test_score_mean":0.48,"test_score_std":0.02,"seed_scores":[{},{}]}`
	detail := runlog.Detail{
		Curve:       &runlog.Curve{Points: []runlog.Point{{Recall: 1, Precision: 0.5}}, AtThreshold: &runlog.Point{Recall: 0.7, Precision: 0.4}, Average: new(0.5), Chance: new(0.06)},
		Importances: []runlog.Importance{{Column: hostile}, {Column: "(graph)"}},
	}
	var text strings.Builder
	must(t, WriteRun(&text, []byte(summary), strings.NewReader(`{"epoch":1,"loss":1,"compute_seconds":[1],"communication_seconds":[0]}`), detail))
	page := text.String()
	checkPage(t, page, "<h1>claims</h1>", "probability of 0.21", "finds 70%", "0.4800 ± 0.0200", "Precision against recall", "(graph)")
	if !strings.HasPrefix(page[strings.Index(page, "<h2>"):], "<h2>Can I use this model?") {
		t.Error("another section comes first")
	}
	for _, traffic := range []string{"parts by", "sent in all", "Cache and traffic", "by part", "weight gradients"} {
		if strings.Contains(page, traffic) {
			t.Errorf("the page has %q", traffic)
		}
	}
}
