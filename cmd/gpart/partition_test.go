package main

import (
	"bufio"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
)

func gpartIn(t *testing.T, dir, line string) *exec.Cmd {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "gpart", strings.Fields(line)...)
	cmd.Dir = dir
	return cmd
}

// signalAfter sends the signal once cmd has finished so many phases, and reports whether it had that many.
func signalAfter(t *testing.T, cmd *exec.Cmd, phases int, signal syscall.Signal) bool {
	t.Helper()
	stderr, err := cmd.StderrPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	for lines := bufio.NewScanner(stderr); lines.Scan(); {
		if phases--; phases == 0 {
			_ = cmd.Process.Signal(signal) // it may have ended
		}
	}
	_ = cmd.Wait() // with either status, since the signal may come too late
	return phases <= 0
}

func TestPartitionSurvivesSignalsInEveryPhase(t *testing.T) {
	dir := t.TempDir()
	const partition = "partition dataset --hosts 2 --devices 2 --force -o parts"
	mustRun := func(line string) {
		t.Helper()
		if out, err := gpartIn(t, dir, line).CombinedOutput(); err != nil {
			t.Fatalf("gpart %s: %v\n%s", line, err, out)
		}
	}
	strays := func() []os.DirEntry {
		entries, _ := os.ReadDir(dir)
		return slices.DeleteFunc(entries, func(e os.DirEntry) bool { return e.Name() == "dataset" || e.Name() == "parts" })
	}
	mustRun("generate -o dataset --vertices 5000 --edges 50000")
	mustRun(partition)

	catchable := []syscall.Signal{syscall.SIGTERM, syscall.SIGINT, syscall.SIGHUP}
	killsLeftScratch := false
	for phase := 1; signalAfter(t, gpartIn(t, dir, partition), phase, syscall.SIGKILL); phase++ {
		mustRun("verify parts")
		left, _ := filepath.Glob(filepath.Join(dir, ".gpart-scratch-*"))
		killsLeftScratch = killsLeftScratch || len(left) > 0

		// This run clears what the killed one left, and then its own.
		signal := catchable[phase%len(catchable)]
		signalAfter(t, gpartIn(t, dir, partition), phase, signal)
		mustRun("verify parts")
		if left := strays(); len(left) > 0 {
			t.Fatalf("%v after phase %d left %v", signal, phase, left)
		}
	}
	mustRun("verify dataset")
	if !killsLeftScratch {
		t.Error("no kill left a scratch folder, so clearing one went untested")
	}
}

func TestPartitionTakesEveryFlagOfConvert(t *testing.T) {
	flagsOf := func(command string) []string {
		help, err := gpartIn(t, ".", command+" --help").Output()
		if err != nil {
			t.Fatal(err)
		}
		return regexp.MustCompile(`(?m)^ {6}--[a-z-]+`).FindAllString(string(help), -1)
	}
	wanted, own := flagsOf("convert"), flagsOf("partition")
	if len(wanted) < 30 {
		t.Fatalf("found only %q", wanted)
	}
	for _, flag := range wanted {
		if !slices.Contains(own, flag) {
			t.Errorf("partition lacks %s", strings.TrimSpace(flag))
		}
	}
}
