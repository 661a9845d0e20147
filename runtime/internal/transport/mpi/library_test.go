package mpi

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"cdfgnn/internal/testing/mpitest"
	"cdfgnn/internal/testing/testenv"
)

func TestEachInterfaceOfMPI5GetsItsOwnHandles(t *testing.T) {
	t.Parallel()
	for name, flags := range map[string][]string{"libmpi_abi.so.1": {"-DSTANDARD", "-DABI_MAJOR=1"}, "libmpi.so.12": {"-DABI_MAJOR=-1"}} {
		l, library := mpitest.NewerMPICH(t, name, flags...)
		if output := start(t, l.With(LibraryVariable+"="+library), 2, "conform").Succeeds(); output != strings.Repeat(mpitest.ExitHookLine, 2) {
			t.Errorf("%s: unexpected output:\n%s", name, output)
		}
	}
}

func TestOtherVersionsOfTheStandardABIAreRefused(t *testing.T) {
	t.Parallel()
	for want, flags := range map[string][]string{"has a draft of MPI 5's standard ABI": {"-DSTANDARD"}, "has version 2": {"-DSTANDARD", "-DABI_MAJOR=2"}} {
		l, library := mpitest.NewerMPICH(t, "libmpi_abi.so", flags...)
		start(t, l.With(LibraryVariable+"="+library), 1, "conform").Fails(library + " " + want)
	}
}

// The system's MPICH would serve as well, so only the stand-in's exit hook shows which was loaded.
func TestTheLaunchersLibraryIsFoundThroughWrappers(t *testing.T) {
	l, library := mpitest.NewerMPICH(t, "libmpi.so.12", "-DABI_MAJOR=-1")
	prefix := t.TempDir()
	for name, source := range map[string]string{
		"bin/mpirun.mpich": l.Program(t), "bin/hydra_pmi_proxy": testenv.Program(t, "hydra_pmi_proxy"), "lib/libmpi.so.12": library,
	} {
		path := filepath.Join(prefix, name)
		content, err := os.ReadFile(source)
		if err := errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o777), os.WriteFile(path, content, 0o777)); err != nil {
			t.Fatal(err)
		}
	}
	t.Setenv("PATH", filepath.Join(prefix, "bin")+":"+os.Getenv("PATH"))
	program, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	script, timeout := []string{"sh", "-c", `"$@"; exit`, "script"}, []string{"timeout", "--foreground", "1h"}
	for _, wrappers := range [][]string{nil, script, timeout, slices.Concat(script, timeout, script)} {
		output := l.Start(t, 2, slices.Concat(wrappers, []string{program, "rank", "conform"})...).Succeeds()
		if output != strings.Repeat(mpitest.ExitHookLine, 2) {
			t.Errorf("under %q another library was loaded:\n%s", wrappers, output)
		}
	}
}

func TestCraysLibrariesAreFoundThroughItsModules(t *testing.T) {
	prefix := filepath.Join(t.TempDir(), "mpich [8]")
	folder := filepath.Join(prefix, "lib")
	if err := os.MkdirAll(folder, 0o777); err != nil {
		t.Fatal(err)
	}
	libraries := []string{"libmpi_gnu.so.12", "libmpi_gnu_123.so.12", "libmpi_nvidia.so.12"}
	for _, name := range append([]string{"libmpi_gtl_cuda.so.0", "libmpifort_gnu_123.so.12", "libmpi_mpifh.so.12"}, libraries...) {
		if err := os.WriteFile(filepath.Join(folder, name), nil, 0o666); err != nil {
			t.Fatal(err)
		}
	}
	for variable, value := range map[string]string{"LD_LIBRARY_PATH": "/absent::" + folder, "CRAY_LD_LIBRARY_PATH": folder, "CRAY_MPICH_DIR": prefix} {
		t.Run(variable, func(t *testing.T) {
			t.Setenv(variable, value)
			var found []string
			for _, path := range candidates(MPICH) {
				if filepath.Dir(path) == folder {
					found = append(found, filepath.Base(path))
				}
			}
			if !slices.Equal(found, libraries) {
				t.Errorf("found %v", found)
			}
		})
	}
}
