package config

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"cdfgnn/internal/results/runlog"
)

// incidental are the flags that say where a run goes, what it writes and how its settings are found, and not what it learns.
var incidental = []string{
	"auto", "tune", "output", "force", "resume", "json", "embeddings", "probabilities", "checkpoint-every", "transport", "threads", "timeout", "tmp",
	"top", "sources", "pairs", "predictions", "importance",
}

// Repeating returns the arguments that repeat the job, whether they were given or chosen from the data, but for some flags.
func (j *Job) Repeating(except ...string) (arguments []string) {
	values := map[string]string{}
	maps.Copy(values, j.Given)
	maps.Copy(values, j.Choice.Flags)
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if !slices.Contains(except, name) && !slices.Contains(incidental, name) {
			arguments = append(arguments, runlog.Flag(name, values[name])...)
		}
	}
	return arguments
}

// CommandLine is a line for a POSIX shell that trains on the job's input with some arguments.
func (j *Job) CommandLine(arguments []string) string {
	input := j.Parts
	if strings.HasPrefix(input, "-") {
		input = "./" + input
	}
	words := slices.Concat([]string{j.Program, input}, arguments)
	for i, word := range words {
		if !plainWord.MatchString(word) {
			words[i] = fmt.Sprintf("'%s'", strings.ReplaceAll(word, "'", `'\''`))
		}
	}
	return strings.Join(words, " ")
}

var plainWord = regexp.MustCompile(`^[\w@%+:,./-]+$`)
