package search

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/tune"
)

// incidental are the flags that say where a run goes and what it writes, and not what it learns.
var incidental = []string{
	"tune", "output", "force", "resume", "json", "embeddings", "probabilities", "checkpoint-every", "transport", "threads", "timeout", "tmp",
	"top", "sources", "pairs", "predictions", "importance",
}

func (s *searcher) space() tune.Space {
	defaults, features := runlog.FlagValues(s.Settings), s.Metadata.Columns() > 0
	fixed := func(knob string) bool {
		settledByTypes := knob == "input-dropout" && !features || knob == "hidden" && s.Embed > 0 && s.Gave("embed")
		return s.Gave(knob) || knob == "normalize" && !features || s.MapsTypes() && settledByTypes
	}
	switch {
	case s.Links() && s.MapsTypes():
		return tune.NewLinkSpace(defaults, fixed, features).WithInputMaps()
	case s.Links():
		return tune.NewLinkSpace(defaults, fixed, features)
	case s.MapsTypes():
		return tune.NewTypedSpace(defaults, fixed)
	}
	return tune.NewSpace(defaults, fixed, s.Input.Dataset.Directed)
}

func (s *searcher) problem() tune.Problem {
	space, works := s.space(), map[string]float64{}
	return tune.Problem{
		Space: space, Trials: s.Tune, Seed: s.Job.Seed, Validated: s.Validated(),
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
	return slices.Concat(s.Space.Flags(trial.Setting), []string{"--epochs", strconv.Itoa(s.repeatEpochs(trial))}, s.otherFlags())
}

// otherFlags are those that were given, and are the same for all trials.
func (s *searcher) otherFlags() (flags []string) {
	for _, name := range slices.Sorted(maps.Keys(s.Given)) {
		knob := slices.ContainsFunc(s.Space, func(k tune.Knob) bool { return k.Name == name })
		if !knob && name != "epochs" && !slices.Contains(incidental, name) {
			flags = append(flags, tune.Flag(name, s.Given[name])...)
		}
	}
	return flags
}

// command is a line for a POSIX shell.
func (s *searcher) command(flags []string) string {
	input := s.Parts
	if strings.HasPrefix(input, "-") {
		input = "./" + input
	}
	words := slices.Concat([]string{s.Program, input}, flags)
	for i, word := range words {
		if !plainWord.MatchString(word) {
			words[i] = fmt.Sprintf("'%s'", strings.ReplaceAll(word, "'", `'\''`))
		}
	}
	return strings.Join(words, " ")
}

var plainWord = regexp.MustCompile(`^[\w@%+:,./-]+$`)
