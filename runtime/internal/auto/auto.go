// Package auto chooses the flags of a run from a survey of its data, by a few rules, and words its reasons.
// It trains nothing, and sees no label outside the training set. Its arguments are the same on every
// rank and every partition, and so is its choice.
package auto

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"cdfgnn/format"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/survey"
)

const (
	// mostWork bounds a run's multiply-adds, in those of the default run.
	mostWork = 5
	// A model that takes more is narrowed, as far as leastHidden.
	leastHidden = 16
)

// Problem is what there is to choose from.
type Problem struct {
	Data format.Info
	survey.Survey
	// Typed says that each type of vertex has an input map.
	Typed bool
	// Start has the text of each flag as it stands, and Given says which of those must stay.
	Start map[string]string
	Given func(flag string) bool
	// Work estimates a run with other values of some flags. It is 0 if they make no sense.
	Work func(flags map[string]string) float64
}

// Choice is the flags that were chosen.
type Choice struct {
	Flags map[string]string
	// Replaced has the values that those flags had.
	Replaced map[string]string
	// Reasons has a line for each finding, with the flags that it led to.
	Reasons []string
}

// rule is a finding and the flags that follow from it, as name=value, or a name alone for a switch.
type rule struct{ finding, flags string }

func (r rule) each(visit func(flag, value string)) {
	for word := range strings.FieldsSeq(r.flags) {
		flag, value, valued := strings.Cut(word, "=")
		if !valued {
			value = "true"
		}
		visit(flag, value)
	}
}

// Choose applies the rules to the flags that are not given.
func Choose(p Problem) Choice {
	c, rules := Choice{Flags: map[string]string{}, Replaced: map[string]string{}}, p.rules()
	for _, r := range rules {
		r.each(func(flag, value string) {
			if p.free(flag) {
				c.Flags[flag], c.Replaced[flag] = value, p.Start[flag]
			}
		})
	}
	narrowed := p.narrow(c.Flags)
	for _, r := range rules {
		var words []string
		r.each(func(flag, _ string) {
			if value, chosen := c.Flags[flag]; chosen {
				words = append(words, runlog.Flag(flag, value)...)
			}
		})
		if len(words) > 0 {
			c.Reasons = append(c.Reasons, r.finding+": "+strings.Join(words, " "))
		}
	}
	if narrowed {
		c.Reasons = append(c.Reasons, fmt.Sprintf("--hidden is no wider, to keep within %d times the work of the default run", mostWork))
	}
	if len(c.Reasons) == 0 {
		c.Reasons = []string{"the flags that are given, and the defaults, suit the data"}
	}
	return c
}

// free reports whether a flag is open, and would neither clash with those that are given nor idle beside them.
func (p *Problem) free(flag string) bool {
	switch light := p.Given("model") && p.Start["model"] == "lightgcn" && p.Data.Task != format.TaskLink; {
	case flag == "hidden" && (p.Given("heads") || p.Typed && p.Given("embed")):
		return false
	case light && slices.Contains([]string{"hidden", "norm", "dropout", "pre-linear", "residual"}, flag):
		return false
	}
	return !p.Given(flag)
}

// narrow halves a width that was chosen until the run is affordable, and reports whether it had to.
func (p *Problem) narrow(flags map[string]string) (narrowed bool) {
	usual := p.Work(nil)
	if usual == 0 { // without features there is no default run, but for one that learns rows
		usual = p.Work(map[string]string{"embed": p.Start["hidden"]})
	}
	hidden, _ := strconv.Atoi(flags["hidden"]) // 0 unless it was chosen
	for ; hidden > leastHidden && p.Work(flags) > mostWork*usual; narrowed = true {
		hidden /= 2
		flags["hidden"] = strconv.Itoa(hidden)
	}
	return narrowed
}
