package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"cdfgnn/internal/testing/testenv"
)

func TestTheWorkedExampleRuns(t *testing.T) {
	root := testenv.Root(t)
	_, section, _ := strings.Cut(string(mustRead(t, root, "docs", "getting-started.md")), "\n## From two CSV files")
	section, _, _ = strings.Cut(section, "\n## ")
	script := ""
	for line := range strings.Lines(section) {
		if strings.HasPrefix(line, "    ") {
			script += line
		}
	}
	command := exec.Command("sh", "-ec", script)
	command.Dir = t.TempDir()
	if err := os.CopyFS(command.Dir, os.DirFS(filepath.Join(root, "examples", "churn"))); err != nil {
		t.Fatal(err)
	}
	output, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	rows := readTable(t, command.Dir, "predicted", "predictions.csv")
	if header := strings.Join(rows[0], ","); len(rows) != 61 || !strings.Contains(section, "\n"+header+"\n") {
		t.Errorf("%d rows under %s, which the page should show", len(rows), header)
	}
	if score := total(t, filepath.Join(command.Dir, "run"), "test_score"); score < 0.9 {
		t.Errorf("the AUC is %v", score)
	}
}
