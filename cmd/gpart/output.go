package main

import (
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/pflag"

	"cdfgnn/internal/cli"
	"cdfgnn/tools/convert"
)

// outputFlags are the flags of every command that writes a folder.
type outputFlags struct {
	path    string
	force   bool
	memory  cli.Size
	tmp     string
	threads int
}

// addOutputFlags defines -o, whose value the help calls what, and the limits.
func addOutputFlags(flags *pflag.FlagSet, what string) *outputFlags {
	o := new(outputFlags)
	flags.StringVarP(&o.path, "output", "o", "", "write the folder `"+what+"`")
	flags.BoolVar(&o.force, "force", false, "replace an earlier output of gpart")
	cli.Group(flags, "Output")
	o.addResourceFlags(flags)
	return o
}

func (o *outputFlags) addResourceFlags(flags *pflag.FlagSet) {
	flags.Var(&o.memory, "memory", "use at most this much memory, such as 8GiB (default: half of what is available)")
	flags.StringVar(&o.tmp, "tmp", "", "put scratch files under `DIR` (default: beside the output)")
	flags.IntVar(&o.threads, "threads", 0, "use `N` threads (default: all cores)")
	cli.Group(flags, "Resources")
}

// output is resources for a command that needs -o.
func (o *outputFlags) output() (convert.Output, error) {
	if o.path == "" {
		return convert.Output{}, cli.Usagef("name the output with -o")
	}
	return o.resources()
}

// resources checks the flags, and readies the process for a long run within the memory limit.
func (o *outputFlags) resources() (convert.Output, error) {
	if o.threads < 0 {
		return convert.Output{}, cli.Usagef("--threads cannot be negative")
	}
	// Dying of a closed stderr, as under `2>&1 | head`, would leave scratch files behind.
	signal.Ignore(syscall.SIGPIPE)
	if o.memory > 0 {
		const smallestHeap = 48 << 20 // below this, the collector would never rest
		debug.SetMemoryLimit(max(int64(o.memory)/4*3, smallestHeap))
	}
	return convert.Output{
		Path: o.path, Force: o.force, Memory: int64(o.memory), Tmp: o.tmp, Threads: o.threads, Progress: os.Stderr,
	}, nil
}
