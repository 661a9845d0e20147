package launch

import (
	"strconv"

	"cdfgnn/runtime/internal/transport/mpi"
)

// launcher is what the environment says about how this process was started.
type launcher struct {
	// name is empty for a plain start.
	name       string
	rank, size int
	families   []mpi.Family
	// unconnected is set when the launcher seems to give MPI no way to find the other ranks.
	unconnected bool
	// dropsStatus is set for Hydra. Once it has passed on a signal, it takes a
	// rank's exit status to be 0, and heeds only MPI_Abort.
	dropsStatus bool
	// connect and unpin are advice: how to make MPI find the other ranks, and
	// how to give each more than one core.
	connect, unpin string
	// doubt says why a plain start may not be one.
	doubt string
}

const (
	matchLibrary = "use the launcher that came with the MPI library, or set " + mpi.LibraryVariable + " to the library that came with the launcher"
	choosePlugin = "pass --mpi=pmix (for Open MPI) or --mpi=pmi2 (for MPICH) to srun; srun --mpi=list shows what this cluster has"
)

// detect looks for mpirun before srun, because mpirun may use srun to start its daemons.
func detect(getenv func(string) string) launcher {
	number := func(name string) int {
		n, _ := strconv.Atoi(getenv(name))
		return n
	}
	// A batch script has SLURM_NTASKS and SLURM_PROCID too, but is in no step.
	tasks := number("SLURM_STEP_NUM_TASKS")
	plain := launcher{families: []mpi.Family{mpi.OpenMPI, mpi.MPICH}}
	switch {
	case number("OMPI_COMM_WORLD_SIZE") > 0:
		return launcher{
			name: "mpirun", rank: number("OMPI_COMM_WORLD_RANK"), size: number("OMPI_COMM_WORLD_SIZE"),
			families: []mpi.Family{mpi.OpenMPI}, connect: matchLibrary, unpin: "pass --bind-to none to mpirun",
		}
	case number("PMI_SIZE") > 0 && (tasks == 0 || getenv("MPI_LOCALNRANKS") != ""):
		return launcher{
			name: "mpiexec", rank: number("PMI_RANK"), size: number("PMI_SIZE"),
			families: []mpi.Family{mpi.MPICH}, connect: matchLibrary, unpin: "pass -bind-to none to mpiexec", dropsStatus: true,
		}
	// A step of one task is a plain start: people use srun -n 1 just to get a machine.
	case tasks > 1:
		if task, doubt := isSlurmTask(getenv); !task {
			plain.doubt = doubt
			return plain
		}
		l := launcher{
			name: "srun", rank: number("SLURM_PROCID"), size: tasks,
			families: []mpi.Family{mpi.OpenMPI, mpi.MPICH}, connect: choosePlugin, unpin: "pass --cpus-per-task to srun",
		}
		if getenv("PMIX_RANK") == "" {
			l.families, l.unconnected = []mpi.Family{mpi.MPICH, mpi.OpenMPI}, getenv("PMI_RANK") == ""
		}
		return l
	}
	// Only a second rank shows that there are several, so only rank 1 warns.
	for _, name := range []string{"PMIX_RANK", "PMI_RANK", "PALS_RANKID", "ALPS_APP_PE"} {
		if number(name) == 1 {
			plain.doubt = name + " is set, but by no launcher that gtrain knows"
		}
	}
	return plain
}
