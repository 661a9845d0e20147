package links

import (
	"math"

	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/collective"
)

// Baselines returns the test scores of the rules that need no training. If counting paths for the whole
// test set would take long, they are of a fixed sample, on which the final rows z are scored too. It is collective.
func (s *Scorer) Baselines(z backend.Matrix) (b runlog.Baselines, err error) {
	if !s.defines(testSplit) {
		return b, nil
	}
	all, err := s.size(testSplit, everything)
	if err != nil {
		return b, err
	}
	sample, err := s.baselineSample(all)
	if err != nil {
		return b, err
	}
	measure, err := s.prepare(testSplit, sample, "scoring a baseline")
	if err != nil {
		return b, err
	}
	if sample < everything {
		if b.Sample = (&runlog.BaselineSample{Of: all, Unit: "edges"}); ranks(s.job) {
			b.Sample.Unit = "sources"
		}
		if b.Sample.Size, err = s.size(testSplit, sample); err != nil {
			return b, err
		}
		scores, err := measure(model{s, z})
		if b.Sample.ModelScore = scores[s.job.Metric]; err != nil {
			return b, err
		}
	}
	scores, err := measure(degrees(s.Graph.Degree))
	if err != nil {
		return b, err
	}
	b.BaselineScores = map[string]float64{"popularity": scores[s.job.Metric]}
	if sample < everything {
		s.meter.Phase("counting paths for the baselines", 0, "sources")
		defer s.meter.Done()
	}
	w, err := s.newWalker()
	for _, w.pathCount = range s.pathCounts() {
		if err == nil {
			scores, err = w.test(sample)
			b.BaselineScores[w.name] = scores[s.job.Metric]
		}
	}
	return b, err
}

// test scores the walker's count of paths on a sample of the test set. It is collective.
func (w *walker) test(sample sample) (Scores, error) {
	if ranks(w.job) {
		return w.againstAll(testSplit, sample, w.propose)
	}
	edges, err := w.scorePairs(testSplit.edges, sample)
	if err != nil {
		return nil, err
	}
	negatives, err := w.scorePairs(testSplit.negatives, w.negativesSample(testSplit, sample))
	if err != nil {
		return nil, err
	}
	return w.againstNegatives(edges, negatives)
}

// baselineSample chooses among so many test edges or sources, from figures that no layout changes. It is collective.
func (s *Scorer) baselineSample(all int64) (sample, error) {
	squares := []int64{0}
	for master := range s.Store.Sweep(s.Graph.Masters()) {
		degree := int64(min(s.Graph.Degree[master], 1<<24)) // so that the sum cannot overflow
		squares[0] += degree * degree
	}
	err := collective.Sum(s.Host, squares)
	// A step along an edge meets a vertex in proportion to its degree, and no hop takes more steps than there are arcs.
	data := s.data()
	arcs, hops := float64(max(s.Graph.Arcs, 1)), float64(s.pathCounts()[0].edges)
	steps := min(arcs, math.Pow(float64(squares[0])/arcs, hops))
	// On a large graph a source has a round of messages to itself, and perhaps a product with every target.
	walks := min(all, s.sources.Vertices)
	if ranks(s.job) {
		steps += float64(data.Vertices) / 8
	} else {
		steps, walks = steps+float64(data.Vertices)/64, walks+min(data.HeldOut[testSplit.negatives], s.sources.Vertices)
	}
	affordable := int64(float64(s.limits.baselineSteps) / max(steps, 1))
	if walks <= affordable {
		return everything, err
	}
	if !ranks(s.job) {
		affordable /= 2 // the negatives take the rest
	}
	return sampleOf(max(affordable, s.limits.baselineSample), all), err
}
