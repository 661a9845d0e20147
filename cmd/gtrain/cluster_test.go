package main

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"cdfgnn/internal/testing/mpitest"
	"cdfgnn/internal/testing/testenv"
)

// ownFolders gives each of four ranks a folder with only the manifest, any held-out pairs and its own
// part, as on hosts with no shared file system, and returns them as a pattern.
func ownFolders(t *testing.T, partsOf func(rank int) string) (pattern string) {
	t.Helper()
	root := t.TempDir()
	for rank := range 4 {
		parts, own := partsOf(rank), filepath.Join(root, strconv.Itoa(rank), "parts")
		folder := partFolder(rank)
		if err := os.CopyFS(filepath.Join(own, folder), os.DirFS(filepath.Join(parts, folder))); err != nil {
			t.Fatal(err)
		}
		files, _ := filepath.Glob(filepath.Join(parts, "*.*"))
		for _, file := range files {
			if err := os.WriteFile(filepath.Join(own, filepath.Base(file)), mustRead(t, file), 0o644); err != nil {
				t.Fatal(err)
			}
		}
	}
	return filepath.Join(root, "{rank}")
}

func partFolder(part int) string { return fmt.Sprintf("part-%04d", part) }

func ofRank(pattern string, rank int, path ...string) string {
	return filepath.Join(strings.Replace(pattern, "{rank}", strconv.Itoa(rank), 1), filepath.Join(path...))
}

func TestRanksTrainAsOneProcessDoes(t *testing.T) {
	t.Parallel()
	mpitest.Each(t, func(t *testing.T, l mpitest.Launcher) {
		parts := partitioned(t, generated(t), "2x2")
		for _, flags := range [][]string{{"--exact"}, {}, {"--schedule", "paper", "--layers", "3", "--dropout", "0.3", "--embeddings"},
			{"--model", "gat", "--heads", "2", "--norm", "batch", "--residual", "--dropout", "0.3", "--hidden", "16"}} {
			flags = append(flags, "--epochs", "30")
			l.Dir = ownFolders(t, func(int) string { return parts })
			output := l.Start(t, 4, slices.Concat([]string{"gtrain", "parts", "-o", "run"}, flags)...).Succeeds()
			if strings.Count(output, "best epoch") != 1 || strings.Count(output, "placement of ranks") != 1 {
				t.Errorf("want one result, and one warning that both hosts are the same:\n%s", output)
			}
			got, want := ofRank(l.Dir, 0, "run"), trained(t, parts, flags...)
			requireSameRun(t, got, want)
			for _, field := range []string{"test_acc", "setup_bytes", "eval_bytes"} {
				if total(t, got, field) != total(t, want, field) {
					t.Errorf("%s is %v, and %v in one process", field, total(t, got, field), total(t, want, field))
				}
			}
			// Only the greetings at start-up differ.
			requireClose(t, "outer_bytes", []float64{total(t, got, "outer_bytes")}, []float64{total(t, want, "outer_bytes")}, 0.01)
			if files, _ := os.ReadDir(ofRank(l.Dir, 1)); len(files) != 1 {
				t.Errorf("rank 1 wrote files: %v", files)
			}
		}
	})
}

func TestRanksThatDisagreeAreRefused(t *testing.T) {
	t.Parallel()
	mpitest.Each(t, func(t *testing.T, l mpitest.Launcher) {
		l = l.With("OMPI_MCA_odls_base_sigkill_timeout=0") // or each failure takes seconds
		dataset := generated(t)
		parts, other := partitioned(t, dataset, "2x2"), partitioned(t, dataset, "1x4")
		l.Start(t, 3, "gtrain", parts).Fails("the job has 3 ranks, but the partition has 4 parts")
		l.Start(t, 4, "gtrain", parts, "--seed", "{rank}").Fails("has other settings than rank 0 (--seed")

		l.Dir = ownFolders(t, func(rank int) string { return []string{parts, parts, other, parts}[rank] })
		l.Start(t, 4, "gtrain", "parts").Fails("on rank 2 is another partition")

		for _, missing := range []string{"manifest.json", partFolder(3)} {
			l.Dir = ownFolders(t, func(int) string { return parts })
			if err := os.RemoveAll(ofRank(l.Dir, 3, "parts", missing)); err != nil {
				t.Fatal(err)
			}
			if output := l.Start(t, 4, "gtrain", "parts").Fails("rank 3 on", missing); strings.Count(output, "gtrain: ") != 1 {
				t.Errorf("want one message:\n%s", output)
			}
		}
	})
}

// underWay starts a job that never finishes, and returns once it has trained a little.
func underWay(t *testing.T, l mpitest.Launcher, parts string, flags ...string) (job *mpitest.Job, run string) {
	t.Helper()
	run = filepath.Join(t.TempDir(), "run")
	job = l.Start(t, 4, slices.Concat([]string{"gtrain", parts, "-o", run, "--exact", "--epochs", "100000000"}, flags)...)
	job.Until("three epochs were done", func() bool {
		metrics, _ := os.ReadFile(filepath.Join(run, "metrics.jsonl"))
		return bytes.Count(metrics, []byte("\n")) >= 3
	})
	return job, run
}

func TestALostRankEndsTheJob(t *testing.T) {
	t.Parallel()
	mpitest.Each(t, func(t *testing.T, l mpitest.Launcher) {
		parts := partitioned(t, generated(t), "1x4")
		job, _ := underWay(t, l, parts)
		job.SignalRank(2, syscall.SIGKILL)
		job.Fails()

		job, _ = underWay(t, l, parts, "--timeout", "4s")
		job.SignalRank(2, syscall.SIGSTOP)
		if output := job.Fails(); !regexp.MustCompile(`waited \S+ for rank 2 on \S+: `).MatchString(output) {
			t.Errorf("rank 2 was not named, or not alone:\n%s", output)
		}
	})
}

func TestAPreemptedJobResumes(t *testing.T) {
	t.Parallel()
	mpitest.Each(t, func(t *testing.T, l mpitest.Launcher) {
		parts := partitioned(t, generated(t), "1x4")
		// Open MPI's usual second before SIGKILL is too short for a busy machine.
		l = l.With("OMPI_MCA_odls_base_sigkill_timeout=2")
		for name, preempt := range map[string]func(*mpitest.Job){
			"SIGTERM to mpirun":   func(job *mpitest.Job) { job.Signal(syscall.SIGTERM) },
			"SIGUSR1 to mpirun":   func(job *mpitest.Job) { job.Signal(syscall.SIGUSR1) },
			"SIGTERM to one rank": func(job *mpitest.Job) { job.SignalRank(3, syscall.SIGTERM) },
		} {
			job, run := underWay(t, l, parts)
			preempt(job)
			job.Fails("checkpoint written after epoch")
			// An Open MPI that is itself terminating kills the ranks before their last words.
			silenced := l.Name == "openmpi" && name == "SIGTERM to mpirun"
			if job.Wait() != 1 || !silenced && strings.Count(job.Output(), "gtrain: stopped by a signal") != 1 {
				t.Errorf("%s: want status 1 and one message, got %d:\n%s", name, job.Wait(), job.Output())
			}
			done := len(metric(t, run, "loss"))
			flags := []string{"--exact", "--epochs", strconv.Itoa(done + 5)}
			output := l.Start(t, 4, slices.Concat([]string{"gtrain", parts, "-o", run, "--resume"}, flags)...).Succeeds()
			if !strings.Contains(output, fmt.Sprintf("after epoch %d\n", done)) {
				t.Errorf("%s: did not resume after epoch %d:\n%s", name, done, output)
			}
			requireSameRun(t, run, trained(t, parts, flags...))
		}
	})
}

// Hydra keeps a rank's status by chance, so one job would prove little.
func TestAPreemptedJobNeverLooksFinished(t *testing.T) {
	t.Parallel()
	mpitest.Each(t, func(t *testing.T, l mpitest.Launcher) {
		parts := partitioned(t, generated(t), "1x4")
		for range map[string]int{"openmpi": 1, "mpich": 12}[l.Name] {
			job, _ := underWay(t, l, parts)
			job.Signal(syscall.SIGUSR1)
			job.Fails("gtrain: stopped by a signal")
		}
	})
}

func TestThePipelineExampleRunsAndResumes(t *testing.T) {
	t.Parallel()
	mpitest.Each(t, func(t *testing.T, l mpitest.Launcher) {
		testenv.Program(t, "curl")
		server := httptest.NewServer(http.FileServer(http.Dir(filepath.Dir(testenv.Shared(t, "data/wild/linqs_cora.zip")))))
		defer server.Close()
		work := filepath.Join(t.TempDir(), "work folder")
		for _, epochs := range []int{20, 40} {
			script := exec.Command("../../examples/pipeline.sh", server.URL+"/linqs_cora.zip", work, "--epochs", strconv.Itoa(epochs))
			mpirun := strings.Join(append([]string{l.Program(t)}, l.Flags...), " ")
			script.Env = slices.Concat(l.Environ(t), []string{"HOSTS=1", "DEVICES=4", "MPIRUN=" + mpirun, "no_proxy=*"})
			output, err := script.CombinedOutput()
			if err != nil || bytes.Contains(output, []byte("resuming from")) != (epochs == 40) {
				t.Fatalf("%d epochs: %v\n%s", epochs, err, output)
			}
			server.Close() // the second run must not need it
		}
		run := filepath.Join(work, "run")
		if lines := bytes.Count(mustRead(t, run, "predictions.csv"), []byte("\n")); lines != 1+2708 || total(t, run, "test_acc") < 0.7 {
			t.Errorf("%d lines of predictions, with a test accuracy of %v", lines, total(t, run, "test_acc"))
		}
	})
}
