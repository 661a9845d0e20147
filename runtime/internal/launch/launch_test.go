package launch

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"cdfgnn/internal/testing/mpitest"
	"cdfgnn/runtime/internal/transport/mpi"
)

// The test program is also the ranks: "rank TRANSPORT HOSTS DEVICES" describes its workers.
func TestMain(m *testing.M) {
	if len(os.Args) == 2 && os.Args[1] == "detect" {
		printLauncher()
		return
	}
	if len(os.Args) != 5 || os.Args[1] != "rank" {
		os.Exit(m.Run())
	}
	hosts, _ := strconv.Atoi(os.Args[3])
	devices, _ := strconv.Atoi(os.Args[4])
	if err := describe(os.Args[2], hosts, devices); err != nil {
		fmt.Println("failed:", err)
		Exit(1)
	}
	Exit(0)
}

func describe(transport string, hosts, devices int) error {
	job, err := Join(Options{Transport: transport, Warn: func(message string) { fmt.Println("warning:", message) }})
	if err != nil {
		return err
	}
	workers, err := job.Workers(hosts, devices)
	if err != nil {
		job.Abort(err)
	}
	for _, w := range workers {
		fmt.Printf("rank %d of %d, %d of %d here, root %t, threads %d\n",
			w.Transport.Rank(), w.Transport.Size(), w.LocalIndex, job.HostRanks(), job.IsRoot(), w.Threads)
	}
	return job.Close()
}

func start(t *testing.T, l mpitest.Launcher, ranks int, args ...string) *mpitest.Job {
	t.Helper()
	program, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	return l.Start(t, ranks, append([]string{program, "rank"}, args...)...)
}

func expect(t *testing.T, output, phrase string, times int) {
	t.Helper()
	if strings.Count(output, phrase) != times {
		t.Errorf("want %q %d times in:\n%s", phrase, times, output)
	}
}

func TestEachRankGetsOneWorker(t *testing.T) {
	mpitest.Each(t, func(t *testing.T, l mpitest.Launcher) {
		output := start(t, l, 2, "auto", "1", "2").Succeeds()
		cores := runtime.GOMAXPROCS(0)
		expect(t, output, fmt.Sprintf("rank 0 of 2, 0 of 2 here, root true, threads %d\n", (cores+1)/2), 1)
		expect(t, output, fmt.Sprintf("rank 1 of 2, 1 of 2 here, root false, threads %d\n", max(1, cores/2)), 1)
		expect(t, output, "\n", 2)
	})
}

func TestWarningsComeOnce(t *testing.T) {
	mpitest.Each(t, func(t *testing.T, l mpitest.Launcher) {
		expect(t, start(t, l, 2, "local", "1", "3").Succeeds(), "rank 2 of 3", 2)
		expect(t, start(t, l, 2, "nccl", "2", "1").Succeeds(), "should be on different hosts", 1)
		if runtime.NumCPU() > 1 {
			l = l.With("OMPI_MCA_hwloc_base_binding_policy=hwthread:overload-allowed", "HYDRA_BINDING=hwthread")
			expect(t, start(t, l, 2, "auto", "1", "2").Succeeds(), "pinned each rank to one core", 1)
		}
	})
}

func TestRanksMustMatchParts(t *testing.T) {
	mpitest.Each(t, func(t *testing.T, l mpitest.Launcher) {
		expect(t, start(t, l, 3, "mpi", "2", "2").Fails(), "the job has 3 ranks, but the partition has 4 parts", 1)
	})
}

func TestTheOtherMPIsLibraryIsRefused(t *testing.T) {
	launchers := mpitest.Launchers()
	launchers[1].Program(t)
	start(t, launchers[0].With(mpi.LibraryVariable+"=libmpich.so.12"), 2, "auto", "1", "2").Fails("mpirun started 2 ranks, but MPI sees 1")
}

func TestAPlainStartRunsEveryPart(t *testing.T) {
	before := runtime.GOMAXPROCS(0)
	job, err := Join(Options{Transport: "local", Threads: 13})
	if err != nil {
		t.Fatal(err)
	}
	workers, err := job.Workers(2, 3)
	if err != nil || len(workers) != 6 || job.Distributed() || !job.IsRoot() || job.HostRanks() != 1 {
		t.Fatalf("got %d workers of %+v, and %v", len(workers), job, err)
	}
	cause := errors.New("planted")
	job.Abort(cause)
	for i, w := range workers {
		if w.Transport.Rank() != i || w.LocalIndex != i || w.Threads != []int{3, 2, 2, 2, 2, 2}[i] || !errors.Is(w.Transport.AllGather(nil, nil), cause) {
			t.Errorf("worker %d is %+v, or was not aborted", i, w)
		}
	}
	overlapping, err := Join(Options{Transport: "local", Threads: 17})
	if err = errors.Join(err, job.Close(), overlapping.Close()); err != nil || runtime.GOMAXPROCS(0) != before {
		t.Errorf("GOMAXPROCS went from %d to %d: %v", before, runtime.GOMAXPROCS(0), err)
	}
	if _, err := Join(Options{Transport: "tcp"}); err == nil {
		t.Error("an unknown transport was accepted")
	}
}

func TestDetect(t *testing.T) {
	const batch = "SLURM_JOB_ID=7 SLURM_NTASKS=8 SLURM_PROCID=0 "
	for env, want := range map[string]string{
		"":                       " 0 Open MPI",
		"OMPI_COMM_WORLD_SIZE=1": "mpirun 1 Open MPI",
		"PMI_SIZE=4":             "mpiexec 4 MPICH",
		batch:                    " 0 Open MPI",

		batch + "SLURM_STEP_NUM_TASKS=1":                                    " 0 Open MPI",
		batch + "SLURM_STEP_NUM_TASKS=8 SLURM_PTY_PORT=4000":                " 0 Open MPI",
		batch + "SLURM_STEP_NUM_TASKS=8 SLURM_PTY_PORT=4000 SLURM_PROCID=1": "srun 8 MPICH",
		batch + "SLURM_STEP_NUM_TASKS=8 SLURM_STEP_ID=4294967290":           " 0 Open MPI",
		batch + "SLURM_STEP_NUM_TASKS=8 SLURM_STEP_ID=-5":                   " 0 Open MPI",
		batch + "SLURM_STEP_NUM_TASKS=8":                                    "srun 8 MPICH",
		batch + "SLURM_STEP_NUM_TASKS=8 PMIX_RANK=0":                        "srun 8 Open MPI",
		batch + "SLURM_STEP_NUM_TASKS=8 PMI_RANK=0 PMI_SIZE=8":              "srun 8 MPICH",
		batch + "SLURM_STEP_NUM_TASKS=2 OMPI_COMM_WORLD_SIZE=8":             "mpirun 8 Open MPI",
		batch + "SLURM_STEP_NUM_TASKS=2 PMI_SIZE=8 MPI_LOCALNRANKS=4":       "mpiexec 8 MPICH",
	} {
		values := map[string]string{}
		for pair := range strings.FieldsSeq(env) {
			name, value, _ := strings.Cut(pair, "=")
			values[name] = value
		}
		l := detect(func(name string) string { return values[name] })
		if got := fmt.Sprintf("%s %d %s", l.name, l.size, l.families[0]); got != want {
			t.Errorf("%q: got %q, want %q", env, got, want)
		}
	}
}

func TestFairShare(t *testing.T) {
	const all, left, right = 0xff, 0x0f, 0xf0
	for _, c := range []struct {
		host []coreSet
		want int
	}{
		{[]coreSet{{all}}, 8},
		{[]coreSet{{all}, {all}, {all}}, 2},
		{[]coreSet{{0x3f}, {0x3f}, {0x3f}}, 2},
		{[]coreSet{{left}, {right}}, 4},
		{[]coreSet{{left}, {left}, {right}}, 2},
		{[]coreSet{{right}, {left}, {left}}, 4},
		{[]coreSet{{0, 1}, {0, 1}}, 0},
	} {
		if got := int(fairShare(c.host[0], c.host)); got != c.want {
			t.Errorf("the first of %x gets %d cores, want %d", c.host, got, c.want)
		}
	}
}

func TestRanksOnTheSameCoresUseThemAll(t *testing.T) {
	const left, right = 0x07, 0xf8
	host := []coreSet{{left}, {right}, {left}, {right}, {right}}
	for rank, want := range []int{2, 2, 1, 2, 1} {
		if got := wholeCores(fairShare(host[rank], host), host, rank); got != want {
			t.Errorf("rank %d gets %d cores, want %d", rank, got, want)
		}
	}
}

func TestMisplacement(t *testing.T) {
	for hosts, want := range map[string]string{
		"a a b b":     "",
		"b b a a c c": "",
		"a b a b":     "ranks 0 and 1 should share a host, and run on a and b",
		"a a a b":     "ranks 2 and 3 should share a host",
		"a a b b a a": "ranks 0 and 4 should be on different hosts, and both run on a",
	} {
		got := misplacement(strings.Fields(hosts), 2)
		if !strings.Contains(got, want) || (got == "") != (want == "") || strings.Contains(got, "%!") {
			t.Errorf("%s: got %q, want %q", hosts, got, want)
		}
	}
}
