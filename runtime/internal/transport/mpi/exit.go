package mpi

import (
	"os"
	"sync/atomic"
	"time"

	"github.com/ebitengine/purego"
)

// hookTime bounds the exit hooks, which wait for the launcher's answer.
const hookTime = 30 * time.Second

var finalized atomic.Bool

// Exit ends the process. After MPI_Finalize it runs C's exit hooks, which
// os.Exit skips: MPICH from 4.2 disconnects from its launcher in one, and the
// launcher kills the job of a rank that does not. After a failure the hooks are
// skipped, since other threads may still be inside MPI.
func Exit(status int) {
	if finalized.Load() {
		if exit, err := purego.Dlsym(purego.RTLD_DEFAULT, "exit"); err == nil {
			time.AfterFunc(hookTime, func() { os.Exit(status) })
			purego.SyscallN(exit, uintptr(status))
		}
	}
	os.Exit(status)
}
