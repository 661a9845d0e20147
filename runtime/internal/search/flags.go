package search

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"

	"cdfgnn/format"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/tune"
)

func (s *searcher) space() tune.Space {
	defaults, features := runlog.FlagValues(s.Settings), s.Metadata.Columns() > 0
	fixed := func(knob string) bool {
		settledByTypes := (knob == "input-dropout" || knob == "degree-features") && !features || knob == "hidden" && s.Embed > 0 && s.Gave("embed")
		return s.Gave(knob) || knob == "normalize" && !features || s.MapsTypes() && settledByTypes
	}
	var space tune.Space
	switch {
	case s.Links() && s.MapsTypes():
		space = tune.NewLinkSpace(defaults, fixed, features).WithInputMaps()
	case s.Links():
		space = tune.NewLinkSpace(defaults, fixed, features)
	case s.MapsTypes():
		space = tune.NewTypedSpace(defaults, fixed)
	default:
		space = tune.NewSpace(defaults, fixed, s.Input.Dataset.Directed)
	}
	if s.earlier {
		return space
	}
	return space.ForData(tune.Data{Uneven: s.Survey.Uneven(), Classes: s.Goal.Task == format.TaskClass, Featureless: !features}, defaults, fixed)
}

func (s *searcher) problem() tune.Problem {
	space, works := s.space(), map[string]float64{}
	return tune.Problem{
		Space: space, Plain: s.Choice.Replaced, Trials: s.Tune, Seed: s.Job.Seed, Validated: s.Validated(),
		// With no validation on the way, nothing could end a trial.
		Epochs: s.Job.Epochs, FixedEpochs: s.Gave("epochs") || s.EvalEvery == 0,
		Work: func(setting tune.Setting) (float64, bool) {
			key := strings.Join(space.Flags(setting), " ")
			if _, known := works[key]; !known {
				works[key] = 0 // for a setting that makes no sense
				if job, err := s.With(setting, s.Job.Epochs); err == nil {
					works[key] = job.EpochWork()
				}
			}
			return works[key], works[key] > 0
		},
	}
}

// repeatEpochs is how long a trial must be trained again to reach its score.
func (s *searcher) repeatEpochs(trial runlog.Trial) int {
	if s.FixedEpochs {
		return s.Job.Epochs
	}
	return cmp.Or(trial.BestEpoch, trial.Epochs, s.Job.Epochs)
}

// flags repeat a trial.
func (s *searcher) flags(trial runlog.Trial) []string {
	own := append(slices.Collect(maps.Keys(trial.Setting)), "epochs")
	return slices.Concat(s.Space.Flags(trial.Setting), []string{"--epochs", strconv.Itoa(s.repeatEpochs(trial))}, s.Repeating(own...))
}
