package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/internal/testing/mpitest"
	"cdfgnn/internal/testing/testenv"
	"cdfgnn/internal/testing/testgraph"
)

func linkSummary(t *testing.T, text []byte) (s runlog.Summary) {
	t.Helper()
	if err := json.Unmarshal(text, &s); err != nil {
		t.Fatal(err)
	}
	return s
}

// referenceScores returns what link.py printed, by baseline. The model's scores are under "".
func referenceScores(t *testing.T, printed []byte) map[string]map[string]any {
	t.Helper()
	scores := map[string]map[string]any{}
	for line := range bytes.Lines(printed) {
		var head struct{ Baseline string }
		if err := json.Unmarshal(line, &head); err != nil {
			t.Fatal(err)
		}
		fields := scores[head.Baseline]
		if err := json.Unmarshal(line, &fields); err != nil {
			t.Fatal(err)
		}
		scores[head.Baseline] = fields
	}
	return scores
}

func TestLinkMetricsAndBaselinesMatchTheReference(t *testing.T) {
	t.Parallel()
	python, script := pygPython(t), testenv.Shared(t, "reference/link.py")
	flags := words("--embed 16 --layers 2 --popularity 0.5 --threads 1")
	yeast := filepath.Join(t.TempDir(), "dataset")
	mustRun(t, "gpart", "convert", testenv.Shared(t, "data/links/yeast/Yeast.txt"), "--task", "link", "-o", yeast)
	sided := testgraph.New(testgraph.Shape{Task: format.TaskLink, Vertices: 700, Edges: 6000, FirstSide: 250})
	for input, dataset := range map[string]string{"yeast": yeast, "two sides": datasetOf(t, sided)} {
		model := filepath.Join(trained(t, dataset, append(flags, "--epochs", "10")...), "model.safetensors")
		scoring := slices.Concat(flags, []string{"--epochs", "0", "--init", model})
		want := referenceScores(t, mustRun(t, python, append([]string{"testdata/link_scores.py", script, exported(t, dataset)}, scoring...)...))
		for _, parts := range []string{dataset, partitioned(t, dataset, "2x4")} {
			for _, metric := range []string{"auc", "mrr", "hits@50", "recall@10", "ndcg@10"} {
				s := linkSummary(t, mustRun(t, "gtrain", append([]string{parts, "--json", "--metric", metric}, scoring...)...))
				expect := func(baseline, split string, got float64) {
					if wanted, _ := want[baseline][split+"_"+metric].(float64); !(math.Abs(got-wanted) <= 1e-5) {
						t.Errorf("%s in %d parts: %s %s %s is %v, want %v", input, s.Hosts*s.Devices, baseline, split, metric, got, wanted)
					}
				}
				expect("", "valid", *s.ValidScore)
				expect("", "test", *s.TestScore)
				for baseline, score := range s.BaselineScores {
					expect(baseline, "test", score)
				}
				if len(s.BaselineScores) < 2 {
					t.Errorf("%s: the baselines are %v", input, s.BaselineScores)
				}
			}
		}
	}
}

// collidingRatings returns a folder with a table in which 20 users and 30 films have the same ids, but for one.
func collidingRatings(t *testing.T) (folder string) {
	t.Helper()
	folder, table := t.TempDir(), "user,film\n3,=SUM(A1)\n"
	for user := range 20 {
		for i := range 10 {
			table += fmt.Sprintf("%d,%d\n", user, user%2+(user+i)%15*2)
		}
	}
	writeIn(t, folder, "ratings.csv", table)
	return folder
}

func writeIn(t *testing.T, folder, name, content string) (path string) {
	t.Helper()
	path = filepath.Join(folder, name)
	if err := os.WriteFile(path, []byte(content), 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

// typedEmbeddings returns each row of a run's embeddings under its type and id.
func typedEmbeddings(t *testing.T, run string) (rows map[string][]float64) {
	t.Helper()
	const script = `import json, sys, pyarrow.ipc
print(json.dumps({r["type"] + " " + r["id"]: r["embedding"] for r in pyarrow.ipc.open_file(sys.argv[1]).read_all().to_pylist()}))`
	if err := json.Unmarshal(mustRun(t, testenv.CondaPython(t, "pyarrow"), "-c", script, filepath.Join(run, "embeddings.arrow")), &rows); err != nil {
		t.Fatal(err)
	}
	return rows
}

func TestALinkRunsFilesAgreeWithEachOther(t *testing.T) {
	t.Parallel()
	folder := collidingRatings(t)
	parts := filepath.Join(folder, "parts")
	mustRun(t, "gpart", append(words("partition --task link --two-sided --devices 3"), filepath.Join(folder, "ratings.csv"), "-o", parts)...)
	run := trained(t, parts, append(words("--epochs 5 --embed 4 --top 99 --embeddings --pairs"), writeIn(t, folder, "p.csv", "film;user\n7;2\n2;7\n=SUM(A1);0\n"))...)
	if warnings := strings.Join(linkSummary(t, mustRead(t, run, "summary.json")).Warnings, "\n"); strings.Count(warnings, ".csv has an apostrophe before") != 2 {
		t.Errorf("the warnings are %s", warnings)
	}
	edges, recommended, pairs := readTable(t, folder, "ratings.csv"), readTable(t, run, "recommendations.csv"), readTable(t, run, "pairs.csv")
	if got := fmt.Sprint(pairs[0], pairs[1][:2], pairs[2][:2], pairs[3][:2]); got != "[source target score] [2 7] [7 2] [0 '=SUM(A1)]" {
		t.Errorf("pairs.csv has %s", got)
	}
	// Together the edges and the recommendations join every user to every film, once.
	joined := map[string]bool{}
	for _, edge := range edges[1:] {
		joined[edge[0]+" "+edge[1]] = true
	}
	for _, row := range recommended[1:] {
		pair := row[0] + " " + strings.TrimPrefix(row[2], "'")
		if pairs = append(pairs, []string{row[0], row[2], row[3]}); joined[pair] {
			t.Errorf("%v is an edge", row)
		}
		joined[pair] = true
	}
	if len(joined) != 20*31 {
		t.Errorf("%d pairs are joined", len(joined))
	}
	rows := typedEmbeddings(t, run)
	for _, pair := range pairs[1:] {
		var dot float64
		for i, value := range rows["user "+pair[0]] {
			dot += value * rows["film "+strings.TrimPrefix(pair[1], "'")][i]
		}
		if score, _ := strconv.ParseFloat(pair[2], 64); len(rows) != 51 || !(math.Abs(score-dot) < 1e-5) {
			t.Fatalf("%v, where %d embeddings give %v", pair, len(rows), dot)
		}
	}
}

func TestALinkRunKeepsItsFolderTrue(t *testing.T) {
	t.Parallel()
	folder := collidingRatings(t)
	parts, run := filepath.Join(folder, "parts"), filepath.Join(folder, "run")
	mustRun(t, "gpart", append(words("partition --task link --two-sided --devices 2"), filepath.Join(folder, "ratings.csv"), "-o", parts)...)
	exists := func(name string) bool {
		_, err := os.Stat(filepath.Join(run, name))
		return err == nil
	}
	base := []string{parts, "-o", run, "--epochs", "2"}
	requireSays(t, 0, `warning: the model scores auc \S+ on test, which is no better than .*three-hops(?s:.*)without training: `, append(base, "--lr", "0", "--layers", "1", "--top", "2")...)
	if page := string(mustRead(t, run, "report.html")); !strings.Contains(page, "paths of three edges") || exists("predictions.csv") {
		t.Errorf("the report lacks the baselines, or there are predictions")
	}

	// A bad id ends the run before it trains, and before it gives up the earlier one.
	command := exec.Command("gtrain", append(base, "--force", "--top", "2", "--sources", writeIn(t, folder, "who.txt", "user\n3\n25\n"))...)
	output, err := command.CombinedOutput()
	if err == nil || !strings.HasSuffix(string(output), "who.txt: line 3: the graph has no user with the id \"25\"\n") || bytes.Count(output, []byte("\n")) != 1 || !exists("recommendations.csv") {
		t.Errorf("got %v and\n%s", err, output)
	}

	requireSays(t, 1, `^gtrain: --pairs \S+: line 1: `, parts, "-o", filepath.Join(folder, "search"), "--tune", "3", "--pairs", writeIn(t, folder, "bad.csv", "99,1\n"))

	own := writeIn(t, run, "pairs.csv", "1,2\n")
	requireSays(t, 1, "a result of this run has that name", append(base, "--force", "--pairs", own)...)
	mustRun(t, "gtrain", append(base, "--resume", "--lr", "0", "--layers", "1", "--epochs", "3")...)
	if exists("recommendations.csv") {
		t.Error("an extended run keeps the recommendations of older weights")
	}
	if mustRun(t, "gtrain", append(base, "--force")...); !exists("pairs.csv") {
		t.Error("the user's own pairs.csv is gone")
	}
}

func TestPredictionsOfBothSidesNameTheirTypes(t *testing.T) {
	t.Parallel()
	g := testgraph.New(testgraph.Shape{Vertices: 50, Edges: 200, FirstSide: 20, IDType: format.UTF8})
	run := trained(t, partitioned(t, datasetOf(t, g), "1x2"), words("--embed 4 --epochs 2 --embeddings")...)
	rows, embeddings := readTable(t, run, "predictions.csv"), typedEmbeddings(t, run)
	if header := strings.Join(rows[0], ","); header != "id,type,prediction,confidence" || len(rows) != 51 || len(embeddings) != 50 {
		t.Fatalf("%d lines from %s on, and %d embeddings", len(rows), header, len(embeddings))
	}
	for vertex, row := range rows[1:] {
		if want := g.Types[min(vertex/20, 1)].Name; row[1] != want || len(embeddings[want+" "+row[0]]) == 0 {
			t.Errorf("%v should be of the type %s, and have an embedding", row, want)
		}
	}
}

func TestRanksWriteTheLinksThatThreadsDo(t *testing.T) {
	t.Parallel()
	folder := collidingRatings(t)
	parts := filepath.Join(folder, "parts")
	mustRun(t, "gpart", append(words("partition --task link --two-sided --hosts 2 --devices 2"), filepath.Join(folder, "ratings.csv"), "-o", parts)...)
	flags := words("--exact --epochs 2 --embed 4 --metric ndcg@5 --top 3 --pairs")
	want := trained(t, parts, append(flags, filepath.Join(folder, "ratings.csv"))...)
	mpitest.Each(t, func(t *testing.T, l mpitest.Launcher) {
		l.Dir = ownFolders(t, func(int) string { return parts })
		command := slices.Concat(words("gtrain parts -o run"), flags, []string{"asked.csv"})
		writeIn(t, ofRank(l.Dir, 0, "."), "asked.csv", "1,1\n1,99\n")
		l.Start(t, 4, command...).Fails("asked.csv: line 2: the graph has no film")
		writeIn(t, ofRank(l.Dir, 0, "."), "asked.csv", string(mustRead(t, folder, "ratings.csv")))
		l.Start(t, 4, command...).Succeeds()
		for _, name := range []string{"recommendations.csv", "pairs.csv"} {
			if !bytes.Equal(mustRead(t, ofRank(l.Dir, 0, "run"), name), mustRead(t, want, name)) {
				t.Errorf("%s differs", name)
			}
		}
	})
}
