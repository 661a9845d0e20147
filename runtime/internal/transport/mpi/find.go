package mpi

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ebitengine/purego"

	"cdfgnn/internal/sys/proc"
)

// LibraryVariable names the environment variable that overrides the search for
// the MPI library, with a file name or a path.
const LibraryVariable = "CDFGNN_MPI_LIB"

// A Family is a set of MPI libraries that share one binary interface.
type Family string

// The families that suit a launcher. Intel MPI, MVAPICH and Cray MPI share MPICH's interface.
const (
	OpenMPI Family = "Open MPI"
	MPICH   Family = "MPICH"
	// standard is any maker's library with the ABI of MPI 5, and the last resort.
	standard Family = "MPI 5's standard ABI"
)

// Distributions rename MPICH to libmpich, so a libmpi.so.12 is one that the
// user chose, and comes first. Cray names its own for the compiler, and at
// times its version: libmpi_gnu_123.so.12.
var filePatterns = map[Family][]string{
	OpenMPI: {"libmpi.so.40", "libmpi.so.20"},
	MPICH: {
		"libmpi.so.12", "libmpich.so.12", "libmpi_cray*.so.12", "libmpi_gnu*.so.12",
		"libmpi_intel*.so.12", "libmpi_nvidia*.so.12", "libmpi_aocc*.so.12", "libmpi_amd*.so.12",
	},
	standard: {"libmpi_abi.so.1"},
}

// crayDefaults holds the libraries of a Cray's default modules.
const crayDefaults = "/opt/cray/pe/lib64"

// daemons are the programs that start ranks on behalf of mpirun.
var daemons = []string{"orterun", "orted", "prterun", "prte", "prted", "hydra_pmi_proxy"}

// openLibrary loads the first library it finds, and no other: two MPIs in one
// process would take each other's symbols.
func openLibrary(families []Family) (handle uintptr, path string, err error) {
	const mode = purego.RTLD_NOW | purego.RTLD_GLOBAL // MPI's plug-ins need its symbols
	if path := os.Getenv(LibraryVariable); path != "" {
		if handle, err = purego.Dlopen(path, mode); err != nil {
			err = fmt.Errorf("cannot load the MPI library that %s names: %w", LibraryVariable, err)
		}
		return handle, path, err
	}
	var wanted, failures []string
	for _, family := range slices.Concat(families, []Family{standard}) {
		wanted = append(wanted, string(family))
		for _, path := range candidates(family) {
			if handle, err = purego.Dlopen(path, mode); err == nil {
				return handle, path, nil
			}
			failures = append(failures, err.Error())
		}
	}
	return 0, "", fmt.Errorf("cannot load %s: install it or load its module on every host, or set %s to its library\n  %s",
		strings.Join(wanted, " or "), LibraryVariable, strings.Join(failures, "\n  "))
}

// candidates lists the library installed with the daemon that started this
// process, then those of loaded modules, the loader's own choice, and the one
// beside mpiexec.
func candidates(family Family) []string {
	folders := append(launcherFolders(), filepath.SplitList(os.Getenv("LD_LIBRARY_PATH"))...)
	if prefix := os.Getenv("CRAY_MPICH_DIR"); prefix != "" {
		folders = append(folders, filepath.Join(prefix, "lib"))
	}
	folders = append(folders, filepath.SplitList(os.Getenv("CRAY_LD_LIBRARY_PATH"))...)
	paths := librariesIn(folders, family)
	for _, pattern := range filePatterns[family] {
		paths = append(paths, strings.ReplaceAll(pattern, "*", ""))
	}
	if mpiexec, err := exec.LookPath("mpiexec"); err == nil {
		paths = append(paths, librariesIn(installedWith(mpiexec), family)...)
	}
	return append(paths, librariesIn([]string{crayDefaults}, family)...)
}

// launcherFolders returns the library folders of the nearest daemon among this
// process's ancestors. Wrappers such as time, or scripts, may stand in between.
func launcherFolders() []string {
	for program := range proc.AncestorPrograms() {
		if slices.Contains(daemons, filepath.Base(program)) {
			return installedWith(program)
		}
	}
	return nil
}

func installedWith(program string) (folders []string) {
	prefix := filepath.Dir(filepath.Dir(program))
	return []string{filepath.Join(prefix, "lib"), filepath.Join(prefix, "lib64")}
}

func librariesIn(folders []string, family Family) (paths []string) {
	for _, folder := range folders {
		for _, pattern := range filePatterns[family] {
			names, _ := fs.Glob(os.DirFS(folder), pattern) // the patterns are well formed
			for _, name := range names {
				paths = append(paths, folder+"/"+name)
			}
		}
	}
	return paths
}

// namedForStandard recognises libmpi_abi, also through a link. The drafts that
// MPICH 4 builds under that name have other handles, and no call that says so.
func namedForStandard(path string) bool {
	target, _ := filepath.EvalSymlinks(path)
	return strings.HasPrefix(filepath.Base(path), "libmpi_abi") || strings.HasPrefix(filepath.Base(target), "libmpi_abi")
}
