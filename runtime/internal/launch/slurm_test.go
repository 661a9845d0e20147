package launch

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"cdfgnn/internal/testing/testenv"
)

// printLauncher is the test program when it is given "detect".
func printLauncher() {
	l := detect(os.Getenv)
	fmt.Printf("launcher %q, in doubt %t\n", l.name, l.doubt != "")
}

func newTerminal(t *testing.T) *os.File {
	t.Helper()
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		testenv.Missing(t, "pseudo-terminals")
	}
	t.Cleanup(func() { master.Close() })
	number, err := unix.IoctlGetInt(int(master.Fd()), unix.TIOCGPTN)
	if err == nil {
		err = unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0)
	}
	if err != nil {
		t.Fatal(err)
	}
	terminal, err := os.OpenFile(fmt.Sprintf("/dev/pts/%d", number), os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { terminal.Close() })
	return terminal
}

// Each case is task 0 as slurmstepd starts it, with all that a pty step leaves in the environment.
func TestOnlyThePtyStepItselfIsAShell(t *testing.T) {
	program, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	const (
		direct   = `export SLURM_TASK_PID=$$; exec "$PROGRAM" detect`
		child    = `export SLURM_TASK_PID=$$; "$PROGRAM" detect; true`
		detached = `export SLURM_TASK_PID=$$; setsid "$PROGRAM" detect < /dev/null; true`
		hidden   = `SLURM_TASK_PID=2000000000 "$PROGRAM" detect`
		task     = `launcher "srun", in doubt false`
		plain    = `launcher "", in doubt false`
	)
	for name, c := range map[string]struct {
		step, script string
		terminal     bool
		want         string
	}{
		"srun gtrain, from the shell or a job":     {"1", direct, false, task},
		"srun wrapper.sh, from the shell or a job": {"1", child, false, task},
		"srun --pty gtrain":                        {"0", direct, true, task},
		"typed in the shell":                       {"0", child, true, plain},
		"detached from the shell":                  {"0", detached, true, plain},
		"in a batch script from the shell":         {"batch", child, false, plain},
		"at the end of such a script":              {"batch", direct, false, plain},
		"in a batch script from another step":      {"batch", "unset SLURM_PTY_PORT; " + child, false, plain},
		"in a container in the shell":              {"0", "PMIX_RANK=0 " + hidden, true, plain},
		"in a container that is a task":            {"1", "PMIX_RANK=0 " + hidden, false, task},
		"in a container that shows nothing":        {"1", hidden, false, `launcher "", in doubt true`},
		"under an unknown launcher":                {"1", "SLURM_STEP_NUM_TASKS=1 PALS_RANKID=1 " + hidden, false, `launcher "", in doubt true`},
	} {
		daemon := exec.Command(testenv.Program(t, "bash"), "-c", `sh -c "$SCRIPT"; true`)
		daemon.Args[0] = "slurmstepd: [7." + c.step + "]"
		daemon.Env = []string{
			"PATH=" + os.Getenv("PATH"), "PROGRAM=" + program, "SCRIPT=" + c.script,
			"SLURM_PTY_PORT=4000", "SLURM_STEP_NUM_TASKS=4", "SLURM_STEP_ID=0", "SLURM_PROCID=0",
		}
		daemon.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: c.terminal}
		if c.terminal {
			daemon.Stdin = newTerminal(t)
		}
		if output, err := daemon.CombinedOutput(); err != nil || strings.TrimSpace(string(output)) != c.want {
			t.Errorf("%s: got %q and %v, want %q", name, output, err, c.want)
		}
	}
}
