// Command gpart converts graphs and partitions them for gtrain.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"cdfgnn/internal/cli"
)

// A command is one word of gpart. Its file adds it to commands.
type command struct {
	summary string
	run     func(ctx context.Context, args []string) error
}

var commands = map[string]command{}

// commandOrder follows the data.
var commandOrder = []string{"schema", "convert", "generate", "partition", "stats", "export", "verify"}

const examples = `Examples:
  gpart partition ogbn_arxiv --hosts 2 --devices 4 -o parts
  gpart convert edges.csv --features x.npy --labels y.csv -o dataset
  gpart stats parts

Run 'gpart COMMAND --help' for a command's flags, and 'gpart --version' for the version.
`

func main() {
	os.Exit(dispatch(os.Args[1:]))
}

func dispatch(args []string) int {
	if len(args) == 0 {
		fmt.Fprint(os.Stderr, usage())
		return 2
	}
	name, rest := args[0], args[1:]
	switch name {
	case "--version":
		fmt.Println("gpart", cli.Version())
		return 0
	case "help", "--help", "-h":
		if len(rest) == 0 {
			fmt.Print(usage())
			return 0
		}
		name, rest = rest[0], []string{"--help"}
	}
	chosen, ok := commands[name]
	if !ok {
		return cli.Status("gpart", cli.Usagef("unknown command %q: use one of %s", name, strings.Join(commandOrder, ", ")))
	}
	ctx, stop := cli.Interruptible()
	defer stop()
	err := chosen.run(ctx, rest)
	if errors.Is(err, context.Canceled) && ctx.Err() != nil {
		err = fmt.Errorf("stopped: %w", context.Cause(ctx))
	}
	return cli.Status("gpart "+name, err)
}

func usage() string {
	var text strings.Builder
	text.WriteString("gpart converts graphs and partitions them for gtrain.\n\nUsage: gpart COMMAND [flags]\n\n")
	for _, name := range commandOrder {
		fmt.Fprintf(&text, "  %-10s %s\n", name, commands[name].summary)
	}
	return text.String() + "\n" + examples
}
