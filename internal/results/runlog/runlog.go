// Package runlog owns the fields of metrics.jsonl and summary.json, which
// training writes and the reports read.
package runlog

import (
	"encoding/json"
	"slices"
	"strconv"
)

// Architecture is the settings that give a model's weights their meaning.
type Architecture struct {
	Model      string `json:"model"`
	Layers     int    `json:"layers"`
	Hidden     int    `json:"hidden"`
	Heads      int    `json:"heads"`
	Norm       string `json:"norm"`
	Residual   bool   `json:"residual"`
	PreLinear  bool   `json:"pre_linear"`
	PostLinear bool   `json:"post_linear"`
	Direction  string `json:"direction"`
	Normalize  string `json:"normalize"`
	// Embed is the width of each vertex's learned row, or 0.
	Embed int `json:"embed,omitempty"`
	// DegreeFeatures says that figures of each vertex's degree and its neighbours' follow its features.
	DegreeFeatures bool `json:"degree_features,omitempty"`
}

// Version1 is what the files of format version 1 leave unsaid.
func Version1() Architecture {
	return Architecture{Model: "gcn", Heads: 1, Norm: "none", Direction: "ignore"}
}

// Flags returns the arguments of gtrain that give the architecture. Of those
// that version 1 lacks, it has only the ones that differ from it.
func (a Architecture) Flags() []string {
	flags, plain := []string{"--layers", strconv.Itoa(a.Layers), "--hidden", strconv.Itoa(a.Hidden), "--normalize", a.Normalize}, Version1()
	add := func(when bool, words ...string) {
		if when {
			flags = append(flags, words...)
		}
	}
	add(a.Model != plain.Model, "--model", a.Model)
	add(a.Heads != plain.Heads, "--heads", strconv.Itoa(a.Heads))
	add(a.Norm != plain.Norm, "--norm", a.Norm)
	add(a.Residual, "--residual")
	add(a.PreLinear, "--pre-linear")
	add(a.PostLinear, "--post-linear")
	add(a.Direction != plain.Direction, "--direction", a.Direction)
	add(a.Embed > 0, "--embed", strconv.Itoa(a.Embed))
	add(a.DegreeFeatures, "--degree-features")
	return flags
}

// Widths has the features, each hidden layer, and the outputs.
func (a Architecture) Widths(features, outputs int) []int {
	hidden := a.Layers - 1
	for _, extra := range []bool{a.PreLinear, a.PostLinear} {
		if extra {
			hidden++
		}
	}
	return slices.Concat([]int{features}, slices.Repeat([]int{a.Hidden}, hidden), []int{outputs})
}

// Settings is what a run was asked to do. All ranks of a job have the same.
type Settings struct {
	Architecture
	Epochs          int     `json:"epochs"`
	LearningRate    float64 `json:"lr"`
	WeightDecay     float64 `json:"weight_decay"`
	Dropout         float64 `json:"dropout"`
	InputDropout    float64 `json:"input_dropout"`
	Average         bool    `json:"average"`
	Seed            int64   `json:"seed"`
	Cache           string  `json:"cache"`
	CacheEverywhere bool    `json:"cache_everywhere"`
	Bits            int     `json:"bits"`
	Schedule        string  `json:"schedule"`
	EvalEvery       int     `json:"eval_every"`
	Patience        int     `json:"patience"`
	CheckpointEvery int     `json:"checkpoint_every"`
	Embeddings      bool    `json:"embeddings"`
	Device          string  `json:"device"`
	Precision       string  `json:"precision"`
	Metric          string  `json:"metric"`
	ClassWeight     string  `json:"class_weight"`
	Probabilities   bool    `json:"probabilities"`
	Reporting
	LinkSettings
}

// Reporting is the settings that change what a run leaves, and not what any of its models learns.
type Reporting struct {
	// Predictions is the format of their file: csv or parquet.
	Predictions string `json:"predictions,omitempty"`
	Importance  bool   `json:"importance,omitempty"`
	// Seeds is how many to train with, or 0 for a plain run.
	Seeds int `json:"seeds,omitempty"`
}

// LinkSettings is the settings that only a link task has. For any other they are zero.
type LinkSettings struct {
	Negatives   int     `json:"negatives,omitempty"`
	Temperature float64 `json:"temperature,omitempty"`
	Popularity  float64 `json:"popularity,omitempty"`
	// Top is how many targets to recommend to each source, or 0.
	Top int `json:"top,omitempty"`
}

// Epoch is a line of metrics.jsonl. Counts are sums over all parts. Only classes have accuracies.
type Epoch struct {
	Epoch         int      `json:"epoch"`
	Loss          float64  `json:"loss"`
	TrainAccuracy *float64 `json:"train_acc"`
	ValidAccuracy *float64 `json:"valid_acc,omitempty"`
	ValidScore    *float64 `json:"valid_score,omitempty"`
	// TrainFit, from 0 to 1, is what the cache follows.
	TrainFit float64 `json:"train_fit"`
	Seconds  float64 `json:"seconds"`
	Epsilon  float64 `json:"epsilon"`
	RowCounts
	VertexBytes int64       `json:"vertex_bytes"`
	Layers      []LayerRows `json:"layers"`
	// The seconds of each part. Communication includes waiting for other parts.
	ComputeSeconds       []float64 `json:"compute_seconds"`
	CommunicationSeconds []float64 `json:"communication_seconds"`
}

// WithoutValidation returns a line of metrics as it would be had its epoch not been validated.
func WithoutValidation(line []byte) []byte {
	var epoch Epoch
	if json.Unmarshal(line, &epoch) != nil {
		return line
	}
	epoch.ValidAccuracy, epoch.ValidScore = nil, nil
	line, _ = json.Marshal(epoch) // it was just decoded
	return append(line, '\n')
}

// RowCounts sets the rows sent against what the schedule sends with the cache off.
type RowCounts struct {
	RowsSent     int64 `json:"rows_sent"`
	RowsPossible int64 `json:"rows_possible"`
}

// Add adds other to r.
func (r *RowCounts) Add(other RowCounts) {
	r.RowsSent += other.RowsSent
	r.RowsPossible += other.RowsPossible
}

// LayerRows splits a layer's rows by direction. Each has its gather and scatter.
type LayerRows struct {
	Forward  RowCounts `json:"forward"`
	Backward RowCounts `json:"backward"`
}

// Traffic is the bytes handed to the transport, by purpose.
type Traffic struct {
	VertexBytes int64 `json:"vertex_bytes"`
	SetupBytes  int64 `json:"setup_bytes"`
	EvalBytes   int64 `json:"eval_bytes"`
	ParamBytes  int64 `json:"param_bytes"`
	// OuterBytes is the share of the other four that crossed hosts.
	OuterBytes int64 `json:"outer_bytes"`
}

// Add adds other to t.
func (t *Traffic) Add(other Traffic) {
	t.VertexBytes += other.VertexBytes
	t.SetupBytes += other.SetupBytes
	t.EvalBytes += other.EvalBytes
	t.ParamBytes += other.ParamBytes
	t.OuterBytes += other.OuterBytes
}

// Summary is summary.json. A score is null if its split does not define it, and an
// accuracy also unless the task is class.
type Summary struct {
	Version   string `json:"version"`
	Dataset   string `json:"dataset"`
	Hosts     int    `json:"hosts"`
	Devices   int    `json:"devices"`
	Algorithm string `json:"algorithm"`
	// MergedParts counts the parts that trained as one for lack of memory. Streamed says that matrices lay in scratch files.
	MergedParts int  `json:"merged_parts,omitempty"`
	Streamed    bool `json:"streamed,omitempty"`
	Settings
	Init string `json:"init,omitempty"`
	// FirstLayer is precomputed, sparse or dense.
	FirstLayer string `json:"first_layer"`

	EpochsRun     int      `json:"epochs_run"`
	Seconds       float64  `json:"seconds"`
	BestEpoch     int      `json:"best_epoch"`
	TrainAccuracy *float64 `json:"train_acc"`
	ValidAccuracy *float64 `json:"valid_acc"`
	TestAccuracy  *float64 `json:"test_acc"`
	Task          string   `json:"task"`
	TrainScore    *float64 `json:"train_score"`
	ValidScore    *float64 `json:"valid_score"`
	TestScore     *float64 `json:"test_score"`
	// BaselineScore is what the training set's commonest or mean answer scores on the test set.
	// For links it is the best of the Baselines, unless they are of a sample.
	BaselineScore *float64 `json:"baseline_score"`
	PerClass      []Class  `json:"per_class"`
	PerTarget     []Target `json:"per_target,omitempty"`
	Decision
	Repeats
	// TestScores has a link task's metric and the others of its kind.
	TestScores map[string]float64 `json:"test_scores,omitempty"`
	Baselines
	// Warnings are those about the data and the result.
	Warnings []string `json:"warnings,omitempty"`
	RowCounts
	Traffic
	Tuning
}

// MarshalJSON writes all the settings of a link task, even those that are 0.
func (s Summary) MarshalJSON() ([]byte, error) {
	type plain Summary
	if s.LinkSettings == (LinkSettings{}) {
		return json.Marshal(plain(s))
	}
	return json.Marshal(struct {
		plain
		Embed      int     `json:"embed"`
		Popularity float64 `json:"popularity"`
	}{plain(s), s.Embed, s.Popularity})
}

// Merge records that the parts trained as one, which sends nothing, and so neither caches nor quantizes.
func (s *Summary) Merge() {
	s.MergedParts, s.Hosts, s.Devices, s.Algorithm = s.Hosts*s.Devices, 1, 1, "none"
	s.Cache, s.CacheEverywhere, s.Bits = "off", false, 32
}

// Class is how a class or a label fared on the test set.
type Class struct {
	Name      string  `json:"name"`
	Precision float64 `json:"precision"`
	Recall    float64 `json:"recall"`
	F1        float64 `json:"f1"`
	Support   int64   `json:"support"`
}

// Target is how a regression's target fared on the test set. The errors are in its own units.
type Target struct {
	Name string   `json:"name"`
	R2   *float64 `json:"r2"`
	RMSE float64  `json:"rmse"`
	MAE  float64  `json:"mae"`
}

// Decision is how a model of two classes chooses between them, as its summary and its file have it.
type Decision struct {
	// PositiveClass is the one that the threshold and average precision are about.
	PositiveClass string `json:"positive_class,omitempty"`
	// Threshold is the probability with the best F1 on validation. Its log-odds stay exact where it rounds to 0 or 1.
	Threshold        *float64 `json:"threshold,omitempty"`
	ThresholdLogOdds *float64 `json:"threshold_log_odds,omitempty"`
	// FollowsThreshold says that predictions go by it, and not by the likelier class.
	FollowsThreshold bool `json:"follows_threshold,omitempty"`
}

// Curve is the positive class's precision against its recall, by rising recall.
type Curve struct {
	Points []Point
	// AtThreshold is nil if there is none.
	AtThreshold *Point
	// Average is the average precision, and Chance the share of the class.
	Average, Chance *float64
}

// Point is a place on a Curve.
type Point struct{ Recall, Precision float64 }

// Importance is the validation score that is lost when a column is blanked.
type Importance struct {
	Column string
	Drop   float64
}

// Detail is what the report shows besides the summary: predicted against true on the test set, and the importances, largest first.
type Detail struct {
	// Title, if set, says more of the data than the dataset's name does.
	Title       string
	Curve       *Curve
	Importances []Importance
	Confusion   *Confusion
	Samples     []Sample
}

// Confusion has a row of counts for each true class, and a column for each predicted one.
type Confusion struct {
	Names  []string
	Counts []int64
}

// Sample is the true and the predicted value of a target, at some vertices.
type Sample struct {
	Name   string
	Points [][2]float64
}

// FormatScore writes an accuracy as a percentage, and any other metric as a number.
func FormatScore(metric string, score *float64) string {
	switch {
	case score == nil:
		return "-"
	case metric == "accuracy":
		return strconv.FormatFloat(100**score, 'f', 2, 64) + "%"
	}
	return strconv.FormatFloat(*score, 'f', 4, 64)
}

// NamedScore is FormatScore with the name of any metric but accuracy.
func NamedScore(metric string, score *float64) string {
	if metric == "accuracy" || score == nil {
		return FormatScore(metric, score)
	}
	return metric + " " + FormatScore(metric, score)
}
