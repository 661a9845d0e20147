//go:build cuda

package nccl

import (
	"errors"
	"os"
	"os/exec"
	"testing"
	"time"

	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/device/gpu/gputest"
	"cdfgnn/kernels/cuda"
	"cdfgnn/runtime/internal/transport/local"
	"cdfgnn/runtime/internal/transport/transporttest"
)

// In some of the conformance suite's exchanges a rank launches nothing. NCCL
// reads its settings once, so each gets a process.
func TestSettingsOfTheEnvironment(t *testing.T) {
	gputest.Devices(t, 3, 3)
	for _, setting := range []string{"NCCL_LAUNCH_MODE=GROUP", "NCCL_COMM_BLOCKING=0", "NCCL_COMM_BLOCKING=1"} {
		t.Run(setting, func(t *testing.T) {
			command := exec.Command(os.Args[0], "-test.run=^TestConformance$/^3$")
			command.Env = append(os.Environ(), setting)
			if output, err := command.CombinedOutput(); err != nil {
				t.Errorf("%v:\n%s", err, output)
			}
		})
	}
}

// setUpFails requires that New returns an error on each of three ranks.
func setUpFails(t *testing.T, timeout time.Duration, phrases ...string) {
	t.Helper()
	gputest.Standins(t)
	t.Setenv("TMPDIR", t.TempDir())
	hosts := local.New(3)
	transporttest.Together(t, len(hosts), func(id int) error {
		b, err := cuda.Open(id)
		if err != nil {
			hosts[id].Abort(err)
			return err
		}
		defer b.Close()
		_, err = New(hosts[id], b, timeout)
		return wantError(err, phrases...)
	})
}

func TestAStuckInitialisationIsAborted(t *testing.T) {
	t.Setenv("STANDIN_ABSENT_RANK", "1")
	setUpFails(t, 100*time.Millisecond, "ncclCommInitRankConfig: no end after 100ms")
}

// There is room to connect to one peer, and each rank has two.
func TestEveryPairConnectsDuringSetUp(t *testing.T) {
	t.Setenv("STANDIN_SHARED_SEGMENTS", "1")
	setUpFails(t, time.Minute, "NCCL status 2")
}

func TestTooLittleSharedMemoryHasItsCauseAndAdvice(t *testing.T) {
	t.Setenv("STANDIN_SHARED_SEGMENTS", "0")
	setUpFails(t, time.Minute, "creating shared memory segment /dev/shm/nccl-", "--shm-size")
}

func TestTheDeviceTimesItsStalls(t *testing.T) {
	onGPUs(t, 2, time.Minute, func(r *rank, b backend.Backend) error {
		if err := errors.Join(r.Start(pair(r, b, 64, 64)), r.Wait(), b.Sync()); err != nil || r.Stalled() > 0 {
			return err
		}
		return errors.New("an exchange took no time")
	})
}
