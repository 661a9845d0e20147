package mpitest

import (
	"os/exec"
	"path/filepath"
	"testing"

	"cdfgnn/internal/testing/testenv"
)

// ExitHookLine is what a library from NewerMPICH prints from its exit hook.
const ExitHookLine = "stand-in MPI: exit hook\n"

// NewerMPICH builds testdata/newer_mpich.c, with the given compiler flags, as a
// library of that name. It returns the launcher that goes with it, and its path.
func NewerMPICH(tb testing.TB, name string, flags ...string) (Launcher, string) {
	tb.Helper()
	l := Launchers()[1]
	l.Program(tb)
	path := filepath.Join(tb.TempDir(), name)
	source := filepath.Join(testenv.Root(tb), "internal", "testing", "mpitest", "testdata", "newer_mpich.c")
	build := exec.Command(testenv.Program(tb, "cc"), append(flags, "-Wall", "-Werror", "-shared", "-fPIC", "-o", path, source, "-ldl")...)
	if output, err := build.CombinedOutput(); err != nil {
		tb.Fatalf("%v:\n%s", err, output)
	}
	return l, path
}
