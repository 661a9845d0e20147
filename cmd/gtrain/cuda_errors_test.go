//go:build cuda

package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"cdfgnn/internal/device/gpu/gputest"
	"cdfgnn/internal/testing/mpitest"
)

// withoutLibrary makes a library path that lacks one of the stand-ins.
func withoutLibrary(t *testing.T, name string) string {
	t.Helper()
	dir := t.TempDir()
	libraries, _ := filepath.Glob(filepath.Join(gputest.Standins(t), "*"))
	for _, library := range libraries {
		if file := filepath.Base(library); !strings.HasPrefix(file, name) {
			if err := os.Symlink(library, filepath.Join(dir, file)); err != nil {
				t.Fatal(err)
			}
		}
	}
	return dir
}

// fails runs gtrain on GPUs with more environment variables.
func (j gpuJob) fails(t *testing.T, env, flags string, phrases ...string) {
	t.Helper()
	output, status := gtrainWith(strings.Fields(env), onGPU(append(strings.Fields(flags), j.parts)...)...)
	for _, phrase := range phrases {
		if status != 1 || !strings.Contains(output, phrase) {
			t.Errorf("%s %s: status %d, want 1 and %q:\n%s", env, flags, status, phrase, output)
		}
	}
}

func (j gpuJob) noDriver(t *testing.T) {
	if _, err := os.Stat("/proc/driver/nvidia"); err == nil {
		t.Skip("skipped: needs a host without NVIDIA's driver")
	}
	const nothing = "LD_LIBRARY_PATH="
	j.fails(t, nothing, "", "the NVIDIA driver is missing", "libcuda.so.1")
	if output, status := gtrainWith([]string{nothing}, j.parts, "--epochs", "1"); status != 0 {
		t.Errorf("the CPU should still train:\n%s", output)
	}
}

func (j gpuJob) errors(t *testing.T) {
	gputest.Standins(t)
	j.fails(t, "STANDIN_DEVICES=0", "", "no GPU is visible")
	j.fails(t, "STANDIN_DEVICES=3", "", "too few GPUs")
	j.fails(t, "STANDIN_INIT_STATUS=34", "", "toolkit's stub")
	j.fails(t, "STANDIN_INIT_STATUS=803", "", "driver does not start")
	j.fails(t, "STANDIN_CAPABILITY=61", "", "compute capability is 6.1")
	j.fails(t, "STANDIN_MEMORY=10000", "", "out of memory: part", "must fit its GPU", "--device cpu")
	j.fails(t, "", "--memory 1MiB", "--memory is 1", "only --device cpu can stream")
	j.fails(t, "STANDIN_REFUSE_PTX=1", "", "its log:\nthis compiler refuses all PTX")
	j.fails(t, "LD_LIBRARY_PATH="+withoutLibrary(t, "libcublas"), "", "no usable cuBLAS")
	j.fails(t, "LD_LIBRARY_PATH="+withoutLibrary(t, "libnccl"), "", "need NCCL 2.14")
	shared := mpitest.Launchers()[0].With("STANDIN_DEVICES=1")
	shared.Start(t, j.devices, append([]string{"gtrain"}, onGPU(j.parts)...)...).Fails("a GPU of its own")
}

func (j gpuJob) ncclSettings(t *testing.T) {
	gputest.Standins(t)
	j.fails(t, "STANDIN_NCCL_VERSION=2804", "", "need NCCL 2.14", "is release 2.8")
	j.fails(t, "STANDIN_NCCL_VERSION=21304", "", "need NCCL 2.14", "is release 2.13")
	t.Run("unlimited stack", func(t *testing.T) {
		if output, status := runWith(nil, "sh", "-c", "ulimit -s unlimited"); status != 0 {
			t.Skipf("skipped: needs to raise the stack limit: %s", output)
		}
		mustRun(t, "sh", "-c", `ulimit -s unlimited && exec gtrain "$0" --device cuda --epochs 1 --hidden 4`, j.parts)
	})
}

func (j gpuJob) stuckRanks(t *testing.T) {
	gputest.Standins(t)
	const impatient, stuck, absent = "--timeout 2s", "STANDIN_STUCK_RANK=2 STANDIN_STUCK_AFTER=4", "STANDIN_ABSENT_RANK=2"
	j.fails(t, stuck, impatient, "between GPUs: no end after 2s")
	j.fails(t, absent+" NCCL_COMM_BLOCKING=1", impatient, "stuck in ncclCommInitRankConfig")
	for _, env := range []string{stuck, absent} {
		command := append([]string{"gtrain", j.parts}, onGPU(strings.Fields(impatient)...)...)
		mpitest.Launchers()[0].With(strings.Fields(env)...).Start(t, j.devices, command...).Fails("--timeout")
	}
}
