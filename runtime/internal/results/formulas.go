package results

import (
	"cdfgnn/runtime/internal/advice"
	"cdfgnn/runtime/internal/config"
	"cdfgnn/runtime/internal/rundir"
)

// formulas counts the texts that gain an apostrophe in a CSV file, and keeps the first.
type formulas struct {
	count int
	first string
}

func (f *formulas) see(text []byte) {
	if rundir.IsFormula(text) {
		if f.count++; f.count == 1 {
			f.first = string(text)
		}
	}
}

func (f *formulas) warn(j *config.Job, file, noun, remedy string) {
	if f.count > 0 {
		j.Warn("%s has an apostrophe before %d %s, such as %q, which a spreadsheet would otherwise run as a formula: %s",
			file, f.count, advice.Plural(f.count, noun, noun+"s"), f.first, remedy)
	}
}
