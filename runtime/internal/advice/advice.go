// Package advice judges a job's features, labels and result, and warns of what looks wrong with
// the flag that may help. It changes nothing, and but for Labels it runs on rank 0 alone.
package advice

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/config"
	"cdfgnn/runtime/internal/modelfile"
	"cdfgnn/runtime/internal/objective"
	"cdfgnn/runtime/internal/scaling"
)

func featureName(j *config.Job, of program.Type, feature int) string {
	name := "feature " + strconv.Itoa(feature+1)
	if names := j.Metadata.Tables()[of].FeatureNames; len(names) > 0 {
		name = "column " + strconv.Quote(names[feature])
	}
	if of != program.AllTypes {
		name += " of " + strconv.Quote(j.Metadata.Types[of.Index()].Name)
	}
	return name
}

// Features warns of a table's columns that swamp the others, or that are unlike those of training.
func Features(j *config.Job, of program.Type, sample *scaling.Columns) {
	then := j.Metadata.Tables()[of].FeatureScaling
	const mostDeviations = 10
	var moved []string
	for i := range sample.Mean {
		if then != nil && then.Spread[i] > 0 && math.Abs(sample.Mean[i]-then.Mean[i]) > mostDeviations*then.Spread[i] {
			moved = append(moved, fmt.Sprintf("%s has a mean of %.3g against %.3g", featureName(j, of, i), sample.Mean[i], then.Mean[i]))
		}
	}
	if len(moved) > 0 {
		j.Warn("the features are far from those that the model was trained on: %s. Are the units the same?", modelfile.Few(moved))
	}
	if large, small, uneven := sample.Uneven(); uneven && j.Epochs > 0 && !scaling.ByColumn(j.Normalize) {
		j.Warn("the values of %s are about %.3g and those of %s about %.3g, so the large ones swamp the rest: try %s--normalize standard or quantile",
			featureName(j, of, large), sample.Size[large], featureName(j, of, small), sample.Size[small], autoOr(j))
	}
}

// autoOr leads a list of remedies with --auto, unless the run has it.
func autoOr(j *config.Job) string {
	if j.Auto {
		return ""
	}
	return "--auto, or "
}

// Labels refuses labels with nothing to learn, and reports classes that the model lacks. It is collective.
func Labels(j *config.Job, o *objective.Objective, rank int) error {
	if j.Goal.Unlabelled {
		return nil
	}
	if j.Goal.Task != format.TaskClass {
		if j.Epochs > 0 && !o.Varies() {
			return collective.Unanimous(fmt.Errorf("every training vertex of %s has the same %s, so there is nothing to learn: check --labels and --split", j.Parts, modelfile.List(j.Metadata.Outputs)))
		}
		return nil
	}
	answers := modelfile.Answers(j.Input.Dataset)
	census, err := o.Census(len(answers))
	if err != nil {
		return err
	}
	var present, unknown []string
	for class, count := range census {
		if count == 0 {
			continue
		}
		if present = append(present, answers[class]); j.Goal.OutputOf != nil && j.Goal.OutputOf[class] == j.Goal.Outputs {
			unknown = append(unknown, fmt.Sprintf("%q (%d %s)", answers[class], count, Plural(int(count), "vertex", "vertices")))
		}
	}
	if len(present) == 1 && j.Epochs > 0 {
		return collective.Unanimous(fmt.Errorf("every label of %s is %q, and at least two classes are needed in --labels; if the other vertices are a class, label them too", j.Parts, present[0]))
	}
	if len(unknown) > 0 && rank == 0 {
		j.Warn("the model does not know %s, which the scores count as wrong", modelfile.Few(unknown))
	}
	return nil
}

// Losses is the losses of this process's epochs.
type Losses struct{ first, peak, last float64 }

// Add takes the next epoch's.
func (t *Losses) Add(loss float64) {
	t.first, t.peak, t.last = cmp.Or(t.first, loss), max(t.peak, loss), loss
}

// judge passes over a spike that training recovers from. A guess has a loss of about 1.
func (t *Losses) judge(j *config.Job) {
	if t.last > 10*max(t.first, 1) || t.peak > 1000*max(t.first, 1) {
		j.Warn("training blew up, with the loss going from %.3g to as much as %.3g: try a lower --lr than %g, or --normalize standard", t.first, t.peak, j.LearningRate)
	}
}

// fewEpochs seldom finish training.
const fewEpochs = 50

// Scores has the scores of each split.
type Scores [format.SplitTest + 1]objective.Scores

// Result warns of a poor result, and reports whether it found one.
func Result(j *config.Job, o *objective.Objective, scores *Scores, losses Losses) bool {
	before := len(j.Warnings)
	losses.judge(j)
	never, claimed := neverPredicted(j, scores)
	judged, name := scores[format.SplitValid], "validation"
	if judged.Score == nil && judged.Vertices > 0 && j.Epochs > 0 {
		j.Warn("the validation set's answers do not vary, so it has no %s, and the last epoch is kept: try another --split or --metric", j.Metric)
	}
	if judged.Score == nil {
		judged, name = scores[format.SplitTest], "test"
	}
	if len(claimed) == 1 && len(never) > 0 && j.Goal.Task == format.TaskClass && !objective.Ranks(j.Metric) {
		warnOfBaseline(j, o, fmt.Sprintf("gives every labelled vertex %q", claimed[0]), judged, name, scores[format.SplitTest])
	} else if judged.Score != nil && judged.Baseline != nil && *judged.Score <= max(*judged.Baseline, 0) {
		warnOfBaseline(j, o, fmt.Sprintf("scores %s on %s", runlog.NamedScore(j.Metric, judged.Score), name), judged, name, scores[format.SplitTest])
	}
	if len(never) > 0 {
		j.Warn("%s %s never predicted: %s", modelfile.List(never), Plural(len(never), "is", "are"), rareRemedy(j))
	}
	return len(j.Warnings) > before
}

func rareRemedy(j *config.Job) string {
	switch {
	case j.Goal.Task == format.TaskMultilabel:
		return "no probability passes 0.5, so choose a lower threshold; --metric auc needs none"
	case j.Epochs == 0:
		return "--probabilities shows how near it comes"
	case j.Epochs < fewEpochs:
		return "try more --epochs, or --class-weight balanced"
	case j.Goal.Balanced:
		return "try --metric macro-f1 or more --epochs, and see that --split has it in training"
	}
	return "try " + autoOr(j) + "--class-weight balanced, with --metric macro-f1 or auc"
}

// Plural picks the word that suits a count.
func Plural(count int, one, many string) string {
	if count == 1 {
		return one
	}
	return many
}

// neverPredicted names what some vertex of a split has and none is given, and what some are given.
func neverPredicted(j *config.Job, scores *Scores) (never, claimed []string) {
	for output, name := range j.Metadata.Outputs {
		var all objective.Counts
		for _, s := range scores {
			if s.PerOutput != nil {
				all.Claimed, all.Support = all.Claimed+s.PerOutput[output].Claimed, all.Support+s.PerOutput[output].Support
			}
		}
		if all.Claimed > 0 {
			claimed = append(claimed, name)
		} else if all.Support > 0 {
			never = append(never, name)
		}
	}
	return never, claimed
}

func warnOfBaseline(j *config.Job, o *objective.Objective, finding string, judged objective.Scores, split string, test objective.Scores) {
	constant, baseline := "the mean", ""
	switch j.Goal.Task {
	case format.TaskClass:
		constant = "one class"
	case format.TaskMultilabel:
		constant = "the commonest labels"
	}
	if j.Goal.Task == format.TaskRegression && *judged.Score > *judged.Baseline {
		constant = "that set's own mean"
	} else if judged.Baseline != nil {
		baseline = fmt.Sprintf("%s on %s", runlog.NamedScore(j.Metric, judged.Baseline), split)
		if split != "test" && test.Baseline != nil {
			baseline += fmt.Sprintf(" and %s on test", runlog.NamedScore(j.Metric, test.Baseline))
		}
		if j.Goal.Task == format.TaskClass {
			baseline = fmt.Sprintf("always answering %q scores %s", j.Metadata.Outputs[o.Majority(judged)], baseline)
		}
		baseline = " (" + baseline + ")"
	}
	j.Warn("the model %s, which is no better than always predicting %s%s: %s", finding, constant, baseline, remedies(j))
}

// untrainedRemedy is for a run that only predicts, which no training flag can help.
const untrainedRemedy = "check that --init was trained on data like this"

// suggestions lists the flags that may help.
type suggestions []string

func (s *suggestions) add(when bool, flag string) {
	if when {
		*s = append(*s, flag)
	}
}

func remedies(j *config.Job) string {
	if j.Epochs == 0 {
		return untrainedRemedy
	}
	var flags suggestions
	flags.add(j.LearningRate > 0.1, "a lower --lr")
	flags.add(j.Epochs < fewEpochs, "more --epochs")
	flags.add(!scaling.ByColumn(j.Normalize), "--normalize standard")
	flags.add(j.Goal.Task == format.TaskClass && !j.Goal.Balanced, "--class-weight balanced")
	flags.add(j.Goal.Task != format.TaskRegression && !objective.Ranks(j.Metric), "--metric auc")
	flags.add(j.Metadata.Model != "sage" && !j.MapsTypes(), "--model sage")
	flags.add(j.Tune == 0, "--tune 20")
	flags.add(len(flags) == 0, "other features")
	return "try " + autoOr(j) + modelfile.Few(flags)
}

// Recalls lists how many test vertices of each class were found, the worst first.
func Recalls(classes []runlog.Class) string {
	classes = slices.DeleteFunc(slices.Clone(classes), func(c runlog.Class) bool { return c.Support == 0 })
	slices.SortStableFunc(classes, func(a, b runlog.Class) int { return cmp.Compare(a.Recall, b.Recall) })
	var phrases []string
	for _, c := range classes {
		name := c.Name
		if quoted := strconv.Quote(name); len(quoted) != len(name)+2 || strings.ContainsAny(name, "0123456789,") {
			name = quoted
		}
		phrases = append(phrases, fmt.Sprintf("%s %.0f of %d", name, c.Recall*float64(c.Support), c.Support))
	}
	return modelfile.Few(phrases)
}
