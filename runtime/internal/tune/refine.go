package tune

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"cdfgnn/internal/results/runlog"
)

const (
	// candidates is how many settings compete for a trial, each up to mostTurns from one of the best few.
	candidates, mostTurns, parents = 300, 3, 6
	// curiosity is the worth of a standard deviation of doubt about a candidate.
	curiosity = 0.6
	// remembered bounds the trials that the model of the scores is fitted to.
	remembered = 200
)

// merit is what a trial says about its setting. Three validations in a row are
// steadier than the best one, and a trial that was cut short had more to give.
func merit(trial runlog.Trial) float64 {
	if trial.ValidScore == nil {
		return math.Inf(-1)
	}
	scores, steady := curve(trial.ValidScores), math.Inf(-1)
	for end := min(3, len(scores)); end <= len(scores); end++ {
		steady = max(steady, mean(scores[max(end-3, 0):end]))
	}
	if trial.Ended == endedByBudget {
		steady += scores.gain() / 4
	}
	return (steady + scores.best()) / 2
}

func mean(values []float64) (sum float64) {
	for _, value := range values {
		sum += value
	}
	return sum / float64(len(values))
}

// refinement returns the new setting near the best that promises most, or nil.
func (s *Search) refinement(g grant) Setting {
	ranked := slices.SortedStableFunc(slices.Values(s.Done), func(a, b runlog.Trial) int { return cmp.Compare(merit(b), merit(a)) })
	ranked = ranked[:min(len(ranked), remembered)]
	model, affordable := s.fit(ranked), func(setting Setting) bool { return s.affordable(setting, g) }
	if rivals := s.rivals(ranked); len(rivals) > 0 && len(s.Done)%2 == 0 {
		kin := func(setting Setting) bool {
			return setting["model"] == rivals[0].Setting["model"] && affordable(setting)
		}
		if setting := s.near(rivals, model, kin); setting != nil {
			return setting
		}
	}
	return s.near(ranked, model, affordable)
}

// rivals returns the trials of the second-best model, if validation cannot tell it from the best.
// It gets every other trial, or the model that had the luckier start would alone be improved.
func (s *Search) rivals(ranked []runlog.Trial) []runlog.Trial {
	top := merit(ranked[0])
	first := slices.IndexFunc(ranked, func(t runlog.Trial) bool { return t.Setting["model"] != ranked[0].Setting["model"] })
	if first < 0 || ranked[first].ValidScore == nil || merit(ranked[first]) < top-2*s.noise(top) {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(ranked), func(t runlog.Trial) bool { return t.Setting["model"] != ranked[first].Setting["model"] })
}

// near returns the new and allowed setting that promises most, of some near the first few of the trials.
func (s *Search) near(ranked []runlog.Trial, model *scoreModel, allowed func(Setting) bool) Setting {
	type candidate struct {
		setting Setting
		promise float64
	}
	random := rand.New(rand.NewPCG(uint64(s.Seed), uint64(len(s.Done))))
	list := make([]candidate, candidates)
	for i := range list {
		setting := Setting(ranked[min(random.IntN(parents), random.IntN(parents), len(ranked)-1)].Setting)
		for range 1 + random.IntN(mostTurns) {
			setting = s.Space.turn(setting, random)
		}
		setting = s.Space.complete(setting)
		expected, doubt := model.predict(s.Space.position(setting))
		list[i] = candidate{setting, expected + float64(curiosity*doubt)}
	}
	slices.SortStableFunc(list, func(a, b candidate) int { return cmp.Compare(b.promise, a.promise) })
	for _, c := range list {
		if s.runs(c.setting) == 0 && allowed(c.setting) {
			return c.setting
		}
	}
	return nil
}

// scoreModel is a Gaussian process over the space.
type scoreModel struct {
	space  Space
	points [][]int
	// factor is the lower Cholesky factor of the points' likeness, and solved is its inverse times their values.
	factor [][]float64
	solved []float64
}

// fit takes trials, the best first. Their merits are squeezed into 0 to 1, so
// that it matters little how bad a bad trial was.
func (s *Search) fit(ranked []runlog.Trial) *scoreModel {
	const luck = 0.15 // the share of a value's variance that is chance
	values := make([]float64, len(ranked))
	scored := slices.DeleteFunc(slices.Clone(ranked), func(t runlog.Trial) bool { return t.ValidScore == nil })
	for i, trial := range scored {
		top := merit(scored[0])
		scale := max(top-merit(scored[len(scored)/2]), 2*s.noise(top))
		values[i] = scale / (scale + top - merit(trial))
	}
	centre, variance := mean(values), 1e-6
	for _, value := range values {
		variance += float64((value-centre)*(value-centre)) / float64(len(values))
	}
	m := &scoreModel{space: s.Space}
	for i, trial := range ranked {
		point := s.Space.position(trial.Setting)
		row := m.project(point)
		pivot := math.Sqrt(1 + luck - dot(row, row))
		m.solved = append(m.solved, ((values[i]-centre)/math.Sqrt(variance)-dot(row, m.solved))/pivot)
		m.points, m.factor = append(m.points, point), append(m.factor, append(row, pivot))
	}
	return m
}

// predict gives a point's value and its standard deviation, in those of the trials.
func (m *scoreModel) predict(point []int) (expected, doubt float64) {
	row := m.project(point)
	return dot(row, m.solved), math.Sqrt(max(1-dot(row, row), 0))
}

// project solves the factor for a point's likeness to the known ones.
func (m *scoreModel) project(point []int) []float64 {
	row := make([]float64, 0, len(m.points)+1)
	for i, known := range m.points {
		row = append(row, (m.likeness(point, known)-dot(row, m.factor[i]))/m.factor[i][i])
	}
	return row
}

// likeness is 1 for equal points, and falls with every knob that differs.
func (m *scoreModel) likeness(a, b []int) float64 {
	const otherValue, halvingSteps = 0.65, 2.5
	product := 1.0
	for i, knob := range m.space {
		if steps := float64(a[i]-b[i]) / halvingSteps; knob.ordered {
			product /= 1 + float64(steps*steps)
		} else if steps != 0 {
			product *= otherValue
		}
	}
	return float64(product)
}

// dot is over the length of a. The conversion forbids a fused multiply-add.
func dot(a, b []float64) (sum float64) {
	for i, value := range a {
		sum += float64(value * b[i])
	}
	return sum
}
