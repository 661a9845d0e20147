package tune

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"cdfgnn/internal/results/runlog"
)

var plain = Setting{
	"model": "gcn", "layers": "2", "hidden": "64", "heads": "1", "norm": "none", "residual": "false", "pre-linear": "false",
	"post-linear": "false", "direction": "forward", "normalize": "none", "dropout": "0", "input-dropout": "0", "lr": "0.01", "weight-decay": "0",
	"average": "false",
}

func problem(trials int, seed int64, defaults Setting, fixed ...string) Problem {
	return Problem{
		Space:  NewSpace(defaults, func(knob string) bool { return slices.Contains(fixed, knob) }, true),
		Trials: trials, Seed: seed, Epochs: 200, Validated: 5000,
		Work: func(s Setting) (float64, bool) { return 4e6 * s.number("layers") * s.number("hidden"), true },
	}
}

// landscape scores a setting after so many epochs.
type landscape func(s Setting, epoch int) float64

// hill has its top at a random setting.
func hill(space Space, seed uint64) landscape {
	top := space.position(randomSetting(space, rand.New(rand.NewPCG(seed, 1))))
	return func(s Setting, epoch int) float64 {
		height := 0.9
		for i, at := range space.position(s) {
			if steps := math.Abs(float64(at - top[i])); space[i].ordered {
				height -= 0.008 * steps
			} else {
				height -= 0.015 * min(steps, 1)
			}
		}
		return height * (1 - math.Exp(-float64(epoch)/15))
	}
}

func randomSetting(space Space, random *rand.Rand) Setting {
	s := Setting{}
	for _, knob := range space {
		s[knob.Name] = knob.Values[random.IntN(len(knob.Values))]
	}
	return space.complete(s)
}

// finish runs the trials that are left. One whose score is not a number is skipped.
func finish(s *Search, score landscape) []runlog.Trial {
	for course := s.Next(); course != nil; course = s.Next() {
		epoch, skipped := 0, ""
		for more := true; more && epoch < course.Epochs; {
			epoch += 10
			if value := score(course.Setting, epoch); math.IsNaN(value) {
				more, skipped = false, "diverged"
			} else {
				more = course.Observe(epoch, value)
			}
		}
		s.Done = append(s.Done, course.Record(epoch, skipped))
	}
	return s.Done
}

func TestItStartsWithTheDefaultAndTriesAnMLP(t *testing.T) {
	p := problem(12, 0, plain)
	trials := finish(&Search{Problem: p}, hill(p.Space, 0))
	if first := trials[0]; len(trials) != 12 || !reflect.DeepEqual(Setting(first.Setting), plain) || first.Epochs != p.Epochs {
		t.Errorf("%d trials, and the first is %+v", len(trials), first)
	}
	if !slices.ContainsFunc(trials, func(trial runlog.Trial) bool { return trial.Setting["model"] == "mlp" }) {
		t.Error("no trial is an MLP")
	}
}

func TestStartersAreInTheSpace(t *testing.T) {
	p := problem(1, 0, plain)
	p.Space = p.Space.ForData(Data{Classes: true}, Setting{"degree-features": "false", "class-weight": "none"}, func(string) bool { return false })
	for _, starter := range append([]string{middling}, starters...) {
		for knob, value := range wish(starter, plain) {
			if got := p.setting(starter, plain)[knob]; got != strings.Replace(value, "scaled", "standard", 1) {
				t.Errorf("%q gets --%s %s", starter, knob, got)
			}
		}
	}
}

func TestFixedKnobsNeverTurn(t *testing.T) {
	p := problem(30, 0, plain.with("hidden", "48").with("model", "gin"), "hidden", "model", "residual")
	for _, trial := range finish(&Search{Problem: p}, hill(p.Space, 1)) {
		if s := trial.Setting; s["hidden"] != "48" || s["model"] != "gin" || s["residual"] != "false" || !p.Space.Has(s) {
			t.Errorf("trial %d has %v", trial.Number, s)
		}
	}
}

func TestASmallSpaceIsTriedOnce(t *testing.T) {
	var fixed []string
	for knob := range plain {
		if knob != "norm" {
			fixed = append(fixed, knob)
		}
	}
	p := problem(20, 0, plain, fixed...)
	p.FixedEpochs = true
	if trials := finish(&Search{Problem: p}, hill(p.Space, 0)); len(trials) != 3 {
		t.Errorf("%d trials of three norms", len(trials))
	}
}

func TestTheRecordIsAllThatAResumeNeeds(t *testing.T) {
	p := problem(24, 3, plain)
	want := finish(&Search{Problem: p}, hill(p.Space, 3))
	for _, done := range []int{1, 7, 18, 23} {
		resumed := &Search{Problem: p}
		text, err := json.Marshal(want[:done])
		if err == nil {
			err = json.Unmarshal(text, &resumed.Done)
		}
		if got := finish(resumed, hill(p.Space, 3)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("after %d trials the search goes another way (%v)", done, err)
		}
	}
}

func TestItBeatsRandomSearchAtEqualEpochsWithinItsBudget(t *testing.T) {
	for seed := range uint64(4) {
		p := problem(40, int64(seed), plain)
		score := hill(p.Space, seed)
		trials, epochs, work := finish(&Search{Problem: p}, score), 0, 0.0
		for _, trial := range trials {
			epochs, work = epochs+trial.Epochs, work+trial.Work*float64(trial.Epochs)
		}
		random, rival := rand.New(rand.NewPCG(seed, 2)), 0.0
		for ; epochs > 0; epochs -= p.Epochs {
			rival = max(rival, score(randomSetting(p.Space, random), p.Epochs))
		}
		if best := *runlog.Winner(trials).ValidScore; best <= rival || work > p.Budget() {
			t.Errorf("seed %d: %.3f against %.3f, for %.2f of the budget", seed, best, rival, work/p.Budget())
		}
	}
}

func TestAModelThatIsBehindByChanceIsImprovedToo(t *testing.T) {
	trials := finish(&Search{Problem: problem(40, 0, plain)}, func(s Setting, _ int) float64 {
		switch s["model"] {
		case "gcn":
			return 0.802
		case "appnp":
			return 0.8
		}
		return 0.7
	})
	if rivals := slices.DeleteFunc(trials[20:], func(trial runlog.Trial) bool { return trial.Setting["model"] != "appnp" }); len(rivals) < 8 {
		t.Errorf("it has %d of the last 20 trials", len(rivals))
	}
}

func TestASlowStarterIsGivenTime(t *testing.T) {
	trials := finish(&Search{Problem: problem(30, 0, plain)}, func(s Setting, epoch int) float64 {
		if s.number("layers") < 8 {
			return 0.8
		}
		return 0.97 - 0.5/math.Sqrt(float64(epoch)/10)
	})
	if winner := runlog.Winner(trials); !(*winner.ValidScore >= 0.88) {
		t.Errorf("the winner is %+v", winner)
	}
}

func TestAClimbFromFarBelowZeroIsNoPromise(t *testing.T) {
	trials := finish(&Search{Problem: problem(30, 0, plain)}, func(s Setting, epoch int) float64 {
		if s["normalize"] != "standard" {
			return -1e4 / float64(epoch)
		}
		return 0.7 - 1/float64(epoch)
	})
	unscaled := slices.DeleteFunc(trials[20:], func(trial runlog.Trial) bool { return trial.Setting["normalize"] == "standard" })
	if len(unscaled) > 2 {
		t.Errorf("%d of the last ten trials are unscaled", len(unscaled))
	}
}

func TestPoorTrialsEndEarlyAndSkippedOnesNeverWin(t *testing.T) {
	trials := finish(&Search{Problem: problem(20, 0, plain)}, func(s Setting, epoch int) float64 {
		switch s["model"] {
		case "gcn":
			return math.NaN()
		case "mlp":
			return 0.5 - 1/float64(epoch)
		}
		return 0.9 - 1/float64(epoch)
	})
	for _, trial := range trials {
		model := trial.Setting["model"]
		if (model == "gcn") != (trial.ValidScore == nil) || model == "mlp" && trial.Ended != endedBehind {
			t.Errorf("%s: %+v", strings.Join(problem(1, 0, plain).Space.Changes(trial.Setting), " "), trial)
		}
	}
}
