package report

import (
	"encoding/json"
	"strings"
	"testing"

	"cdfgnn/internal/results/runlog"
)

func TestSampledBaselinesStandBesideTheModelsScoreOnTheSample(t *testing.T) {
	s := runlog.Summary{Task: "link", TestScore: new(0.25), TestScores: map[string]float64{"mrr": 0.25}}
	s.Model, s.Metric = "lightgcn", "mrr"
	s.Baselines = runlog.Baselines{
		BaselineScores: map[string]float64{"popularity": 0.125, "three-hops": 0.5},
		Sample:         &runlog.BaselineSample{Size: 300, Of: 12000, Unit: "edges", ModelScore: 0.75},
	}
	summary, err := json.Marshal(s)
	must(t, err)
	var text strings.Builder
	must(t, WriteRun(&text, summary, strings.NewReader(""), runlog.Detail{}))
	page := text.String()
	for _, next := range []string{"a fixed sample of 300 of the 12,000 test edges", ">0.7500<", ">three-hops<", ">0.5000<", ">popularity<", ">MRR<", ">0.2500<"} {
		var found bool
		if _, page, found = strings.Cut(page, next); !found {
			t.Fatalf("%q is missing or out of order", next)
		}
	}
}
