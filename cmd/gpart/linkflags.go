package main

import (
	"fmt"
	"strconv"

	"github.com/spf13/pflag"

	"cdfgnn/internal/cli"
	"cdfgnn/tools/convert"
)

// addLinkFlags defines the flags that say which edges a link task holds out.
func addLinkFlags(flags *pflag.FlagSet, o *convert.Options) {
	flags.Var(optionalFloat{&o.ValidFraction}, "valid-fraction", "hold out the fraction `F` of the edges to validate on (default 0.05)")
	flags.Var(optionalFloat{&o.TestFraction}, "test-fraction", "hold out the fraction `F` to test on (default 0.1)")
	flags.StringVar(&o.TimeColumn, "time-column", "", "hold out the latest edges by `COLUMN`, and not random ones; with --two-sided, the latest of each source")
	flags.StringVar(&o.ValidEdges, "valid-edges", "", "validate on the edges of `FILE`, which is read as INPUT is")
	flags.StringVar(&o.TestEdges, "test-edges", "", "test on the edges of `FILE`")
	flags.StringVar(&o.EdgeLabelColumn, "edge-label-column", "", "rows with 0 in `COLUMN` are negatives (default: draw one for each held-out edge)")
	cli.Group(flags, "With --task link")
}

// optionalFloat is a flag's number, which is nil until it is given.
type optionalFloat struct{ value **float64 }

func (f optionalFloat) Type() string { return "float" }

func (f optionalFloat) Set(text string) error {
	number, err := strconv.ParseFloat(text, 64)
	*f.value = &number
	return err
}

func (f optionalFloat) String() string {
	if *f.value == nil {
		return ""
	}
	return fmt.Sprint(**f.value)
}
