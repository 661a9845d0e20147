// Package compiler turns a model's program into the plan that every worker runs.
// It is a pure function of the program, the partition's manifest and the options,
// so all ranks make the same plan, and so do --dry-run and gpart stats.
//
//	model ─▶ program ─▶ distribute ─▶ lower ─▶ allocate ─▶ plan
//	                    placement,    fusion   buffers
//	                    rows needed
//
// No stage knows which device the plan is for, only that device's capabilities.
package compiler

import (
	"fmt"
	"slices"
	"strings"

	"cdfgnn/internal/compiler/allocate"
	"cdfgnn/internal/compiler/distribute"
	"cdfgnn/internal/compiler/lower"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
)

// Compile plans a program.
func Compile(model *program.Program, graph plan.Graph, options plan.Options) *plan.Plan {
	return CompileWith(model, graph, options, nil)
}

// CompileWith plans a program with the given choice for each of its operations, or
// with the cheapest if there are none. Any choices give the same result.
func CompileWith(model *program.Program, graph plan.Graph, options plan.Options, choices []distribute.Choice) *plan.Plan {
	passes := distribute.Distribute(model, graph, options, choices)
	build := func(without ...string) *plan.Plan {
		options := options
		options.Without = slices.Concat(options.Without, without)
		planned := lower.Lower(passes, graph, options)
		allocate.Allocate(planned)
		return planned
	}
	// An epoch that would not fit gives up time for memory: first by chunks, then by keeping less from set-up.
	for _, without := range [][]string{{lower.Chunks}, {}} {
		if planned := build(without...); !options.Streams() || planned.EpochFits() {
			return planned
		}
	}
	return build(lower.ActiveFirstLayer)
}

// Optimizations names all that plan.Options.Without can switch off.
func Optimizations() []string {
	return slices.Concat([]string{distribute.Merging}, lower.Fusions(), []string{allocate.Bands, allocate.InPlaceBands})
}

// ParseWithout reads a list of optimizations with commas between them, or "all".
func ParseWithout(list string) ([]string, error) {
	known := Optimizations()
	if list == "all" {
		return known, nil
	}
	names := strings.FieldsFunc(list, func(r rune) bool { return r == ',' })
	for _, name := range names {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("%q is not all, or one of %s", name, strings.Join(known, ", "))
		}
	}
	return names, nil
}
