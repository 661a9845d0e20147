// Package tune decides which settings to try, and for how long. It knows no
// trainer and reads no clock: every decision follows from the seed, the estimated
// work of an epoch, and the validation scores so far. So all ranks decide alike,
// and the list of finished trials is all that a resumed search needs.
//
// A search tries the starters (starters.go), then settings near the best, which a
// model of the scores picks (refine.go). These trials share a budget of work, and
// end early when they are behind (course.go). The last few give a long run to the
// best of those that the budget cut short.
//
// Its arithmetic is kept to what every processor rounds alike.
package tune

import (
	"maps"
	"math"

	"cdfgnn/internal/results/runlog"
)

const (
	// A trial's mean share of the budget is shareEpochs of the middling setting, kept between
	// leastShare and mostShare multiply-adds: from one to several seconds of a core.
	middling              = "model=sage layers=3 norm=layer residual pre-linear post-linear"
	shareEpochs           = 220
	leastShare, mostShare = 5e10, 3e11
	// leastEpochs of it is the share on a graph too large for that.
	leastEpochs = 80
	// finalShare is the part of the budget that is kept for the finals, and for training the winner again.
	finalShare = 0.25
	// trialsAFinal is how many trials pay for one final, of at most mostFinals.
	trialsAFinal, mostFinals = 12, 2
	// mostEpochs ends any trial, unless the epochs are fixed.
	mostEpochs = 2000
)

// Problem is what a search is asked. All of it is the same on every rank.
type Problem struct {
	Space Space
	// Plain has the usual default of each knob whose own was chosen from the data. The starters build on those.
	Plain  Setting
	Trials int
	Seed   int64
	// Epochs is the length of the first trial and, with FixedEpochs, of any that leads.
	Epochs      int
	FixedEpochs bool
	// Validated counts the validation vertices or edges, which says how noisy a score is.
	Validated int64
	// Work estimates an epoch in multiply-adds. It fails for a setting that makes no sense.
	Work func(Setting) (work float64, valid bool)
}

// Search is a problem and the trials that have finished. Append each to Done.
type Search struct {
	Problem
	Done []runlog.Trial
}

// Budget is the work that the search means to spend, in multiply-adds.
func (p *Problem) Budget() float64 {
	plain, _ := p.Work(p.Space.complete(nil))
	typical, _ := p.Work(p.setting(middling, nil))
	return float64(p.Trials) * max(min(shareEpochs*typical, mostShare), leastShare, leastEpochs*max(typical, plain))
}

// Next returns the next trial, or nil if none is left.
func (s *Search) Next() *Course {
	if len(s.Done) >= s.Trials {
		return nil
	}
	if len(s.Done) == 0 {
		course := s.course(s.Space.complete(nil), grant{})
		course.Epochs, course.starter = s.Epochs, 1
		return course
	}
	if s.Trials-len(s.Done) <= s.finals() {
		if course := s.final(); course != nil {
			return course
		}
	}
	grant := s.grant()
	if course := s.starter(grant); course != nil {
		return course
	}
	if setting := s.refinement(grant); setting != nil {
		return s.course(setting, grant)
	}
	return s.final()
}

func (s *Search) finals() int {
	if s.FixedEpochs {
		return 0
	}
	return min(s.Trials/trialsAFinal, mostFinals)
}

// grant is the work that a trial may spend: its allowance, and up to its limit while it keeps up with the leader.
type grant struct{ allowance, limit float64 }

// grant gives an even share of what is left before the finals, so that trials which
// end early leave more to the others. A good trial may take some of theirs.
func (s *Search) grant() grant {
	budget, waiting := s.Budget(), float64(max(s.Trials-s.finals()-len(s.Done), 1))
	left, mean := float64(budget*(1-finalShare)), budget/float64(s.Trials)
	for _, trial := range s.Done {
		left -= float64(trial.Work * float64(trial.Epochs))
	}
	allowance, spare := min(max(left/waiting, mean/3), 2*mean), left-waiting*mean/3
	return grant{allowance, max(2*allowance, min(spare/4, 4*mean))}
}

// affordable reports whether a grant lets a setting show what it can do.
func (s *Search) affordable(setting Setting, g grant) bool {
	work, valid := s.Work(setting)
	return valid && work*float64(grace(setting)) <= 1.5*g.allowance
}

// runs counts the trials of a setting.
func (s *Search) runs(setting Setting) (count int) {
	for _, trial := range s.Done {
		if maps.Equal(trial.Setting, setting) {
			count++
		}
	}
	return count
}

// starter returns the next starter that is new, narrowed until it is affordable.
func (s *Search) starter(g grant) *Course {
	var best Setting
	if leader := runlog.Winner(s.Done); leader != nil {
		best = leader.Setting
	}
	starters := s.Space.starters()
	for i := s.Done[len(s.Done)-1].Starter; i > 0 && i < len(starters); i++ {
		setting := s.setting(starters[i], best)
		for more := true; more && !s.affordable(setting, g); {
			setting, more = s.Space.narrower(setting)
		}
		if s.affordable(setting, g) && s.runs(setting) == 0 {
			course := s.course(setting, g)
			course.starter = i + 1
			return course
		}
	}
	return nil
}

// final returns a long run of the most promising trial that the budget cut
// short, if one could still win.
func (s *Search) final() *Course {
	leader := runlog.Winner(s.Done)
	if leader == nil || s.FixedEpochs {
		return nil
	}
	var chosen *Course
	bar := *leader.ValidScore - s.noise(*leader.ValidScore)
	work := s.Budget() * finalShare / float64(s.finals()+1)
	for _, trial := range s.Done {
		if trial.Ended != endedByBudget || s.runs(trial.Setting) > 1 || work < 1.5*trial.Work*float64(trial.Epochs) {
			continue
		}
		if hope := curve(trial.ValidScores).projected(1); hope > bar {
			chosen, bar = s.course(trial.Setting, grant{work, work}), hope
		}
	}
	return chosen
}

// noise is half the standard error that an accuracy of this size would have.
// The other metrics have much the same.
func (p *Problem) noise(score float64) float64 {
	share := min(max(score, 0.2), 0.98)
	return math.Sqrt(share*(1-share)/float64(max(p.Validated, 1))) / 2
}
