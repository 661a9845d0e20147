// Package cli holds what both commands share: flag parsing, help, the version,
// signals and exit status.
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/spf13/pflag"
)

// version is set by the Makefile.
var version string

// Version names this build.
func Version() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "dev"
}

type usageError struct{ error }

// Usagef returns an error that ends the program with status 2.
func Usagef(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}

// NewFlags returns an empty flag set whose help keeps the order of definition.
func NewFlags(name string) *pflag.FlagSet {
	flags := pflag.NewFlagSet(name, pflag.ContinueOnError)
	flags.SortFlags = false
	flags.Usage = func() {}
	return flags
}

// Parse reads args and returns those that are not flags. For --help it prints
// help and the flags, and returns an error that Status takes for success.
// It prints the warnings of [Overridden].
func Parse(flags *pflag.FlagSet, help string, args []string) ([]string, error) {
	err := flags.ParseAll(args, func(flag *pflag.Flag, value string) error {
		given, before := flag.Changed, flag.Value.String()
		err := flags.Set(flag.Name, value)
		if _, isList := flag.Value.(pflag.SliceValue); given && !isList && before != flag.Value.String() {
			_ = flags.SetAnnotation(flag.Name, lostAnnotation, append(flag.Annotations[lostAnnotation], before)) // the flag exists
		}
		return err
	})
	if errors.Is(err, pflag.ErrHelp) {
		fmt.Printf("%s\n%s", strings.TrimSpace(help), flagHelp(flags))
		return nil, err
	}
	if err != nil {
		return nil, usageError{err}
	}
	for _, warning := range Overridden(flags) {
		fmt.Fprintln(os.Stderr, "warning:", warning)
	}
	return flags.Args(), nil
}

// lostAnnotation lists the values of a flag that a later one replaced.
const lostAnnotation = "lost"

// Overridden returns a warning for each value that Parse dropped, because its
// flag takes one value and was given another. That is no error, since scripts
// override their defaults in this way.
func Overridden(flags *pflag.FlagSet) (warnings []string) {
	flags.Visit(func(flag *pflag.Flag) {
		for _, lost := range flag.Annotations[lostAnnotation] {
			warnings = append(warnings, fmt.Sprintf("--%s takes one value and was given several: %q is ignored, and %q is used", flag.Name, lost, flag.Value))
		}
	})
	return warnings
}

// Interruptible returns a context that SIGINT, SIGTERM or SIGHUP cancels, with
// the signal as its cause. A signal that was ignored, as under nohup, stays so.
func Interruptible() (context.Context, context.CancelFunc) {
	caught := []os.Signal{syscall.SIGTERM}
	for _, s := range []os.Signal{syscall.SIGINT, syscall.SIGHUP} {
		if !signal.Ignored(s) {
			caught = append(caught, s)
		}
	}
	return signal.NotifyContext(context.Background(), caught...)
}

// Status prints err, if any, as coming from command, and returns the exit
// status: 0 done, 1 failed, 2 wrong usage.
func Status(command string, err error) int {
	if err == nil || errors.Is(err, pflag.ErrHelp) {
		return 0
	}
	fmt.Fprintf(os.Stderr, "%s: %v\n", command, err)
	if errors.As(err, new(usageError)) {
		fmt.Fprintf(os.Stderr, "Run '%s --help' for usage.\n", command)
		return 2
	}
	return 1
}
