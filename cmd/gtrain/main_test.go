package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// TestMain puts gpart, built from source, and this binary as gtrain on PATH.
func TestMain(m *testing.M) {
	testscript.Main(withGpart{m}, map[string]func(){"gtrain": main})
}

type withGpart struct{ *testing.M }

func (m withGpart) Run() int {
	gtrain, err := exec.LookPath("gtrain")
	if err == nil {
		build := exec.Command("go", "build", "-o", filepath.Dir(gtrain), "../gpart")
		build.Stderr = os.Stderr
		err = build.Run()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "building gpart:", err)
		return 1
	}
	return m.M.Run()
}

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{Dir: "testdata/script", RequireExplicitExec: true})
}

// mustRun returns a command's standard output.
func mustRun(t *testing.T, name string, args ...string) []byte {
	t.Helper()
	var stderr bytes.Buffer
	command := exec.Command(name, args...)
	command.Stderr = &stderr
	stdout, err := command.Output()
	if err != nil {
		t.Fatalf("%s %s: %v\n%s", name, strings.Join(args, " "), err, &stderr)
	}
	return stdout
}

func mustRead(t *testing.T, path ...string) []byte {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return content
}

// generated returns a small dataset, the same each time.
func generated(t *testing.T) string {
	t.Helper()
	dataset := filepath.Join(t.TempDir(), "dataset")
	mustRun(t, "gpart", "generate", "--vertices", "3000", "--edges", "15000", "--features", "16", "--classes", "5", "-o", dataset)
	return dataset
}

// partitioned cuts input for a layout such as 2x4.
func partitioned(t *testing.T, input, layout string) string {
	t.Helper()
	hosts, devices, _ := strings.Cut(layout, "x")
	parts := filepath.Join(t.TempDir(), "parts")
	mustRun(t, "gpart", "partition", input, "--hosts", hosts, "--devices", devices, "-o", parts)
	return parts
}

// trained returns the folder of a new run.
func trained(t *testing.T, parts string, flags ...string) string {
	t.Helper()
	run := filepath.Join(t.TempDir(), "run")
	mustRun(t, "gtrain", append([]string{parts, "-o", run}, flags...)...)
	return run
}

// numbers returns one field of each JSON value in text that has it.
func numbers(t *testing.T, text []byte, field string) (values []float64) {
	t.Helper()
	for decoder := json.NewDecoder(bytes.NewReader(text)); decoder.More(); {
		var object map[string]any
		if err := decoder.Decode(&object); err != nil {
			t.Fatal(err)
		}
		if value, ok := object[field].(float64); ok {
			values = append(values, value)
		}
	}
	if len(values) == 0 {
		t.Fatalf("no %q in %s", field, text)
	}
	return values
}

// metric returns a field of metrics.jsonl, by epoch.
func metric(t *testing.T, run, field string) []float64 {
	t.Helper()
	return numbers(t, mustRead(t, run, "metrics.jsonl"), field)
}

// total returns a field of summary.json.
func total(t *testing.T, run, field string) float64 {
	t.Helper()
	return numbers(t, mustRead(t, run, "summary.json"), field)[0]
}

// requireClose returns the largest relative difference, which must be within tolerance.
func requireClose(t *testing.T, what string, got, want []float64, tolerance float64) (worst float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s: %d values, want %d", what, len(got), len(want))
	}
	for i := range got {
		difference := relativeDifference(got[i], want[i])
		if worst = max(worst, difference); !(difference <= tolerance) {
			t.Fatalf("%s: value %d is %v, want %v", what, i+1, got[i], want[i])
		}
	}
	return worst
}

// relativeDifference is never negative. It is NaN if either value is.
func relativeDifference(got, want float64) float64 {
	if got == want {
		return 0
	}
	return math.Abs((got - want) / want)
}

func TestRelativeDifferenceHidesNothing(t *testing.T) {
	for _, c := range [][3]float64{{3, 2, 0.5}, {-3, -2, 0.5}, {2, -2, 2}, {0, 0, 0}, {1, 0, math.Inf(1)}} {
		if got := relativeDifference(c[0], c[1]); got != c[2] {
			t.Errorf("%v is %v from %v, want %v", c[0], got, c[1], c[2])
		}
	}
	if !math.IsNaN(relativeDifference(math.NaN(), 1)) || !math.IsNaN(relativeDifference(1, math.NaN())) {
		t.Error("NaN is close to a number")
	}
}
