package train

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/tune"
)

// maxTrials bounds --tune.
const maxTrials = 10000

// incidental are the flags that say where a run goes and what it writes, and not what it learns.
var incidental = []string{
	"tune", "output", "force", "resume", "json", "embeddings", "probabilities", "checkpoint-every", "transport", "threads", "timeout", "tmp",
}

func (o Options) validateTuning() error {
	if o.Tune == 0 {
		return nil
	}
	return cmp.Or(
		within("tune", o.Tune, 1, maxTrials),
		require(o.Epochs > 0, "--tune trains, so --epochs cannot be 0"),
		require(o.Init == "", "--tune chooses the model and --init brings one: give only one"),
		require(!o.DryRun, "--dry-run describes one setting and --tune tries many: give only one"),
	)
}

// knobs returns the options that a search sets, as flags.
func (o *Options) knobs() *pflag.FlagSet {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	for name, option := range map[string]*string{"model": &o.Model, "norm": &o.Norm, "direction": &o.Direction, "normalize": &o.Normalize} {
		flags.StringVar(option, name, *option, "")
	}
	for name, option := range map[string]*int{"layers": &o.Layers, "hidden": &o.Hidden, "heads": &o.Heads} {
		flags.IntVar(option, name, *option, "")
	}
	for name, option := range map[string]*bool{
		"residual": &o.Residual, "pre-linear": &o.PreLinear, "post-linear": &o.PostLinear, "average": &o.Average,
	} {
		flags.BoolVar(option, name, *option, "")
	}
	for name, option := range map[string]*float64{
		"dropout": &o.Dropout, "input-dropout": &o.InputDropout, "lr": &o.LearningRate, "weight-decay": &o.WeightDecay,
	} {
		flags.Float64Var(option, name, *option, "")
	}
	return flags
}

func (o *Options) apply(setting tune.Setting) error {
	flags := o.knobs()
	for name, value := range setting {
		if err := flags.Set(name, value); err != nil {
			return err
		}
	}
	return nil
}

// defaults is the setting of the options, with nothing left empty.
func (t *tuner) defaults() tune.Setting {
	o, a, setting := t.Options, t.architecture(), tune.Setting{}
	o.Model, o.Heads, o.Norm, o.Direction = a.Model, a.Heads, a.Norm, a.Direction
	o.knobs().VisitAll(func(flag *pflag.Flag) { setting[flag.Name] = flag.Value.String() })
	return setting
}

func (t *tuner) problem() tune.Problem {
	space, works := tune.NewSpace(t.defaults(), t.given, t.parts.Dataset.Directed), map[string]float64{}
	return tune.Problem{
		Space: space, Trials: t.Tune, Seed: t.Seed, Validated: t.parts.Dataset.Valid,
		// With no validation on the way, nothing could end a trial.
		Epochs: t.Epochs, FixedEpochs: t.given("epochs") || t.EvalEvery == 0,
		Work: func(setting tune.Setting) (float64, bool) {
			key := strings.Join(space.Flags(setting), " ")
			if _, known := works[key]; !known {
				works[key] = t.epochWork(setting)
			}
			return works[key], works[key] > 0
		},
	}
}

// epochWork has an epoch's share of the validations too. It is 0 for a setting that makes no sense.
func (t *tuner) epochWork(setting tune.Setting) float64 {
	j, err := t.jobOf(setting, t.Epochs)
	if err != nil {
		return 0
	}
	return j.work()
}

func (j *job) work() float64 {
	epoch, validation := j.plan.Work()
	return epoch + validation/float64(cmp.Or(j.EvalEvery, j.Epochs, 1))
}

// repeatEpochs is how long a trial must be trained again to reach its score.
func (t *tuner) repeatEpochs(trial runlog.Trial) int {
	if t.search.FixedEpochs {
		return t.Epochs
	}
	return cmp.Or(trial.BestEpoch, trial.Epochs, t.Epochs)
}

// flags repeat a trial.
func (t *tuner) flags(trial runlog.Trial) []string {
	return slices.Concat(t.search.Space.Flags(trial.Setting), []string{"--epochs", strconv.Itoa(t.repeatEpochs(trial))}, t.otherFlags())
}

// otherFlags are those that were given, and are the same for all trials.
func (t *tuner) otherFlags() (flags []string) {
	knobs := t.defaults()
	for _, name := range slices.Sorted(maps.Keys(t.commandLine().Flags)) {
		if _, knob := knobs[name]; !knob && name != "epochs" && !slices.Contains(incidental, name) {
			flags = append(flags, tune.Flag(name, t.commandLine().Flags[name])...)
		}
	}
	return flags
}

// command is a line for a POSIX shell.
func (t *tuner) command(flags []string) string {
	input := t.asked.Parts
	if strings.HasPrefix(input, "-") {
		input = "./" + input
	}
	words := slices.Concat([]string{cmp.Or(t.commandLine().Program, "gtrain"), input}, flags)
	for i, word := range words {
		if !plainWord.MatchString(word) {
			words[i] = fmt.Sprintf("'%s'", strings.ReplaceAll(word, "'", `'\''`))
		}
	}
	return strings.Join(words, " ")
}

var plainWord = regexp.MustCompile(`^[\w@%+:,./-]+$`)
