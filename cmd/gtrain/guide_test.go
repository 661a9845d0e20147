package main

import (
	"cmp"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"cdfgnn/internal/testing/testenv"
)

// followGuide runs the commands of a page's section in a copy of one of the examples. It returns
// the section, that folder, and all that was printed.
func followGuide(t *testing.T, page, heading, example string) (section, folder, printed string) {
	t.Helper()
	root := testenv.Root(t)
	_, section, _ = strings.Cut(string(mustRead(t, root, "docs", page)), "\n## "+heading)
	section, _, _ = strings.Cut(section, "\n## ")
	script := ""
	for line := range strings.Lines(section) {
		if strings.HasPrefix(line, "    ") {
			script += line
		}
	}
	command := exec.Command("sh", "-ec", script)
	command.Dir = t.TempDir()
	if err := os.CopyFS(command.Dir, os.DirFS(filepath.Join(root, "examples", example))); err != nil {
		t.Fatal(err)
	}
	output, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return section, command.Dir, string(output)
}

func TestTheWorkedExampleRuns(t *testing.T) {
	section, folder, _ := followGuide(t, "getting-started.md", "From two CSV files", "churn")
	rows := readTable(t, folder, "predicted", "predictions.csv")
	if header := strings.Join(rows[0], ","); len(rows) != 61 || !strings.Contains(section, "\n"+header+"\n") {
		t.Errorf("%d rows under %s, which the page should show", len(rows), header)
	}
	if score := total(t, filepath.Join(folder, "run"), "test_score"); score < 0.9 {
		t.Errorf("the AUC is %v", score)
	}
}

func TestTheExampleOfRecommendationsRuns(t *testing.T) {
	section, folder, printed := followGuide(t, "links.md", "From ratings to recommendations", "links")
	rated := map[string]bool{}
	for _, row := range readTable(t, folder, "ratings.csv") {
		rated[row[0]+" "+row[1]] = true
	}
	rows, pairs := readTable(t, folder, "run", "recommendations.csv"), readTable(t, folder, "run", "pairs.csv")
	if len(rows) != 7 || len(pairs) != 3 || !strings.Contains(section, "\n"+strings.Join(rows[0], ",")+"\n") || total(t, filepath.Join(folder, "run"), "test_score") < 0.8 {
		t.Fatalf("got %v and %v after\n%s", rows, pairs, printed)
	}
	for _, row := range rows[1:] {
		if taste := map[string]string{"7": "western-", "12": "comedy-"}[row[0]]; !strings.HasPrefix(row[2], taste) || rated[row[0]+" "+row[2]] {
			t.Errorf("%v is no new film to the user's taste", row)
		}
	}
	if everyone := readTable(t, folder, "everyone", "recommendations.csv"); len(everyone) != 1+120*10 {
		t.Errorf("%d lines for 120 users", len(everyone))
	}
}

func TestTheExampleOfEmbeddingsRuns(t *testing.T) {
	section, folder, printed := followGuide(t, "links.md", "From an edge list to embeddings", "links")
	if score := total(t, filepath.Join(folder, "run"), "test_score"); score < 0.9 || strings.Contains(printed, "warning") {
		t.Errorf("the AUC is %v after\n%s", score, printed)
	}
	_, script, _ := strings.Cut(section, "```python\n")
	script, _, _ = strings.Cut(script, "```")
	command := exec.Command(testenv.CondaPython(t, "pyarrow", "numpy"), "-c", script)
	command.Dir = folder
	output, err := command.CombinedOutput()
	var nearest []int
	if err = cmp.Or(err, json.Unmarshal(output, &nearest)); err != nil || len(nearest) != 5 || slices.Max(nearest) > 30 {
		t.Errorf("the nearest should be of the first circle: %v\n%s", err, output)
	}
}

func TestThreeTablesBecomePredictions(t *testing.T) {
	section, folder, _ := followGuide(t, "databases.md", "Training\n", "shop")
	rows := readTable(t, folder, "predicted", "predictions.csv")
	if header := strings.Join(rows[0], ","); len(rows) != 201 || !strings.Contains(section, "`"+header+"`") {
		t.Errorf("%d rows under %s, which the page should show", len(rows), header)
	}
	if joined, alone := total(t, filepath.Join(folder, "run"), "test_score"), total(t, filepath.Join(folder, "alone"), "test_score"); joined < 0.85 || alone > joined-0.15 {
		t.Errorf("the AUC is %v, and %v without the other tables", joined, alone)
	}
}
