// Package proc owns what /proc says about processes. It assumes Linux, and treats
// a process that has ended, or that a container hides, as one that says nothing.
package proc

import (
	"fmt"
	"iter"
	"os"
	"strings"
)

// Process is the part of a process's status that tells how it was started.
type Process struct {
	Parent      int
	HasTerminal bool
}

// Inspect returns the status of a process, if it is visible.
func Inspect(pid int) (p Process, visible bool) {
	stat := File(pid, "stat")
	var state string
	var group, session, terminal int
	// The program's name, in brackets, may hold anything.
	_, err := fmt.Sscan(stat[strings.LastIndexByte(stat, ')')+1:], &state, &p.Parent, &group, &session, &terminal)
	p.HasTerminal = terminal != 0
	return p, err == nil
}

// File returns the text of /proc/pid/name.
func File(pid int, name string) string {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/%s", pid, name))
	return string(text)
}

// AncestorPrograms yields the path of the parent's program, then the grandparent's,
// and so on. It passes over those of other users, whose paths cannot be read.
func AncestorPrograms() iter.Seq[string] {
	return func(yield func(string) bool) {
		for pid := os.Getppid(); pid > 0; {
			path, err := os.Readlink(fmt.Sprintf("/proc/%d/exe", pid))
			// The kernel marks a program whose file was replaced while it ran.
			if err == nil && !yield(strings.TrimSuffix(path, " (deleted)")) {
				return
			}
			status, _ := Inspect(pid)
			pid = status.Parent
		}
	}
}
