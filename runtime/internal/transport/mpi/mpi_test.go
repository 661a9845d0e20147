package mpi

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"cdfgnn/internal/testing/mpitest"
)

func start(t *testing.T, l mpitest.Launcher, ranks int, scene string) *mpitest.Job {
	t.Helper()
	program, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	return l.Start(t, ranks, program, "rank", scene)
}

func each(t *testing.T, test func(*testing.T, mpitest.Launcher)) {
	t.Parallel()
	mpitest.Each(t, test)
}

func TestScenesThatEndWell(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		scene string
		ranks int
	}{{"conform", 1}, {"conform", 6}, {"chunks", 3}, {"allocations", 2}, {"overlap", 2}, {"signals", 2}, {"libc", 2}, {"slow start", 2}, {"slow", 3}} {
		t.Run(c.scene, func(t *testing.T) {
			each(t, func(t *testing.T, l mpitest.Launcher) {
				if output := start(t, l, c.ranks, c.scene).Succeeds(); output != "" {
					t.Errorf("unexpected output:\n%s", output)
				}
			})
		})
	}
}

func TestConformanceOverTCP(t *testing.T) {
	each(t, func(t *testing.T, l mpitest.Launcher) {
		l = l.With("OMPI_MCA_btl=self,tcp", "OMPI_MCA_btl_tcp_if_include=lo", "UCX_TLS=self,tcp", "UCX_NET_DEVICES=lo", "MPIR_CVAR_NOLOCAL=1")
		start(t, l, 3, "conform").Succeeds()
	})
}

func TestMessageOver2GiB(t *testing.T) {
	if os.Getenv("CDFGNN_TEST_HUGE") == "" {
		t.Skip("skipped: takes 4 GiB of memory; set CDFGNN_TEST_HUGE=1")
	}
	mpitest.Each(t, func(t *testing.T, l mpitest.Launcher) { start(t, l, 2, "huge").Succeeds() })
}

func TestScenesThatEndTheJob(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		scene string
		ranks int
		want  string
	}{
		{"abort", 3, `rank 2 on \S+: planted failure`},
		{"overflow", 2, `truncated|sent 4 bytes where 8 were due`},
		{"fails loading", 3, `rank 2 on \S+: no such part`},
		{"stuck", 3, `waited \S+ for rank 2 on \S+: dead`},
		{"stops loading", 3, `waited \S+ for rank 2 on \S+: dead`},
		{"stops before Close", 3, `waited \S+ for rank 2 on \S+: dead`},
		{"stops before Init", 3, `for all ranks to start MPI`},
		{"stops before Finalize", 3, `for all ranks to finish MPI`},
		{"out of step", 3, `out of step.* waited for rank \d`},
	} {
		t.Run(c.scene, func(t *testing.T) {
			each(t, func(t *testing.T, l mpitest.Launcher) {
				output := start(t, l, c.ranks, c.scene).Fails()
				if !regexp.MustCompile(c.want).MatchString(output) || strings.Contains(output, "WRONG") {
					t.Errorf("want %q in:\n%s", c.want, output)
				}
			})
		})
	}
}

func training(t *testing.T, l mpitest.Launcher, scene string) *mpitest.Job {
	job := start(t, l, 4, scene)
	job.Until("training began", func() bool { return strings.Contains(job.Output(), "training") })
	return job
}

func TestSuspendedRankZeroIsNamedAlone(t *testing.T) {
	each(t, func(t *testing.T, l mpitest.Launcher) {
		job := training(t, l, "forever")
		job.SignalRank(0, syscall.SIGSTOP)
		output := job.Fails("for rank 0 on")
		if regexp.MustCompile(`(for|,) rank [123] on`).MatchString(output) {
			t.Errorf("an innocent rank was blamed:\n%s", output)
		}
	})
}

func TestAJobSuspendedAsAWholeCarriesOn(t *testing.T) {
	each(t, func(t *testing.T, l mpitest.Launcher) {
		job := training(t, l, "until told")
		for rank := range 4 {
			job.SignalRank(rank, syscall.SIGSTOP)
		}
		time.Sleep(shortTimeout + time.Second)
		for rank := range 4 {
			job.SignalRank(rank, syscall.SIGCONT)
			time.Sleep(100 * time.Millisecond)
		}
		job.SignalRank(1, syscall.SIGUSR1)
		job.Succeeds()
	})
}

func TestVerdict(t *testing.T) {
	m := newTiming(time.Minute)
	const fresh = time.Second
	late := m.silence + m.reportDelay(false)
	if late > m.timeout {
		t.Errorf("the last rank gives up after %v, later than the timeout", late)
	}
	for _, c := range []struct {
		rank     int
		silences []time.Duration
		want     []int
	}{
		{0, []time.Duration{0, fresh, m.silence - 1}, nil},
		{0, []time.Duration{0, fresh, m.silence}, []int{2}},
		{1, []time.Duration{fresh, 0, m.silence}, nil},
		{1, []time.Duration{fresh, 0, late}, []int{2}},
		{2, []time.Duration{m.silence, m.silence - m.beat, 0}, []int{0, 1}},
	} {
		if got := m.verdict(c.rank, c.silences); !slices.Equal(got, c.want) {
			t.Errorf("rank %d with silences %v blames %v, want %v", c.rank, c.silences, got, c.want)
		}
	}
}

func TestALibraryThatCannotServeIsNamed(t *testing.T) {
	for library, want := range map[string]string{"/nowhere/libmpi.so": "/nowhere/libmpi.so", "libm.so.6": "lacks MPI_"} {
		t.Setenv(LibraryVariable, library)
		if _, err := Open(Options{}); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), LibraryVariable) {
			t.Errorf("%s: got %v, want %q", library, err, want)
		}
	}
}
