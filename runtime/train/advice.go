package train

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"cdfgnn/format"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/card"
	"cdfgnn/runtime/internal/objective"
	"cdfgnn/runtime/internal/scaling"
)

// note tells the user what was done, once for the whole job. Of the workers, only rank 0 may call it.
func (j *job) note(layout string, args ...any) {
	if j.root {
		fmt.Fprintln(j.Log, "note:", fmt.Sprintf(layout, args...))
	}
}

// caution is note for a warning about the result, which the summary keeps.
func (j *job) caution(layout string, args ...any) {
	if j.root {
		j.warnings = append(j.warnings, fmt.Sprintf(layout, args...))
		j.warn(j.warnings[len(j.warnings)-1])
	}
}

func (j *job) featureName(feature int) string {
	if len(j.card.FeatureNames) == 0 {
		return "feature " + strconv.Itoa(feature+1)
	}
	return "column " + strconv.Quote(j.card.FeatureNames[feature])
}

// judgeFeatures warns of columns that swamp the others, or that are unlike those of training.
func (w *worker) judgeFeatures(sample *scaling.Columns) {
	const mostRatio, mostDeviations = 100, 10
	var live []int
	var moved []string
	for i, size := range sample.Size {
		if size > 0 {
			live = append(live, i)
		}
		if then := w.card.FeatureScaling; then != nil && then.Spread[i] > 0 && math.Abs(sample.Mean[i]-then.Mean[i]) > mostDeviations*then.Spread[i] {
			moved = append(moved, fmt.Sprintf("%s has a mean of %.3g against %.3g", w.featureName(i), sample.Mean[i], then.Mean[i]))
		}
	}
	if len(moved) > 0 {
		w.caution("the features are far from those that the model was trained on: %s. Are the units the same?", card.Few(moved))
	}
	if len(live) == 0 || w.Epochs == 0 || w.Normalize == "standard" {
		return
	}
	slices.SortStableFunc(live, func(a, b int) int { return cmp.Compare(sample.Size[a], sample.Size[b]) })
	// Among many columns, a few that are nearly dead do no harm.
	if small, large := live[len(live)/10], live[len(live)-1]; sample.Size[large] >= mostRatio*sample.Size[small] {
		w.caution("the values of %s are about %.3g and those of %s about %.3g, so the large ones swamp the rest: try --normalize standard",
			w.featureName(large), sample.Size[large], w.featureName(small), sample.Size[small])
	}
}

// judgeLabels refuses labels with nothing to learn, and reports classes that the model lacks. It is collective.
func (w *worker) judgeLabels() error {
	if w.goal.Unlabelled {
		return nil
	}
	if w.goal.Task != format.TaskClass {
		if w.Epochs > 0 && !w.objective.Varies() {
			return unanimous{fmt.Errorf("every training vertex of %s has the same %s, so there is nothing to learn: check --labels and --split", w.Parts, card.List(w.card.Outputs))}
		}
		return nil
	}
	answers := card.Answers(w.parts.Dataset)
	census, err := w.objective.Census(len(answers))
	if err != nil {
		return err
	}
	var present, unknown []string
	for class, count := range census {
		if count == 0 {
			continue
		}
		if present = append(present, answers[class]); w.goal.OutputOf != nil && w.goal.OutputOf[class] == w.goal.Outputs {
			unknown = append(unknown, fmt.Sprintf("%q (%d %s)", answers[class], count, plural(int(count), "vertex", "vertices")))
		}
	}
	if len(present) == 1 && w.Epochs > 0 {
		return unanimous{fmt.Errorf("every label of %s is %q, and at least two classes are needed in --labels; if the other vertices are a class, label them too", w.Parts, present[0])}
	}
	if len(unknown) > 0 && w.rank == 0 {
		w.caution("the model does not know %s, which the scores count as wrong", card.Few(unknown))
	}
	return nil
}

// lossTrend is the losses of this process's epochs.
type lossTrend struct{ first, peak, last float64 }

func (t *lossTrend) add(loss float64) {
	t.first, t.peak, t.last = cmp.Or(t.first, loss), max(t.peak, loss), loss
}

// blewUp passes over a spike that training recovers from. A guess has a loss of about 1.
func (t *lossTrend) blewUp() bool {
	return t.last > 10*max(t.first, 1) || t.peak > 1000*max(t.first, 1)
}

// fewEpochs seldom finish training.
const fewEpochs = 50

// splitScores has the scores of each split.
type splitScores [format.SplitTest + 1]objective.Scores

// judgeResult warns of a poor result, and reports whether it found one.
func (w *worker) judgeResult(scores *splitScores) bool {
	before := len(w.warnings)
	if w.losses.blewUp() {
		w.caution("training blew up, with the loss going from %.3g to as much as %.3g: try a lower --lr than %g, or --normalize standard", w.losses.first, w.losses.peak, w.LearningRate)
	}
	never, claimed := w.neverPredicted(scores)
	judged, name := scores[format.SplitValid], "validation"
	if judged.Score == nil && judged.Vertices > 0 && w.Epochs > 0 {
		w.caution("the validation set's answers do not vary, so it has no %s, and the last epoch is kept: try another --split or --metric", w.Metric)
	}
	if judged.Score == nil {
		judged, name = scores[format.SplitTest], "test"
	}
	if len(claimed) == 1 && len(never) > 0 && w.goal.Task == format.TaskClass && w.Metric != objective.AUC {
		w.cautionBaseline(fmt.Sprintf("gives every labelled vertex %q", claimed[0]), judged, name, scores[format.SplitTest])
	} else if judged.Score != nil && judged.Baseline != nil && *judged.Score <= max(*judged.Baseline, 0) {
		w.cautionBaseline(fmt.Sprintf("scores %s on %s", formatScore(w.Metric, judged.Score), name), judged, name, scores[format.SplitTest])
	}
	if len(never) > 0 {
		w.caution("%s %s never predicted: %s", card.List(never), plural(len(never), "is", "are"), w.rareRemedy())
	}
	return len(w.warnings) > before
}

func (w *worker) rareRemedy() string {
	switch {
	case w.goal.Task == format.TaskMultilabel:
		return "no probability passes 0.5, so choose a lower threshold; --metric auc needs none"
	case w.Epochs == 0:
		return "--probabilities shows how near it comes"
	case w.Epochs < fewEpochs:
		return "try more --epochs, or --class-weight balanced"
	case w.goal.Balanced:
		return "try --metric macro-f1 or more --epochs, and see that --split has it in training"
	}
	return "try --class-weight balanced, with --metric macro-f1 or auc"
}

func plural(count int, one, many string) string {
	if count == 1 {
		return one
	}
	return many
}

// neverPredicted names what some vertex of a split has and none is given, and what some are given.
func (w *worker) neverPredicted(scores *splitScores) (never, claimed []string) {
	for output, name := range w.card.Outputs {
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

func (w *worker) cautionBaseline(finding string, judged objective.Scores, split string, test objective.Scores) {
	constant, baseline := "the mean", ""
	switch w.goal.Task {
	case format.TaskClass:
		constant = "one class"
	case format.TaskMultilabel:
		constant = "the commonest labels"
	}
	if w.goal.Task == format.TaskRegression && *judged.Score > *judged.Baseline {
		constant = "that set's own mean"
	} else if judged.Baseline != nil {
		baseline = fmt.Sprintf("%s on %s", formatScore(w.Metric, judged.Baseline), split)
		if split != "test" && test.Baseline != nil {
			baseline += fmt.Sprintf(" and %s on test", formatScore(w.Metric, test.Baseline))
		}
		if w.goal.Task == format.TaskClass {
			baseline = fmt.Sprintf("always answering %q scores %s", w.card.Outputs[w.objective.Majority(judged)], baseline)
		}
		baseline = " (" + baseline + ")"
	}
	w.caution("the model %s, which is no better than always predicting %s%s: %s", finding, constant, baseline, w.remedies())
}

func (w *worker) remedies() string {
	if w.Epochs == 0 {
		return "check that --init was trained on data like this"
	}
	var flags []string
	suggest := func(when bool, flag string) {
		if when {
			flags = append(flags, flag)
		}
	}
	suggest(w.LearningRate > 0.1, "a lower --lr")
	suggest(w.Epochs < fewEpochs, "more --epochs")
	suggest(w.Normalize != "standard", "--normalize standard")
	suggest(w.goal.Task == format.TaskClass && !w.goal.Balanced, "--class-weight balanced")
	suggest(w.goal.Task != format.TaskRegression && w.Metric != objective.AUC, "--metric auc")
	suggest(w.card.Model != "sage", "--model sage")
	suggest(w.Tune == 0, "--tune 20")
	suggest(len(flags) == 0, "other features")
	return "try " + card.Few(flags)
}

// recalls lists how many test vertices of each class were found, the worst first.
func recalls(classes []runlog.Class) string {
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
	return card.Few(phrases)
}
