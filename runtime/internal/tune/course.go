package tune

import (
	"math"
	"slices"

	"cdfgnn/internal/results/runlog"
)

// Why a trial ends.
const (
	endedByEpochs  = "epochs"
	endedByPlateau = "plateau"
	endedBehind    = "behind"
	endedByBudget  = "budget"
)

// curve is a trial's validation scores, at even intervals.
type curve []float64

func (c curve) best() float64 { return slices.Max(c) }

// gain is how much the second half of the curve added. R² may start at any depth,
// and the climb to zero says nothing of what is to come.
func (c curve) gain() float64 { return max(c.best(), 0) - max(c[:(len(c)+1)/2].best(), 0) }

// projected is the score after so many times the latest gain. Each doubling of the
// epochs tends to gain half as much as the one before, which adds up to once.
func (c curve) projected(times float64) float64 { return c.best() + float64(times*c.gain()) }

// grace is the epochs before a setting is judged. Depth, strong dropout and a low
// rate each make the start slow.
func grace(s Setting) int {
	epochs := 40 + 5*int(s.number("layers"))
	if s.number("dropout") > 0.6 || s.number("input-dropout") > 0.6 {
		epochs += 20
	}
	if s.number("lr") < 0.005 {
		epochs += 30
	}
	return epochs
}

// Course is a trial under way.
type Course struct {
	Setting Setting
	// Epochs is the most that it may run.
	Epochs int

	search *Search
	leader *runlog.Trial
	grant
	work      float64
	starter   int
	scores    curve
	bestEpoch int
	ended     string
}

func (s *Search) course(setting Setting, g grant) *Course {
	c := &Course{Setting: setting, Epochs: mostEpochs, search: s, leader: runlog.Winner(s.Done), grant: g}
	if c.work, _ = s.Work(setting); s.FixedEpochs {
		c.Epochs = s.Epochs
	}
	return c
}

// Observe takes the next validation score, and says whether to go on.
func (c *Course) Observe(epoch int, score float64) bool {
	if len(c.scores) == 0 || score > c.scores.best() {
		c.bestEpoch = epoch
	}
	if c.scores = append(c.scores, score); epoch < c.Epochs {
		c.ended = c.reasonToEnd(epoch)
	}
	return c.ended == ""
}

func (c *Course) reasonToEnd(epoch int) string {
	best, spent := c.scores.best(), c.work*float64(epoch)
	leads, noise := c.leader == nil || best >= *c.leader.ValidScore, c.search.noise(best)
	wait := grace(c.Setting)
	if best-slices.Min(c.scores) <= noise {
		wait *= 2 // it may not have begun to learn
	}
	switch {
	case len(c.search.Done) == 0, leads && c.search.FixedEpochs:
		return ""
	case spent >= c.limit:
		return endedByBudget
	case epoch < wait || len(c.scores) < 2:
		return ""
	case !leads && c.scores.projected(3)+2*noise < *c.leader.ValidScore:
		return endedBehind
	case epoch >= 2*c.bestEpoch+wait, c.scores.gain() <= 0 && spent >= c.allowance:
		return endedByPlateau
	case spent >= c.allowance && !leads && !c.keepsUp():
		return endedByBudget
	}
	return ""
}

// keepsUp reports whether the trial is as good as the leader was after as many epochs.
func (c *Course) keepsUp() bool {
	theirs := curve(c.leader.ValidScores)
	return c.scores.best() >= theirs[:min(len(c.scores), len(theirs))].best()
}

// Record returns the trial after so many epochs, but for its flags and seconds.
// One that was skipped, for the given reason, has no score.
func (c *Course) Record(epochs int, skipped string) runlog.Trial {
	trial := runlog.Trial{
		Number: len(c.search.Done) + 1, Setting: c.Setting, Epochs: epochs, Skipped: skipped, Starter: c.starter, Work: math.Round(c.work),
	}
	if skipped == "" {
		trial.ValidScore, trial.BestEpoch, trial.ValidScores, trial.Ended = new(c.scores.best()), c.bestEpoch, c.scores, c.ended
		if c.ended == "" {
			trial.Ended = endedByEpochs
		}
	}
	return trial
}
