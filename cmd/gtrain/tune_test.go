package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"cdfgnn/format"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/internal/testing/mpitest"
	"cdfgnn/internal/testing/testgraph"
)

// quickSearch goes past the starters. Narrow layers keep it short.
var quickSearch = []string{"--tune", "14", "--hidden", "8", "--eval-every", "5", "--threads", "1"}

func tinyGraph(task format.Task) *testgraph.Graph {
	return testgraph.New(testgraph.Shape{Vertices: 150, Edges: 500, Width: 6, Density: 1, Task: task})
}

func partsOf(t *testing.T, g *testgraph.Graph, count int) string {
	t.Helper()
	return g.WriteParts(t, g.Cut(count), 1, "")
}

// trialsOf returns a run's trials, without their times.
func trialsOf(t *testing.T, run string) (trials []runlog.Trial) {
	t.Helper()
	for line := range bytes.Lines(mustRead(t, run, "trials.jsonl")) {
		var trial runlog.Trial
		if err := json.Unmarshal(line, &trial); err != nil {
			t.Fatal(err)
		}
		trial.Seconds = 0
		trials = append(trials, trial)
	}
	return trials
}

func tunedSummary(t *testing.T, run string) (summary runlog.Summary) {
	t.Helper()
	if err := json.Unmarshal(mustRead(t, run, "summary.json"), &summary); err != nil {
		t.Fatal(err)
	}
	return summary
}

func requireSameSearch(t *testing.T, got, want string) {
	t.Helper()
	if got, want := trialsOf(t, got), trialsOf(t, want); !reflect.DeepEqual(got, want) {
		t.Fatalf("the trials are\n%+v\nand should be\n%+v", got, want)
	}
	requireSameRun(t, got, want)
}

func TestTestLabelsChangeNeitherTrialsNorWinner(t *testing.T) {
	t.Parallel()
	g := tinyGraph(format.TaskClass)
	want := trained(t, partsOf(t, g, 1), quickSearch...)
	var tested []int
	for v, split := range g.Vertices.Split {
		if split == format.SplitTest {
			tested = append(tested, v)
		}
	}
	labels := g.Vertices.Label
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(tested), func(i, j int) { labels[tested[i]], labels[tested[j]] = labels[tested[j]], labels[tested[i]] })
	// A shuffle keeps the classes' shares, which must not leak either.
	for _, v := range tested[:len(tested)/2] {
		labels[v] = 0
	}
	got := trained(t, partsOf(t, g, 1), quickSearch...)
	requireSameSearch(t, got, want)
	if reflect.DeepEqual(tunedSummary(t, got).PerClass, tunedSummary(t, want).PerClass) {
		t.Error("the test set's results are the same, so its labels did not change")
	}
}

func TestThePrintedCommandRepeatsTheWinner(t *testing.T) {
	t.Parallel()
	for _, task := range []format.Task{format.TaskClass, format.TaskMultilabel, format.TaskRegression} {
		folder := t.TempDir()
		parts, run, again := filepath.Join(folder, "it's $HOME; *"), filepath.Join(folder, "run"), filepath.Join(folder, "again")
		g := testgraph.New(testgraph.Shape{Vertices: 150, Edges: 500, Width: 6, Density: 1, Task: task, Directed: task == format.TaskClass})
		if err := os.Rename(partsOf(t, g, 2), parts); err != nil {
			t.Fatal(err)
		}
		output := mustRun(t, "gtrain", parts, "-o", run, "--tune", "6", "--hidden", "12", "--seed", "-3", "--bits", "8", "--residual=false", "--threads", "1")
		lines := strings.Split(strings.TrimSpace(string(output)), "\n")
		mustRun(t, "sh", "-c", lines[len(lines)-1]+` -o "$0"`, again)

		trials, summary := trialsOf(t, run), tunedSummary(t, run)
		winner := runlog.Winner(trials)
		if got := total(t, again, "valid_score"); got != *winner.ValidScore || got != *summary.ValidScore || !slices.Equal(summary.Flags, winner.Flags) {
			t.Errorf("%s: the command scores %v and the summary %v with %v, but the winner is %+v", task, got, *summary.ValidScore, summary.Flags, winner)
		}
		if !bytes.Equal(mustRead(t, run, "model.safetensors"), mustRead(t, again, "model.safetensors")) || total(t, run, "setup_bytes") != total(t, again, "setup_bytes") {
			t.Errorf("%s: the command gives another model, or other traffic", task)
		}
		for _, trial := range trials {
			if flags := strings.Join(trial.Flags, " "); !strings.Contains(flags, "--hidden 12 ") || strings.Contains(flags, "--residual") {
				t.Errorf("%s: trial %d changed a given flag: %s", task, trial.Number, flags)
			}
		}
		if !bytes.Contains(mustRead(t, run, "report.html"), []byte("of 6 had the best validation score")) {
			t.Errorf("%s: the report has no trials", task)
		}
	}
}

// afterTrials starts a search, and does something once it has recorded so many trials.
func afterTrials(t *testing.T, args []string, run string, trials int, act func(*os.Process) error) (log string, err error) {
	t.Helper()
	var stderr bytes.Buffer
	command := exec.Command("gtrain", append(args, "-o", run)...)
	command.Stderr = &stderr
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	ended := make(chan error, 1)
	go func() { ended <- command.Wait() }()
	for len(ended) == 0 {
		if text, _ := os.ReadFile(filepath.Join(run, "trials.jsonl")); bytes.Count(text, []byte("\n")) >= trials {
			break
		}
		time.Sleep(time.Millisecond)
	}
	if err := act(command.Process); err != nil {
		t.Log(err) // it may have ended
	}
	err = <-ended
	return stderr.String(), err
}

func TestASearchResumesAfterKillsAndOpensItsPartsOnce(t *testing.T) {
	t.Parallel()
	parts := partsOf(t, tinyGraph(format.TaskClass), 2)
	args := slices.Concat(quickSearch, []string{parts, "--resume", "--exact"})
	got, want := filepath.Join(t.TempDir(), "run"), filepath.Join(t.TempDir(), "run")
	log, err := afterTrials(t, args, got, 1, func(p *os.Process) error { return p.Signal(syscall.SIGTERM) })
	if err == nil || !strings.Contains(log, "continue with --resume") {
		t.Fatalf("after SIGTERM: %v\n%s", err, log)
	}
	if output, _ := exec.Command("gtrain", parts, "--resume", "-o", got).CombinedOutput(); !bytes.Contains(output, []byte("holds an unfinished search")) {
		t.Fatalf("without --tune: %s", output)
	}
	for _, trials := range []int{4, 12, 14} {
		if log, _ := afterTrials(t, args, got, trials, (*os.Process).Kill); strings.Contains(log, "trial 1/") || strings.Contains(log, "gtrain: ") {
			t.Fatalf("on the way to trial %d:\n%s", trials, log)
		}
	}
	mustRun(t, "gtrain", append(args, "-o", got)...)
	if log, err := afterTrials(t, args, want, 1, func(*os.Process) error { return os.RemoveAll(parts) }); err != nil {
		t.Fatalf("with the parts removed: %v\n%s", err, log)
	}
	requireSameSearch(t, got, want)
}

func TestAnExtendedSearchKeepsItsResultsUntilBetterOnesAreWritten(t *testing.T) {
	t.Parallel()
	parts := partsOf(t, tinyGraph(format.TaskRegression), 1)
	flags := []string{"--hidden", "8", "--epochs", "20", "--threads", "1", "--resume", "--tune"}
	run, want := trained(t, parts, append(flags, "1")...), trained(t, parts, append(flags, "12")...)
	winner := tunedSummary(t, want).Winner
	if winner == 1 {
		t.Fatal("the extension should find a better setting")
	}
	before := map[string][]byte{}
	for _, name := range []string{"summary.json", "model.safetensors", "predictions.csv", "report.html", "metrics.jsonl", "checkpoint-00000020.ckpt"} {
		before[name] = mustRead(t, run, name)
	}
	// A file in the way stops the new winner before it has results.
	obstacle, args := filepath.Join(run, fmt.Sprint(".trial-", winner)), slices.Concat(flags, []string{"12", parts, "-o", run})
	if err := os.WriteFile(obstacle, nil, 0o666); err != nil {
		t.Fatal(err)
	}
	if output, err := exec.Command("gtrain", args...).CombinedOutput(); err == nil || !bytes.Contains(output, []byte("wins")) {
		t.Fatalf("%v: %s", err, output)
	}
	for name, content := range before {
		if !bytes.Equal(mustRead(t, run, name), content) {
			t.Errorf("%s changed", name)
		}
	}
	if err := os.Remove(obstacle); err != nil {
		t.Fatal(err)
	}
	for range 2 { // the second time, from the checkpoint that was moved in
		mustRun(t, "gtrain", args...)
		requireSameSearch(t, run, want)
	}
	if left, _ := filepath.Glob(filepath.Join(run, ".trial-*")); left != nil {
		t.Errorf("left %v", left)
	}
}

func TestTrialsThatDivergeOrDoNotFitAreSkipped(t *testing.T) {
	t.Parallel()
	g := tinyGraph(format.TaskRegression)
	for i := range g.Features.Values {
		g.Features.Values[i] *= 1e30
	}
	wide := partitioned(t, generated(t), "1x1")
	var need struct {
		Bytes json.Number `json:"memory_bytes"`
	}
	if err := json.Unmarshal(mustRun(t, "gtrain", wide, "--dry-run", "--json", "--hidden", "128"), &need); err != nil {
		t.Fatal(err)
	}
	for reason, args := range map[string][]string{
		"the loss is not finite": {partsOf(t, g, 2)},
		"of memory":              {wide, "--memory", need.Bytes.String()},
	} {
		trials := trialsOf(t, trained(t, args[0], append(args[1:], "--tune", "5", "--epochs", "5")...))
		if i := slices.IndexFunc(trials, func(trial runlog.Trial) bool { return strings.Contains(trial.Skipped, reason) }); i < 0 || trials[i].ValidScore != nil {
			t.Errorf("no trial says %q: %+v", reason, trials)
		}
	}
}

func TestRanksSearchAsOneProcessDoes(t *testing.T) {
	t.Parallel()
	parts := partsOf(t, tinyGraph(format.TaskClass), 2)
	flags := []string{"--hidden", "8", "--epochs", "10", "--eval-every", "5", "--threads", "1"}
	want := trained(t, parts, append(flags, "--tune", "5")...)
	mpitest.Each(t, func(t *testing.T, l mpitest.Launcher) {
		run := filepath.Join(t.TempDir(), "run")
		command := slices.Concat([]string{"gtrain", parts, "-o", run, "--resume"}, flags, []string{"--tune"})
		l.Start(t, 2, append(command, "2")...).Succeeds()
		output := l.Start(t, 2, append(command, "5")...).Succeeds()
		if strings.Count(output, "trial 3/5") != 1 || strings.Contains(output, "trial 2/5") || strings.Count(output, "--epochs 10") != 1 {
			t.Errorf("want each new trial and the command once:\n%s", output)
		}
		requireSameSearch(t, run, want)
		l.With("OMPI_MCA_odls_base_sigkill_timeout=0").Start(t, 2, "gtrain", parts, "--tune", "1{rank}").Fails("has another search than rank 0")
	})
}
