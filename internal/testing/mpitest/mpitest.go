// Package mpitest starts real MPI ranks for tests, on this machine's loopback
// and shared memory only, and checks that none outlives its job.
package mpitest

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"cdfgnn/internal/testing/testenv"
)

// patience bounds every wait. It is there to end a hang, not to judge speed.
const patience = 3 * time.Minute

// Launcher is one MPI's mpirun.
type Launcher struct {
	// Name is openmpi or mpich.
	Name string
	// Flags go to mpirun, and Env to it and all ranks.
	Flags, Env []string
	// Dir is the working folder. In it, and in arguments, {rank} stands for the rank.
	Dir string
}

// Launchers returns both MPIs, installed or not.
func Launchers() []Launcher {
	return []Launcher{
		{Name: "openmpi", Flags: []string{"--oversubscribe"}, Env: []string{
			"OMPI_ALLOW_RUN_AS_ROOT=1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1", "OMPI_MCA_hwloc_base_binding_policy=none",
			"OMPI_MCA_pml=ob1", "OMPI_MCA_btl=self,vader", "OMPI_MCA_oob_tcp_if_include=lo",
		}},
		{Name: "mpich", Flags: []string{"-launcher", "fork", "-iface", "lo"}, Env: []string{"UCX_TLS=self,sm"}},
	}
}

// Each runs test as a parallel subtest under each MPI.
func Each(t *testing.T, test func(*testing.T, Launcher)) {
	for _, l := range Launchers() {
		t.Run(l.Name, func(t *testing.T) {
			l.Program(t)
			t.Parallel()
			test(t, l)
		})
	}
}

// Program returns the path of mpirun, under the name Debian gives it.
func (l Launcher) Program(tb testing.TB) string {
	tb.Helper()
	return testenv.Program(tb, "mpirun."+l.Name)
}

// With returns a copy with more environment variables.
func (l Launcher) With(env ...string) Launcher {
	l.Env = slices.Concat(l.Env, env)
	return l
}

// Environ returns the whole environment for one mpirun.
func (l Launcher) Environ(tb testing.TB) []string {
	tb.Helper()
	// Open MPI jobs that start at once race to make a common folder. This one's
	// name is short, since it will hold sockets.
	session, err := os.MkdirTemp("", "mpi")
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = os.RemoveAll(session) })
	return slices.Concat(os.Environ(), l.Env, []string{"OMPI_MCA_orte_tmpdir_base=" + session, "OMPI_MCA_btl_vader_backing_directory=" + session})
}

// Job is a running mpirun.
type Job struct {
	tb    testing.TB
	cmd   *exec.Cmd
	dir   string
	ranks int
	done  chan struct{}
}

// Each rank leaves its own and its daemon's process ids, and becomes the command.
const rankScript = `rank=${OMPI_COMM_WORLD_RANK:-$PMI_RANK}
echo $$ $PPID > "$1/$rank" && cd "${2//\{rank\}/$rank}" && shift 2 && exec "${@//\{rank\}/$rank}"`

// Start runs command as the given number of ranks.
func (l Launcher) Start(tb testing.TB, ranks int, command ...string) *Job {
	tb.Helper()
	j := &Job{tb: tb, dir: tb.TempDir(), ranks: ranks, done: make(chan struct{})}
	output, err := os.Create(filepath.Join(j.dir, "output"))
	if err != nil {
		tb.Fatal(err)
	}
	defer output.Close()
	wrapper := []string{"-np", strconv.Itoa(ranks), "bash", "-c", rankScript, "rank", j.dir, filepath.Clean(l.Dir)}
	j.cmd = exec.Command(l.Program(tb), slices.Concat(l.Flags, wrapper, command)...)
	j.cmd.Env = l.Environ(tb)
	j.cmd.Stdout, j.cmd.Stderr = output, output
	if err := j.cmd.Start(); err != nil {
		tb.Fatal(err)
	}
	go func() {
		_ = j.cmd.Wait()
		close(j.done)
	}()
	tb.Cleanup(func() {
		for _, pid := range j.survivors() {
			_ = syscall.Kill(pid, syscall.SIGKILL)
		}
		_ = j.cmd.Process.Kill()
		<-j.done
	})
	return j
}

// Output is all that the job has printed so far.
func (j *Job) Output() string {
	text, _ := os.ReadFile(filepath.Join(j.dir, "output"))
	return string(text)
}

// Until waits for a condition, which must come about before the job ends.
func (j *Job) Until(what string, holds func() bool) {
	j.tb.Helper()
	deadline := time.After(patience)
	for !holds() {
		select {
		case <-j.done:
			j.tb.Fatalf("the job ended before %s:\n%s", what, j.Output())
		case <-deadline:
			j.tb.Fatalf("gave up waiting for %s:\n%s", what, j.Output())
		case <-time.After(20 * time.Millisecond):
		}
	}
}

// Signal sends a signal to mpirun.
func (j *Job) Signal(signal syscall.Signal) {
	j.tb.Helper()
	if err := j.cmd.Process.Signal(signal); err != nil {
		j.tb.Fatalf("%v:\n%s", err, j.Output())
	}
}

// SignalRank sends a signal to one rank.
func (j *Job) SignalRank(rank int, signal syscall.Signal) {
	j.tb.Helper()
	j.Until("the rank had started", func() bool { return j.pids(rank) != nil })
	if err := syscall.Kill(j.pids(rank)[0], signal); err != nil {
		j.tb.Fatalf("rank %d: %v:\n%s", rank, err, j.Output())
	}
}

func (j *Job) pids(rank int) []int {
	var pid, daemon int
	text, _ := os.ReadFile(filepath.Join(j.dir, strconv.Itoa(rank)))
	if _, err := fmt.Sscanf(string(text), "%d %d\n", &pid, &daemon); err != nil {
		return nil
	}
	return []int{pid, daemon}
}

func (j *Job) survivors() (alive []int) {
	for rank := range j.ranks {
		for _, pid := range j.pids(rank) {
			stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
			if err == nil && !bytes.Contains(stat, []byte(") Z ")) {
				alive = append(alive, pid)
			}
		}
	}
	return alive
}

// Wait returns mpirun's exit status, and fails the test if a process is left behind.
func (j *Job) Wait() int {
	j.tb.Helper()
	select {
	case <-j.done:
	case <-time.After(patience):
		j.tb.Fatalf("the job hangs:\n%s", j.Output())
	}
	// A process that was killed takes a moment to go.
	for deadline := time.Now().Add(10 * time.Second); j.survivors() != nil; time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			j.tb.Fatalf("processes %v were left behind:\n%s", j.survivors(), j.Output())
		}
	}
	return j.cmd.ProcessState.ExitCode()
}

// Succeeds waits for the job to end well, and returns its output.
func (j *Job) Succeeds() string {
	j.tb.Helper()
	if status := j.Wait(); status != 0 {
		j.tb.Fatalf("the job ended with status %d:\n%s", status, j.Output())
	}
	return j.Output()
}

// Fails waits for the job to end badly and say each of phrases, and returns its output.
func (j *Job) Fails(phrases ...string) string {
	j.tb.Helper()
	if j.Wait() == 0 {
		j.tb.Fatalf("the job ended with status 0:\n%s", j.Output())
	}
	for _, phrase := range phrases {
		if !strings.Contains(j.Output(), phrase) {
			j.tb.Fatalf("the job failed without saying %q:\n%s", phrase, j.Output())
		}
	}
	return j.Output()
}
