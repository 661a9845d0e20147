//go:build cuda

package nccl

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"strings"
	"sync"
	"unsafe"

	"cdfgnn/internal/device/gpu"
)

const (
	libraryFile = "libnccl.so.2"
	// oldestVersion is 2.14, the first whose initialisation can be aborted.
	oldestVersion = 21400

	systemError status = 2
	inProgress  status = 7

	typeUint8   = 1
	typeFloat32 = 7
	opSum       = 0
)

type (
	// uniqueID is passed by value, so it must be a struct.
	uniqueID struct{ Bytes [128]byte }
	status   int32

	transferFunc func(buffer gpu.Address, count uintptr, dataType, peer int32, comm, stream uintptr) status
)

// config is ncclConfig_t as 2.14 has it. Later releases go by its size and version.
type config struct {
	size           uintptr
	magic, version uint32
	blocking       int32
	// They may read the padding as their next setting.
	undefined int32
}

func nonBlocking() *config {
	return &config{size: unsafe.Sizeof(config{}), magic: 0xcafebeef, version: oldestVersion, blocking: 0, undefined: math.MinInt32}
}

// library holds the functions of nccl.h that we call.
type library struct {
	getErrorString                       func(s status) string
	getLastError                         func(comm uintptr) string
	getUniqueID                          func(id *uniqueID) status
	commInitRankConfig                   func(comm *uintptr, size int32, id uniqueID, rank int32, c *config) status
	commGetAsyncError                    func(comm uintptr, s *status) status
	commAbort, commFinalize, commDestroy func(comm uintptr) status
	groupStart, groupEnd                 func() status
	send, recv                           transferFunc
	allReduce                            func(source, target gpu.Address, count uintptr, dataType, op int32, comm, stream uintptr) status
}

var loadLibrary = sync.OnceValues(func() (*library, error) {
	l := new(library)
	err := cmp.Or(setEnvironment(), checkVersion(), gpu.Bind(libraryFile, map[string]any{
		"ncclGetErrorString": &l.getErrorString, "ncclGetLastError": &l.getLastError,
		"ncclGetUniqueId": &l.getUniqueID, "ncclCommInitRankConfig": &l.commInitRankConfig,
		"ncclCommGetAsyncError": &l.commGetAsyncError, "ncclCommAbort": &l.commAbort,
		"ncclCommFinalize": &l.commFinalize, "ncclCommDestroy": &l.commDestroy,
		"ncclGroupStart": &l.groupStart, "ncclGroupEnd": &l.groupEnd,
		"ncclSend": &l.send, "ncclRecv": &l.recv, "ncclAllReduce": &l.allReduce,
	}))
	if err != nil {
		return nil, fmt.Errorf("several GPUs need NCCL 2.14 or later: install it, or add its folder to LD_LIBRARY_PATH: %w", err)
	}
	return l, nil
})

// setEnvironment also overrides nccl.conf, which only fills in what is unset.
func setEnvironment() error {
	return cmp.Or(
		// Under GROUP a launch waits for every rank of its process, even one with nothing to send.
		os.Setenv("NCCL_LAUNCH_MODE", "PARALLEL"),
		// From 2.22 on, each way to sum would connect on its first use.
		os.Setenv("NCCL_RUNTIME_CONNECT", cmp.Or(os.Getenv("NCCL_RUNTIME_CONNECT"), "0")))
}

func checkVersion() error {
	var getVersion func(code *int32) status
	if err := gpu.Bind(libraryFile, map[string]any{"ncclGetVersion": &getVersion}); err != nil {
		return err
	}
	var code int32
	if getVersion(&code); code >= oldestVersion {
		return nil
	}
	// The code has had room for two digits of the minor release since 2.9.
	if code >= 20000 {
		code -= 18000
	}
	return fmt.Errorf("%s is release 2.%d", libraryFile, (code-2000)/100)
}

// settled is the status of a call in a group, whose end tells of its progress.
func settled(s status) status {
	if s == inProgress {
		return 0
	}
	return s
}

// check turns what a function returned into an error.
func (l *library) check(function string, s status) error {
	if settled(s) == 0 {
		return nil
	}
	cause, advice := strings.TrimSpace(l.getLastError(0)), "NCCL_DEBUG=WARN shows more"
	switch {
	case strings.Contains(cause, "Duplicate GPU") || strings.Contains(cause, "same GPU"):
		advice = "each rank needs a GPU of its own"
	case s == systemError:
		advice = "the usual cause is too little shared memory in /dev/shm: start a container with --shm-size=1g --ulimit memlock=-1; " + advice
	}
	return fmt.Errorf("%s: %s (NCCL status %d): %s; %s", function, l.getErrorString(s), int32(s), cmp.Or(cause, "no details"), advice)
}
