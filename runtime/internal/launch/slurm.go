package launch

import (
	"os"
	"strconv"
	"strings"

	"cdfgnn/internal/sys/proc"
)

// isSlurmTask tells a task of a step from a command in a batch script or in the
// shell of srun --pty. The step's variables cannot: whatever is submitted from a
// step inherits them all, SLURM_PTY_PORT too. Those of the task are always fresh.
// doubt is set if the answer is no for want of evidence.
func isSlurmTask(getenv func(string) string) (task bool, doubt string) {
	// The batch script and salloc's shell have numbers just below 2³², printed with or without a sign.
	if step, _ := strconv.ParseInt(getenv("SLURM_STEP_ID"), 10, 64); int32(step) < 0 {
		return false, ""
	}
	if rank, _ := strconv.Atoi(getenv("SLURM_PROCID")); rank > 0 {
		return true, ""
	}
	pid, _ := strconv.Atoi(getenv("SLURM_TASK_PID"))
	first, visible := proc.Inspect(pid)
	switch {
	case inBatchStep(first.Parent):
		return false, ""
	case getenv("SLURM_PTY_PORT") == "" || pid == os.Getpid():
		return true, ""
	case visible:
		return !first.HasTerminal, ""
	}
	// A container hides the task's first process.
	if self, _ := proc.Inspect(os.Getpid()); self.HasTerminal {
		return false, ""
	}
	if getenv("PMI_RANK") != "" || getenv("PMIX_RANK") != "" {
		return true, ""
	}
	return false, "SLURM_PTY_PORT suggests the shell of srun --pty"
}

// inBatchStep asks the control group, and the title of the task's slurmstepd:
// older Slurms leave an inherited SLURM_STEP_ID in a batch script.
func inBatchStep(daemon int) bool {
	return strings.Contains(proc.File(os.Getpid(), "cgroup"), "/step_batch") || strings.Contains(proc.File(daemon, "cmdline"), ".batch]")
}
