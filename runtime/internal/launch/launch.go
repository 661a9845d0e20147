// Package launch owns what follows from the way this process was started: its
// transport, its share of the cores, and its workers, which are one for every part
// when started plainly, and one in all under mpirun or srun. It assumes that the
// launcher's environment variables have reached the process unchanged.
package launch

import (
	"cmp"
	"fmt"
	"os"
	"runtime"
	"slices"
	"time"

	"cdfgnn/runtime/internal/transport"
	"cdfgnn/runtime/internal/transport/local"
	"cdfgnn/runtime/internal/transport/mpi"
)

// Options says how to join a job.
type Options struct {
	// Transport is auto (or empty), local, mpi or nccl. The workers of nccl are
	// those of auto, for the caller to wrap.
	Transport string
	// Threads is for the whole process. Zero is its fair share of the host.
	Threads int
	// Timeout is how soon a dead or stuck rank ends the job.
	Timeout time.Duration
	// Warn may be nil. A warning about the whole job comes on rank 0 only.
	Warn func(string)
}

// Worker trains the part whose number is its transport's rank.
type Worker struct {
	Transport transport.Transport
	Threads   int
	// LocalIndex is its place among the workers of its host, for choosing a GPU.
	LocalIndex int
}

// Job is this process's share of a training job. It ends with Close, always,
// and before that with Abort if it failed.
type Job struct {
	options  Options
	launcher launcher
	threads  int

	// Without MPI, mpi is nil and local holds a transport for each part.
	mpi   *mpi.Transport
	local []transport.Transport
	// hostRanks are the ranks on this host, this one among them.
	hostRanks        []int
	placementChecked bool
	// restoreProcs is nil if GOMAXPROCS was left alone.
	restoreProcs func()
}

// Join connects to the other processes of the job, if there are any, and sets
// GOMAXPROCS until Close.
func Join(options Options) (*Job, error) {
	j := &Job{options: options, launcher: detect(os.Getenv), hostRanks: []int{0}}
	distributed := j.launcher.name != ""
	switch options.Transport {
	case "", "auto", "nccl":
		if j.launcher.doubt != "" {
			j.warn(j.launcher.doubt + ", so this process trains the whole graph by itself; " +
				"pass --transport mpi if it is one rank of a job, or --transport local if not")
		}
	case "mpi":
		distributed = true
	case "local":
		if distributed = false; j.launcher.size > 1 {
			j.warn(fmt.Sprintf("%s started %d processes, and with --transport local each trains the whole graph by itself",
				j.launcher.name, j.launcher.size))
		}
	default:
		return nil, fmt.Errorf("unknown transport %q: use auto, local, mpi or nccl", options.Transport)
	}
	if distributed {
		if err := j.joinMPI(); err != nil {
			return nil, err
		}
		return j, nil
	}
	j.threads = cmp.Or(options.Threads, runtime.GOMAXPROCS(0))
	if options.Threads > 0 {
		j.restoreProcs = borrowProcs(options.Threads)
	}
	return j, nil
}

func (j *Job) joinMPI() (err error) {
	// Some libraries manage all the same, and others crash before we could explain.
	if j.launcher.unconnected {
		j.warn("srun has no MPI plug-in turned on; if the job fails to start, " + j.launcher.connect)
	}
	j.mpi, err = mpi.Open(mpi.Options{Families: j.launcher.families, Timeout: j.options.Timeout})
	if err != nil {
		return err
	}
	if j.launcher.name != "" && j.mpi.Size() != j.launcher.size {
		_ = j.mpi.Close()
		return fmt.Errorf("%s started %s, but MPI sees %d: %s",
			j.launcher.name, plural(j.launcher.size, "rank"), j.mpi.Size(), j.launcher.connect)
	}
	hosts := j.mpi.Hosts()
	j.hostRanks = nil
	for rank, host := range hosts {
		if host == hosts[j.mpi.Rank()] {
			j.hostRanks = append(j.hostRanks, rank)
		}
	}
	return j.shareCores()
}

func (j *Job) shareCores() error {
	cores, err := gatherCores(j.mpi)
	if err != nil {
		return err
	}
	var host []coreSet
	for _, rank := range j.hostRanks {
		host = append(host, cores[rank])
	}
	share := withinQuota(fairShare(cores[j.mpi.Rank()], host), len(host))
	own := wholeCores(share, host, slices.Index(j.hostRanks, j.mpi.Rank()))
	j.threads = cmp.Or(j.options.Threads, max(1, own))
	j.mpi.SetOversubscribed(share < 1 || own < j.threads)
	// The spare one is for the transport's background work.
	j.restoreProcs = borrowProcs(j.threads + 1)

	unpinned := slices.ContainsFunc(cores, func(s coreSet) bool { return s.count() > 1 })
	if !unpinned && machineCores() > 1 && j.options.Threads != 1 && j.launcher.name != "" {
		j.warn(fmt.Sprintf("%s pinned each rank to one core, so none can use more; %s, or pass --threads 1 if one core a rank is meant",
			j.launcher.name, j.launcher.unpin))
	}
	return nil
}

func (j *Job) warn(message string) {
	if j.options.Warn != nil && j.launcher.rank == 0 {
		j.options.Warn(message)
	}
}

// Workers returns this process's workers for a partition's layout. Those of an
// earlier call must have finished.
func (j *Job) Workers(hosts, devices int) ([]Worker, error) {
	parts := hosts * devices
	if j.mpi == nil {
		j.local = local.NewHosts(hosts, devices)
		workers := make([]Worker, parts)
		for i, t := range j.local {
			workers[i] = Worker{Transport: t, Threads: max(1, portion(j.threads, parts, i)), LocalIndex: i}
		}
		return workers, nil
	}
	if j.mpi.Size() != parts {
		return nil, fmt.Errorf("the job has %s, but the partition has %s (%d×%d): start one rank a part (mpirun -np %[5]d, srun -n %[5]d), "+
			"or partition again, or start without a launcher to run all parts in one process",
			plural(j.mpi.Size(), "rank"), plural(parts, "part"), hosts, devices, parts)
	}
	j.mpi.SetRanksPerHost(devices)
	if warning := misplacement(j.mpi.Hosts(), devices); warning != "" && !j.placementChecked {
		j.warn(warning)
	}
	j.placementChecked = true
	return []Worker{{Transport: j.mpi, Threads: j.threads, LocalIndex: slices.Index(j.hostRanks, j.mpi.Rank())}}, nil
}

// Distributed reports whether the job runs over MPI.
func (j *Job) Distributed() bool { return j.mpi != nil }

// Host joins the job's processes before they have workers. It is nil without MPI.
func (j *Job) Host() transport.Host {
	if j.mpi == nil {
		return nil
	}
	return j.mpi
}

// IsRoot reports whether this process holds rank 0.
func (j *Job) IsRoot() bool { return j.mpi == nil || j.mpi.Rank() == 0 }

// HostRanks is how many of the job's processes share this host: 1 without MPI.
func (j *Job) HostRanks() int { return len(j.hostRanks) }

// Abort makes every worker of every process fail soon.
func (j *Job) Abort(cause error) {
	if j.mpi != nil {
		j.mpi.Abort(cause)
	} else if j.local != nil {
		j.local[0].Abort(cause)
	}
}

// GiveUp says that the work is unfinished, though every worker stopped in step.
// It sees to it that the launcher does not report success. Close comes next.
func (j *Job) GiveUp(cause error) {
	if j.mpi != nil && j.launcher.dropsStatus {
		j.mpi.Abort(cause)
	}
}

// Close leaves the job. If a job over MPI has failed, Close either returns the
// cause, for the caller to print and exit, or ends the process itself.
func (j *Job) Close() error {
	if j.restoreProcs != nil {
		defer j.restoreProcs()
	}
	if j.mpi == nil {
		return nil
	}
	return j.mpi.Close()
}

// Exit ends the process in the way that MPI needs, if it was used.
func Exit(status int) { mpi.Exit(status) }
