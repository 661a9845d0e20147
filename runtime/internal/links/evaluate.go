package links

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/dustin/go-humanize"

	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/collective"
)

// A sample is the share of pairs or sources that a hash of their ids picks, the same in every run.
type sample float64

const everything sample = 1

// sampleOf returns the sample that has about size of count things.
func sampleOf(size, count int64) sample { return min(everything, sample(size)/sample(max(count, 1))) }

func (share sample) has(u, v uint32) bool {
	if share == everything {
		return true
	}
	var hash rand.PCG
	hash.Seed(uint64(u), uint64(v))
	hash.Uint64()
	return float64(hash.Uint64()) < float64(share)*math.MaxUint64
}

// defines reports whether a split has what the metric needs.
func (s *Scorer) defines(split split) bool {
	return s.data().HeldOut[split.edges] > 0 && (ranks(s.job) || s.data().HeldOut[split.negatives] > 0)
}

// size counts what the metric takes its mean over: a split's edges, or the sources that have one. It is collective.
func (s *Scorer) size(split split, sample sample) (count int64, err error) {
	if !ranks(s.job) {
		if sample == everything {
			return s.data().HeldOut[split.edges], nil
		}
		err = s.eachPairBlock(split.edges, sample, func(sources, _ []uint32) error {
			count += int64(len(sources))
			return nil
		})
		return count, err
	}
	if err := s.loadHeldOut(append(slices.Clip(split.earlier), split.edges)...); err != nil {
		return 0, err
	}
	for master := range s.Store.Sweep(s.Graph.Masters()) {
		if s.isSource(master, split, sample) {
			count++
		}
	}
	counts := []int64{count}
	err = collective.Sum(s.Host, counts)
	return counts[0], err
}

func (s *Scorer) isSource(master int, split split, sample sample) bool {
	return len(s.heldOut[split.edges].of(master)) > 0 && sample.has(s.vertex(master), 0)
}

// negativesSample keeps as many of a split's negatives as a sample has of its edges.
func (s *Scorer) negativesSample(split split, edges sample) sample {
	if edges == everything {
		return everything
	}
	return sampleOf(int64(float64(edges)*float64(s.data().HeldOut[split.edges])), s.data().HeldOut[split.negatives])
}

// prepare returns the function that scores any vectors on a sample of a split. It is collective, as is that function.
func (s *Scorer) prepare(split split, sample sample, name string) (func(vectors) (Scores, error), error) {
	if ranks(s.job) {
		sources, err := s.size(split, sample)
		return func(v vectors) (Scores, error) {
			defer s.showRanking(name, sources)()
			return s.againstAll(split, sample, s.byProduct(v))
		}, err
	}
	edges, err := s.routeSet(split.edges, sample)
	if err != nil {
		return nil, err
	}
	negatives, err := s.routeSet(split.negatives, s.negativesSample(split, sample))
	return func(v vectors) (Scores, error) {
		s.holdIndex()
		for _, set := range []*routedSet{edges, negatives} {
			if err := s.scoreSet(set, v); err != nil {
				return nil, err
			}
		}
		return s.againstNegatives(edges.scores, negatives.scores)
	}, err
}

// prepareValidation takes a sample of the sources, if ranking all would outlast the epochs in between.
func (s *Scorer) prepareValidation() error {
	if !s.defines(validSplit) {
		return nil
	}
	sample := everything
	all, err := s.size(validSplit, everything)
	if ranks(s.job) {
		sample = sampleOf(max(s.limits.validationSources, s.limits.validationPairs/s.targets.Vertices), all)
	}
	if err == nil && sample < everything {
		var some int64
		if some, err = s.size(validSplit, sample); s.isRoot() {
			s.job.Note("validation ranks a fixed sample of %s of its %s sources. The test ranks all of its own, each against %s vertices",
				humanize.Comma(some), humanize.Comma(all), humanize.Comma(s.targets.Vertices))
		}
	}
	if err == nil {
		s.validate, err = s.prepare(validSplit, sample, "")
	}
	return err
}

// Validate returns the validation score of the final rows z, or nil if the split does not define one. It is collective.
func (s *Scorer) Validate(z backend.Matrix) (*float64, error) {
	if s.validate == nil {
		return nil, nil
	}
	defer s.Store.Hold()
	scores, err := s.validate(model{s, z})
	return scores.Of(s.job.Metric), err
}

// Test returns the scores of the final rows z on the whole test set. It is collective.
func (s *Scorer) Test(z backend.Matrix) (Scores, error) {
	if !s.defines(testSplit) {
		return nil, nil
	}
	measure, err := s.prepare(testSplit, everything, "testing")
	if err != nil {
		return nil, err
	}
	return measure(model{s, z})
}

// showRanking announces a long ranking and shows its progress, until the function that it returns is called.
// A ranking without a name is one of validation, which has a line only if it is very long.
func (s *Scorer) showRanking(name string, sources int64) (done func()) {
	const longPairs = 1e10 // several seconds of one core
	pairs := float64(sources) * float64(s.targets.Vertices)
	if pairs < longPairs || !s.isRoot() {
		return func() {}
	}
	if name != "" {
		s.job.Note("%s ranks %s vertices for each of %s sources, and the time grows with their product",
			name, humanize.Comma(s.targets.Vertices), humanize.Comma(sources))
	}
	s.meter.Phase(cmp.Or(name, "validating"), int64(min(pairs, math.MaxInt64/2)), "pairs")
	return s.meter.Done
}
