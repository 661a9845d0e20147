package launch

import (
	"bytes"
	"encoding/binary"
	"math/bits"
	"os"
	"runtime"

	"golang.org/x/sys/unix"

	"cdfgnn/runtime/internal/transport"
)

// A coreSet has a bit for each core that a rank may run on.
type coreSet []byte

func ownCores() coreSet {
	var set unix.CPUSet
	if err := unix.SchedGetaffinity(0, &set); err != nil {
		for core := range runtime.NumCPU() {
			set.Set(core)
		}
	}
	var cores coreSet
	for _, word := range set {
		cores = binary.LittleEndian.AppendUint64(cores, uint64(word))
	}
	return cores
}

func (s coreSet) has(core int) bool { return s[core/8]>>(core%8)&1 == 1 }

func (s coreSet) count() (cores int) {
	for _, b := range s {
		cores += bits.OnesCount8(b)
	}
	return cores
}

// fairShare divides each core among the ranks that may run on it, and adds up
// what falls to mine, which is one of host.
func fairShare(mine coreSet, host []coreSet) (share float64) {
	for core := range 8 * len(mine) {
		if !mine.has(core) {
			continue
		}
		users := 0
		for _, theirs := range host {
			if theirs.has(core) {
				users++
			}
		}
		share += 1 / float64(users)
	}
	return share + 1e-6 // so that rounding down does not lose a core to float error
}

// withinQuota lowers a share to what GOMAXPROCS allows a process, or a
// container's CPU limit allows all of its ranks.
func withinQuota(share float64, hostRanks int) float64 {
	limit := runtime.GOMAXPROCS(0)
	switch {
	case os.Getenv("GOMAXPROCS") != "":
		return min(share, float64(limit))
	case limit < runtime.NumCPU():
		return min(share, float64(limit)/float64(hostRanks))
	}
	return share
}

// portion is what falls to the ith of count when total is dealt out.
func portion(total, count, i int) int { return (total + count - 1 - i) / count }

// wholeCores rounds the share of host[i], so that ranks on the same cores leave none idle.
func wholeCores(share float64, host []coreSet, i int) int {
	alike, before := 0, 0
	for rank, theirs := range host {
		if rank == i {
			before = alike
		}
		if bytes.Equal(theirs, host[i]) {
			alike++
		}
	}
	return portion(int(share*float64(alike)+1e-6), alike, before)
}

// gatherCores returns the cores of every rank.
func gatherCores(host transport.Host) ([]coreSet, error) {
	mine := ownCores()
	all := make([]byte, len(mine)*host.Size())
	if err := host.AllGather(all, mine); err != nil {
		return nil, err
	}
	sets := make([]coreSet, host.Size())
	for rank := range sets {
		sets[rank] = all[rank*len(mine):][:len(mine)]
	}
	return sets, nil
}

// machineCores counts the cores that are online, whether or not this process may use them.
func machineCores() int {
	stat, _ := os.ReadFile("/proc/stat")
	return bytes.Count(stat, []byte("\ncpu"))
}
