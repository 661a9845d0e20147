package main

import (
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"cdfgnn/internal/testing/mpitest"
	"cdfgnn/internal/testing/testenv"
)

// The library is Cray's by name, so that the search has to find it too.
func TestANewerMPICHGetsItsExitHook(t *testing.T) {
	t.Parallel()
	l, library := mpitest.NewerMPICH(t, "libmpi_gnu_123.so.12")
	l = l.With("LD_LIBRARY_PATH=" + filepath.Dir(library))
	output := l.Start(t, 2, "gtrain", partitioned(t, generated(t), "1x2"), "--epochs", "2").Succeeds()
	if strings.Count(output, mpitest.ExitHookLine) != 2 {
		t.Errorf("want the hook to run on both ranks:\n%s", output)
	}
}

// stopUnderTee starts command as the head of a pipeline, in a group of its own. Once it has trained
// a little, it gets the signal and loses its reader. It must then checkpoint its last epoch and fail.
func stopUnderTee(t *testing.T, command *exec.Cmd, run string, signal syscall.Signal, wholeGroup bool) {
	t.Helper()
	reader, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	command.Stdout, command.Stderr, command.SysProcAttr = writer, writer, &syscall.SysProcAttr{Setpgid: true}
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	writer.Close()
	giveUp := time.AfterFunc(3*time.Minute, func() { _ = syscall.Kill(-command.Process.Pid, syscall.SIGKILL) })
	defer giveUp.Stop()
	log := make(chan []byte, 1)
	go func() {
		text, _ := io.ReadAll(reader)
		log <- text
	}()
	for epochsRecorded(run) < 3 && len(log) == 0 {
		time.Sleep(10 * time.Millisecond)
	}
	target := command.Process.Pid
	if wholeGroup {
		target = -target
		reader.Close()
	}
	_ = syscall.Kill(target, signal) // a command that has ended fails below
	err = command.Wait()
	epochs := epochsRecorded(run)
	saved := hasCheckpoint(run, epochs)
	reader.Close()
	if command.ProcessState.ExitCode() != 1 || !saved {
		t.Errorf("%v: want status 1 and a checkpoint after epoch %d, got %v and %t:\n%s", signal, epochs, err, saved, <-log)
	}
}

func TestLosingTheLogsReaderCostsNoCheckpoint(t *testing.T) {
	t.Parallel()
	run := filepath.Join(t.TempDir(), "run")
	command := exec.Command("gtrain", partitioned(t, generated(t), "1x2"), "-o", run, "--epochs", "100000000")
	stopUnderTee(t, command, run, syscall.SIGTERM, true)
}

// Like Open MPI 5's mpirun, this one passes SIGUSR1 on, and kills its rank on any other signal.
const abruptMPIRun = `#!/bin/sh
shift 2
trap 'kill -KILL $rank' TERM INT HUP
trap 'kill -USR1 $rank' USR1
"$@" &
rank=$!
while kill -0 $rank 2> /dev/null; do wait $rank; done
`

func TestThePipelineExampleCheckpointsOnASignal(t *testing.T) {
	t.Parallel()
	testenv.Program(t, "setsid")
	dataset := generated(t)
	stop := func(t *testing.T, env []string, signal syscall.Signal, wholeGroup bool) {
		work := t.TempDir()
		if err := os.CopyFS(filepath.Join(work, "dataset"), os.DirFS(dataset)); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(filepath.Join(work, "download"), nil, 0o666); err != nil {
			t.Fatal(err)
		}
		script := exec.Command("../../examples/pipeline.sh", "unused", work, "--epochs", "100000000", "--checkpoint-every", "0")
		script.Env = append(env, "HOSTS=1", "DEVICES=2")
		stopUnderTee(t, script, filepath.Join(work, "run"), signal, wholeGroup)
	}
	t.Run("abrupt", func(t *testing.T) {
		mpirun := filepath.Join(t.TempDir(), "mpirun")
		if err := os.WriteFile(mpirun, []byte(abruptMPIRun), 0o666); err != nil {
			t.Fatal(err)
		}
		env := append(os.Environ(), "MPIRUN=sh "+mpirun)
		stop(t, env, syscall.SIGTERM, false)
		stop(t, env, syscall.SIGTERM, true)
		stop(t, env, syscall.SIGUSR1, false)
	})
	mpitest.Each(t, func(t *testing.T, l mpitest.Launcher) {
		mpirun := strings.Join(slices.Concat([]string{l.Program(t)}, l.Flags), " ")
		stop(t, append(l.Environ(t), "MPIRUN="+mpirun), syscall.SIGTERM, true)
	})
}
