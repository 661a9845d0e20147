package main

import (
	"bytes"
	"fmt"
	"math"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/internal/testing/mpitest"
	"cdfgnn/internal/testing/testenv"
	"cdfgnn/internal/testing/testgraph"
	"cdfgnn/runtime/train"
)

const linkVertices = 240

// linkGraph has so many features, and so many vertices on its first side, or else one side.
func linkGraph(features, firstSide int) *testgraph.Graph {
	return testgraph.New(testgraph.Shape{Task: format.TaskLink, Vertices: linkVertices, Edges: 1500, Width: features, Density: 1, FirstSide: firstSide})
}

func datasetOf(t *testing.T, g *testgraph.Graph) string {
	t.Helper()
	dataset, _ := g.WriteDataset(t, format.Uncompressed)
	return dataset
}

func words(flags ...string) []string { return strings.Fields(strings.Join(flags, " ")) }

// requireSays runs gtrain, and looks for a pattern in all that it prints.
func requireSays(t *testing.T, status int, pattern string, args ...string) {
	t.Helper()
	command := exec.Command("gtrain", args...)
	output, _ := command.CombinedOutput()
	if got := command.ProcessState.ExitCode(); got != status || !regexp.MustCompile(pattern).Match(output) {
		t.Errorf("%v: want status %d and %q, got %d and\n%s", args, status, pattern, got, output)
	}
}

func TestLinksMatchPyTorchGeometric(t *testing.T) {
	t.Parallel()
	python, script, folder := pygPython(t), testenv.Shared(t, "reference/link.py"), t.TempDir()
	const always = "--epochs 10 --eval-every 0 --hidden 12 --lr 0.01 --negatives 1000 --threads 1"
	start := func(i int) string { return filepath.Join(folder, strconv.Itoa(i)) }
	type group struct {
		name    string
		layouts []string
		cases   [][]string
		first   int
	}
	var groups []group
	var runs, scorings [][]string
	var scores []float64
	for _, firstSide := range []int{0, 90} {
		for features, inputs := range [][]string{0: {"--embed 8"}, 5: {"", "--embed 6"}} {
			if inputs == nil {
				continue
			}
			dataset := datasetOf(t, linkGraph(features, firstSide))
			npz := exported(t, dataset)
			g := group{fmt.Sprintf("%d features, %d on the first side", features, firstSide), []string{dataset, partitioned(t, dataset, "2x4"), starParts(t, dataset)}, nil, len(runs)}
			for _, input := range inputs {
				light := "--model lightgcn --layers 3 --popularity 0.5"
				if input == "" {
					light += " --pre-linear"
				}
				for _, model := range []string{light, "--model gcn --layers 2 --temperature 0.5 --weight-decay 1e-4", "--model sage --layers 2 --pre-linear --norm layer --residual --post-linear"} {
					flags := words(always, input, model)
					g.cases, runs = append(g.cases, flags), append(runs, slices.Concat(flags, []string{npz, "--fast", "--save-init", start(len(runs))}))
				}
			}
			// The other way round, link.py loads a model of ours as it is, ids and all.
			flags := g.cases[len(g.cases)-3]
			run := trained(t, g.layouts[1], flags...)
			scorings = append(scorings, slices.Concat(flags, []string{npz, "--fast", "--epochs", "0", "--init", filepath.Join(run, "model.safetensors")}))
			groups, scores = append(groups, g), append(scores, total(t, run, "test_score"))
		}
	}
	printed := pythonRuns(t, slices.Concat(runs, scorings), python, "testdata/run_each.py", script)
	for i, g := range groups {
		t.Run(g.name, func(t *testing.T) {
			requireSameLosses(t, g.layouts, g.cases, func(i int) string { return start(g.first + i) }, printed[g.first:])
			requireClose(t, "AUC", scores[i:i+1], numbers(t, printed[len(runs)+i], "test_score"), 1e-4)
		})
	}
}

func TestLayoutsAndSchedulesAgreeOnADrawnPool(t *testing.T) {
	t.Parallel()
	for firstSide, flags := range map[int][]string{
		0:  words("--exact --epochs 10 --negatives 16 --embed 8 --input-dropout 0.2 --popularity 0.5"),
		90: words("--exact --epochs 10 --negatives 16 --embed 8 --model sage --hidden 8 --dropout 0.2 --average"),
	} {
		dataset := datasetOf(t, linkGraph(4, firstSide))
		want := trained(t, dataset, flags...)
		for _, parts := range []string{dataset, partitioned(t, dataset, "2x4"), starParts(t, dataset)} {
			for _, schedule := range []string{"lean", "paper"} {
				run := trained(t, parts, append(flags, "--schedule", schedule)...)
				requireClose(t, schedule, metric(t, run, "loss"), metric(t, want, "loss"), 1e-4)
				requireClose(t, schedule, metric(t, run, "valid_score"), metric(t, want, "valid_score"), 1e-3)
			}
		}
	}
}

func TestHeldOutEdgesChangeNoTrainingLoss(t *testing.T) {
	t.Parallel()
	g, flags := linkGraph(0, 0), words("--epochs 12 --eval-every 2 --embed 8 --negatives 32 --popularity 1")
	want := trained(t, partsOf(t, g, 3), flags...)
	held := g.HeldOut
	held[format.ValidEdges], held[format.TestNegatives] = held[format.TestNegatives], held[format.ValidEdges]
	held[format.TestEdges] = &format.Edges{}
	got := trained(t, partsOf(t, g, 3), flags...)
	requireClose(t, "loss", metric(t, got, "loss"), metric(t, want, "loss"), 0)
	if slices.Equal(metric(t, got, "valid_score"), metric(t, want, "valid_score")) {
		t.Error("other held-out edges have the same scores")
	}
}

func TestLinksTrainOnApproximateRows(t *testing.T) {
	t.Parallel()
	parts, flags := partitioned(t, datasetOf(t, linkGraph(0, 0)), "2x2"), words("--epochs 30 --embed 32 --negatives 64")
	exact := trained(t, parts, append(flags, "--exact")...)
	want := metric(t, exact, "loss")
	for _, cheaper := range []string{"", "--cache fit --bits 2", "--cache adaptive --bits 8", "--cache 0.1 --bits 32", "--cache off", "--schedule paper", "--precision bf16"} {
		run := trained(t, parts, append(words(cheaper), flags...)...)
		// Within a tenth of what training gains.
		if got := metric(t, run, "loss"); !(math.Abs(got[29]-want[29]) < (want[0]-want[29])/10) || total(t, run, "vertex_bytes") >= total(t, exact, "vertex_bytes") && cheaper != "--schedule paper" {
			t.Errorf("%s: the loss ends at %v for %v bytes, and exactly it goes from %v to %v for %v", cheaper, got[29], total(t, run, "vertex_bytes"), want[0], want[29], total(t, exact, "vertex_bytes"))
		}
	}
}

func requireSameModel(t *testing.T, got, want string) {
	t.Helper()
	requireClose(t, "loss", metric(t, got, "loss"), metric(t, want, "loss"), 0)
	if !bytes.Equal(mustRead(t, got, "model.safetensors"), mustRead(t, want, "model.safetensors")) {
		t.Error("the models differ")
	}
}

func TestLearnedRowsResumeOnAnyLayout(t *testing.T) {
	t.Parallel()
	// Wide rows, so that they go in several blocks.
	links := words("--exact --resume --eval-every 3 --embed 600 --layers 1 --negatives 32 --average")
	labels := words("--exact --resume --eval-every 3 --embed 8 --hidden 8 --input-dropout 0.2")
	for dataset, flags := range map[string][]string{datasetOf(t, linkGraph(0, 90)): links, datasetOf(t, testgraph.New(testgraph.Shape{Vertices: 200, Edges: 600, Width: 4, Density: 1})): labels} {
		parts := partitioned(t, dataset, "2x2")
		upTo := func(epochs int, parts, run string) []string {
			return slices.Concat(flags, []string{parts, "-o", run, "--epochs", strconv.Itoa(epochs)})
		}
		want, same, moved := trained(t, parts, append(flags, "--epochs", "12")...), filepath.Join(t.TempDir(), "run"), filepath.Join(t.TempDir(), "run")
		for i, other := range []string{parts, dataset, starParts(t, dataset)} {
			mustRun(t, "gtrain", upTo(4*i+4, parts, same)...)
			mustRun(t, "gtrain", upTo(4*i+4, other, moved)...)
		}
		requireSameModel(t, same, want)
		requireClose(t, "loss", metric(t, moved, "loss"), metric(t, want, "loss"), 1e-4)
		requireClose(t, "validation", metric(t, moved, "valid_score"), metric(t, want, "valid_score"), 0.01)
		if slices.Equal(flags, labels) {
			continue
		}
		mpitest.Each(t, func(t *testing.T, l mpitest.Launcher) {
			l.Dir = ownFolders(t, func(int) string { return parts })
			l.Start(t, 4, append([]string{"gtrain"}, upTo(7, "parts", "run")...)...).Succeeds()
			if output := l.Start(t, 4, append([]string{"gtrain"}, upTo(12, "parts", "run")...)...).Succeeds(); !strings.Contains(output, "after epoch 7") {
				t.Errorf("the ranks did not resume:\n%s", output)
			}
			requireSameModel(t, ofRank(l.Dir, 0, "run"), want)
		})
	}
}

func TestTheBestEpochsRowsBecomeTheModel(t *testing.T) {
	t.Parallel()
	// With edges and negatives swapped, validation soon gets worse.
	g := linkGraph(0, 0)
	g.HeldOut[format.ValidEdges], g.HeldOut[format.ValidNegatives] = g.HeldOut[format.ValidNegatives], g.HeldOut[format.ValidEdges]
	parts, flags := partsOf(t, g, 3), words("--exact --eval-every 1 --embed 8 --resume --epochs")
	run := trained(t, parts, append(flags, "35")...)
	mustRun(t, "gtrain", append(flags, "60", parts, "-o", run, "--patience", "40")...)
	best := total(t, run, "best_epoch")
	if best >= 35 {
		t.Fatalf("epoch %v is the best, so the checkpoint's copy is not put to the test", best)
	}
	if !bytes.Equal(mustRead(t, run, "model.safetensors"), mustRead(t, trained(t, parts, append(flags, fmt.Sprint(best))...), "model.safetensors")) {
		t.Errorf("the model is not that of epoch %v", best)
	}
	if got := total(t, run, "epochs_run"); got != min(best+40, 60) {
		t.Errorf("it ran %v epochs, and epoch %v was the best", got, best)
	}
}

func TestStreamedLinksChangeNoResult(t *testing.T) {
	t.Parallel()
	g := testgraph.New(testgraph.Shape{Task: format.TaskLink, Vertices: 16_000, Edges: 12_000, FirstSide: 6000, IDType: format.UTF8})
	parts, tmp := partsOf(t, g, 2), t.TempDir()
	flags := append(words("--exact --embed 128 --layers 2 --negatives 16 --eval-every 1 --average --resume --epochs 3 --tmp"), tmp)
	want := trained(t, parts, flags...)
	flags = append(flags, "--memory", fmt.Sprint(forecasts(t, parts, flags...).Process.Least))
	run := trained(t, parts, append(flags, "--epochs", "2")...)
	mustRun(t, "gtrain", append(flags, parts, "-o", run)...)
	if s := tunedSummary(t, run); !s.Streamed || s.MergedParts != 2 {
		t.Errorf("the summary is %+v", s)
	}
	requireClose(t, "loss", metric(t, run, "loss"), metric(t, want, "loss"), 1e-4)
	again := trained(t, parts, "--epochs", "0", "--init", filepath.Join(run, "model.safetensors"))
	requireClose(t, "score", []float64{total(t, run, "test_score"), total(t, again, "test_score")}, slices.Repeat([]float64{total(t, want, "test_score")}, 2), 1e-4)
	requireEmpty(t, tmp)
}

func TestLinksHaveDefaultsThatFlagsOverride(t *testing.T) {
	t.Parallel()
	bare, featured := datasetOf(t, linkGraph(0, 0)), datasetOf(t, linkGraph(4, 0))
	says := func(status int, pattern, input, flags string) {
		t.Helper()
		requireSays(t, status, pattern, append(words("--json --epochs 1", flags), input)...)
	}
	says(0, `"model":"lightgcn","layers":3,.*"pre_linear":false,.*"lr":0.05,.*"metric":"auc",.*"negatives":512,"temperature":0.2,.*"embed":64,"popularity":0}`, bare, "")
	says(0, `"model":"gcn","layers":2,.*"lr":0.01,.*"embed":64,`, bare, "--model gcn --lr 0.01")
	says(0, `"model":"lightgcn","layers":2,`, bare, "--layers 2")
	says(0, `(?s)note: .* gets --pre-linear.*"pre_linear":true,.*"lr":0.01,.*"embed":0,`, featured, "")
	says(0, `"pre_linear":false,.*"embed":8,`, featured, "--embed 8")
	says(0, `(?s)--probabilities has no effect.*--normalize has no effect.*--norm has no.*--dropout has no.*--hidden has no`, bare, "--probabilities --normalize standard --norm layer --dropout 0.1 --hidden 8")
	says(2, "needs --embed or --pre-linear", featured, "--pre-linear=false")
	says(1, "no features, so --embed cannot be 0", bare, "--embed 0")
	says(1, "--metric accuracy does not suit a link task", bare, "--metric accuracy")
	says(1, "has a link task", bare, "--class-weight balanced")
	for flags, pattern := range map[string]string{
		"--metric hits": "hits@K", "--metric recall@0": "K from 1", "--metric auc@5": "must be one of", "--negatives 0": "more than 0", "--temperature -1": "--temperature must",
		"--popularity NaN": "--popularity must", "--embed -1": "--embed must", "--top 5": "add -o RUN", "--sources ids": "add --top K",
	} {
		says(2, pattern, bare, flags)
	}

	g := linkGraph(0, 0)
	g.HeldOut[format.ValidNegatives] = &format.Edges{}
	says(0, `"metric":"recall@20"`, datasetOf(t, g), "")
	says(1, "held-out edges without any", datasetOf(t, g), "--metric mrr")
	g.HeldOut[format.ValidEdges] = &format.Edges{}
	says(0, `"valid_score":null`, datasetOf(t, g), "")
	says(1, "no validation edge, which --tune needs", datasetOf(t, g), "--tune 2")

	var printed bytes.Buffer
	options := train.Defaults()
	options.Parts, options.Epochs, options.Layers, options.JSON, options.Results = bare, 1, 1, true, &printed
	options.Command = &train.Command{Flags: map[string]string{"lr": "0.01"}}
	if err := train.Run(t.Context(), options); err != nil || !regexp.MustCompile(`"lightgcn","layers":1,.*"lr":0.01,.*"embed":64,`).Match(printed.Bytes()) {
		t.Errorf("a library's call gave %v and %s", err, &printed)
	}
}

func TestLearnedRowsServeLabelsToo(t *testing.T) {
	t.Parallel()
	bare := datasetOf(t, testgraph.New(testgraph.Shape{Vertices: 200, Edges: 600}))
	requireSays(t, 1, "no features: .*--embed", bare)
	requireSays(t, 1, "has no link task", bare, "--top", "3", "-o", filepath.Join(t.TempDir(), "run"))
	requireSays(t, 1, "does not suit a class task", bare, "--embed", "4", "--metric", "mrr")
	requireSays(t, 0, "--popularity has no effect", bare, "--embed", "4", "--popularity", "1", "--epochs", "1")
	for _, model := range []string{"gcn", "lightgcn"} {
		// The labels are random, so only a row for each vertex can fit them.
		flags := words("--embed 24 --lr 0.05 --eval-every 0 --embeddings --exact --epochs 100 --model", model)
		run := trained(t, partitioned(t, bare, "1x3"), flags...)
		if s := tunedSummary(t, run); *s.TrainAccuracy < 0.95 || s.PostLinear != (model == "lightgcn") {
			t.Errorf("%s: the training accuracy is %v, with --post-linear=%v", model, *s.TrainAccuracy, s.PostLinear)
		}
		if again := trained(t, bare, "--epochs", "0", "--init", filepath.Join(run, "model.safetensors")); !slices.Equal(predictedClasses(t, again), predictedClasses(t, run)) {
			t.Errorf("%s: its model predicts other classes", model)
		}
		requireSays(t, 1, "the model's task is class, and the data's is link", datasetOf(t, linkGraph(0, 0)), "--init", filepath.Join(run, "model.safetensors"))
	}
}

func TestASearchOfLinksRepeats(t *testing.T) {
	t.Parallel()
	for _, features := range []int{0, 4} {
		parts := partsOf(t, linkGraph(features, 90), 2)
		run := trained(t, parts, words("--tune 6 --epochs 10 --negatives 32 --metric recall@5 --top 2 --exact")...)
		s, trials := tunedSummary(t, run), trialsOf(t, run)
		if len(trials) != 6 || !slices.ContainsFunc(trials, func(trial runlog.Trial) bool { return trial.Setting["popularity"] != "0" }) {
			t.Errorf("the trials are %+v", trials)
		}
		requireSameModel(t, trained(t, parts, s.Flags...), run)
		mustRead(t, run, "recommendations.csv")
	}
}
