// Package config turns what a command asks for into a job: it checks the options, opens
// the input, takes over the settings of a model in --init, matches that model with the
// data, and makes the plan. It loads no graph, and every rank gets the same job.
package config

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"cdfgnn/internal/compiler/models"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/scaling"
)

// Limits of the model, and of a search.
const (
	maxLayers = 64
	maxHidden = 1 << 16
	maxHeads  = 256
	maxTrials = 10000
)

// Request is train.Options, with those that a run records set apart as Settings.
// An empty Direction or Metric is left to the data.
type Request struct {
	runlog.Settings
	Parts, Output, Init, Tmp, Transport string
	Force, Resume, DryRun, JSON         bool
	Threads, Tune                       int
	Memory                              int64
	Timeout                             time.Duration
	Results, Log                        io.Writer
	// Sources and Pairs are files of ids for a link task. Only rank 0 needs to have them.
	Sources, Pairs string
	// Auto has the data choose the settings that the user left alone.
	Auto bool
	// Program and Given are the command line, if any: its name, and the text of each of its flags.
	Program string
	Given   map[string]string
}

// Gave reports whether the command line has a flag.
func (r *Request) Gave(flag string) bool {
	_, given := r.Given[flag]
	return given
}

// ScratchBeside is what scratch lies next to without --tmp.
func (r *Request) ScratchBeside() string { return filepath.Clean(cmp.Or(r.Output, "run")) }

// ScratchParent is the folder that scratch goes in.
func (r *Request) ScratchParent() string { return cmp.Or(r.Tmp, filepath.Dir(r.ScratchBeside())) }

// Validate reports the first option that makes no sense, by its flag's name.
func (r *Request) Validate() error {
	_, cacheErr := r.FixedEpsilon()
	return cmp.Or(
		within("epochs", r.Epochs, 0, math.MaxInt32),
		checkArchitecture(r.Architecture),
		r.checkHeads(r.Init != ""),
		require(r.LearningRate >= 0 && r.LearningRate <= math.MaxFloat32, "--lr must be a finite number, 0 or more"),
		require(r.WeightDecay >= 0 && r.WeightDecay <= math.MaxFloat32, "--weight-decay must be a finite number, 0 or more"),
		require(r.Dropout >= 0 && r.Dropout < 1, "--dropout must be at least 0 and less than 1"),
		require(r.InputDropout >= 0 && r.InputDropout < 1, "--input-dropout must be at least 0 and less than 1"),
		oneOf("class-weight", r.ClassWeight, "none", "balanced"),
		checkMetric(r.Metric),
		r.checkReporting(),
		r.checkLinks(),
		cacheErr,
		within("tune", cmp.Or(r.Tune, 1), 1, maxTrials),
		require(r.Tune == 0 || r.Epochs > 0, "--tune trains, so --epochs cannot be 0"),
		require(r.Tune == 0 || r.Init == "", "--tune chooses the model and --init brings one: give only one"),
		require(r.Tune == 0 || !r.DryRun, "--dry-run describes one setting and --tune tries many: give only one"),
		oneOf("bits", strconv.Itoa(r.Bits), "32", "8", "4", "2"),
		oneOf("schedule", r.Schedule, "lean", "paper"),
		within("eval-every", r.EvalEvery, 0, math.MaxInt32),
		within("patience", r.Patience, 0, math.MaxInt32),
		within("checkpoint-every", r.CheckpointEvery, 0, math.MaxInt32),
		oneOf("precision", r.Precision, "fp32", "bf16"),
		oneOf("device", r.Device, "cpu", "cuda"),
		oneOf("transport", r.Transport, "auto", "local", "mpi", "nccl"),
		within("threads", r.Threads, 0, 4096),
		require(r.Memory >= 0, "--memory must be a positive size, such as 8GiB"),
		require(r.Timeout > 0, "--timeout must be positive, such as 60s"),
		require(r.Transport != "nccl" || r.Device == "cuda", "--transport nccl needs --device cuda"),
		require(r.Patience == 0 || r.EvalEvery > 0, "--patience needs evaluations, so --eval-every cannot be 0"),
		require(r.Epochs > 0 || r.Init != "" || r.DryRun, "--epochs 0 only predicts, and has no trained weights to predict from: add --init WEIGHTS, such as run/model.safetensors"),
		require(!r.Force || !r.Resume, "--force replaces a run and --resume continues it: give only one"),
		require(r.Output != "" || r.DryRun || !r.Resume && !r.Embeddings && r.CheckpointEvery == 0,
			"--resume, --checkpoint-every and --embeddings need a folder: add -o RUN"),
	)
}

func checkArchitecture(a runlog.Architecture) error {
	return cmp.Or(
		within("layers", a.Layers, 1, maxLayers),
		within("hidden", a.Hidden, 1, maxHidden),
		within("embed", a.Embed, 0, maxHidden),
		oneOf("model", a.Model, models.Names()...),
		within("heads", a.Heads, 1, maxHeads),
		oneOf("norm", a.Norm, "none", "layer", "batch"),
		oneOf("direction", cmp.Or(a.Direction, "ignore"), "ignore", "forward", "backward", "both"),
		oneOf("normalize", a.Normalize, scaling.None, scaling.Row, scaling.Standard, scaling.Quantile),
	)
}

// checkHeads must wait while a model file may still bring its own layers.
func (r *Request) checkHeads(wait bool) error {
	return require(wait || !models.Lookup(r.Model).Attends || r.Layers == 1 && !r.PostLinear || r.Hidden%max(r.Heads, 1) == 0,
		fmt.Sprintf("--heads %d must divide --hidden %d, which the heads share", r.Heads, r.Hidden))
}

func require(ok bool, message string) error {
	if ok {
		return nil
	}
	return errors.New(message)
}

func within(flag string, value, low, high int) error {
	return require(low <= value && value <= high, fmt.Sprintf("--%s must be from %d to %d, not %d", flag, low, high, value))
}

func oneOf(flag, value string, choices ...string) error {
	return require(slices.Contains(choices, value), fmt.Sprintf("--%s must be one of %s, not %q", flag, strings.Join(choices, ", "), value))
}

// FixedEpsilon returns the ε that Cache names, or 0 if it names none.
func (r *Request) FixedEpsilon() (float64, error) {
	if r.Cache == "fit" || r.Cache == "adaptive" || r.Cache == "off" {
		return 0, nil
	}
	epsilon, err := strconv.ParseFloat(r.Cache, 64)
	return epsilon, require(err == nil && epsilon >= 0 && epsilon < 1,
		fmt.Sprintf("--cache must be fit, adaptive, off, or a threshold from 0 to below 1, not %q", r.Cache))
}
