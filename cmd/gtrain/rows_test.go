package main

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"cdfgnn/format"
	"cdfgnn/internal/testing/mpitest"
	"cdfgnn/internal/testing/testgraph"
)

// tensorsOf returns the bytes of each tensor of a run's model.
func tensorsOf(t *testing.T, run string) map[string][]byte {
	t.Helper()
	file := mustRead(t, run, "model.safetensors")
	body := 8 + binary.LittleEndian.Uint64(file)
	var header map[string]struct {
		Offsets []uint64 `json:"data_offsets"`
	}
	if err := json.Unmarshal(file[8:body], &header); err != nil {
		t.Fatal(err)
	}
	tensors := map[string][]byte{}
	for name, entry := range header {
		if entry.Offsets != nil {
			tensors[name] = file[body+entry.Offsets[0] : body+entry.Offsets[1]]
		}
	}
	return tensors
}

// rowsByID returns a run's learned rows by the name of their vertex's type and its id.
func rowsByID(t *testing.T, run string, g *testgraph.Graph) map[string]string {
	t.Helper()
	all, rows := tensorsOf(t, run)["embedding.weight"], map[string]string{}
	size := len(all) / g.Vertices.IDs.Len()
	for v := range g.Vertices.IDs.Len() {
		side := ""
		for _, vertexType := range g.Types {
			if vertexType.Holds(uint32(v)) {
				side = vertexType.Name
			}
		}
		rows[string(g.Vertices.IDs.Format([]byte(side+"/"), v))] = string(all[v*size:][:size])
	}
	return rows
}

// withTextIDs gives a graph other ids.
func withTextIDs(g *testgraph.Graph, id func(v int) string) *testgraph.Graph {
	ids := format.IDs{Type: format.UTF8}
	for v := range g.Vertices.IDs.Len() {
		ids.AppendText([]byte(id(v)))
	}
	g.Vertices.IDs = ids
	return g
}

func TestRowsGoToAnotherGraphByTheirIDs(t *testing.T) {
	t.Parallel()
	graph := func(vertices, firstSide int, ids format.IDType) *testgraph.Graph {
		return testgraph.New(testgraph.Shape{Task: format.TaskLink, Vertices: vertices, Edges: 2000, FirstSide: firstSide, IDType: ids})
	}
	swapped := graph(500, 300, format.Uint64)
	swapped.Types[0].Name, swapped.Types[1].Name = swapped.Types[1].Name, swapped.Types[0].Name
	noise := func(v int) string {
		random := rand.New(rand.NewPCG(uint64(v), 0))
		return fmt.Sprintf("%x%x%x%x%x%x%x%x", random.Uint64(), random.Uint64(), random.Uint64(), random.Uint64(), random.Uint64(), random.Uint64(), random.Uint64(), random.Uint64())
	}
	for name, c := range map[string]struct {
		then, now *testgraph.Graph
		lacking   int
		tensors   int
	}{
		"numbers become text, backwards": {graph(10_000, 0, format.Int64), withTextIDs(graph(9000, 0, format.Int64), func(v int) string { return strconv.Itoa(7*(10_499-v) - 10) }), 500, 1},
		"both sides change":              {graph(600, 100, format.UTF8), graph(500, 130, format.UTF8), 30, 1},
		"the sides change places":        {graph(500, 100, format.Uint64), swapped, 100, 1},
		"too many ids for the header":    {withTextIDs(graph(36_000, 0, format.UTF8), noise), withTextIDs(graph(900, 0, format.UTF8), func(v int) string { return noise(41 * v) }), 21, 2},
	} {
		t.Run(name, func(t *testing.T) {
			first := trained(t, partsOf(t, c.then, 3), words("--embed 3 --epochs 1 --negatives 8")...)
			known, parts := rowsByID(t, first, c.then), partsOf(t, c.now, 2)
			if got := len(tensorsOf(t, first)); got != c.tensors {
				t.Errorf("the model has %d tensors", got)
			}
			flags := []string{"--epochs", "0", "--init", filepath.Join(first, "model.safetensors")}
			check := func(t *testing.T, run string) {
				for id, row := range rowsByID(t, run, c.now) {
					if want, found := known[id]; found && row != want || !found && row != string(make([]byte, 12)) {
						t.Fatalf("%s has the row %x, and in the model %x", id, row, want)
					}
				}
				want := fmt.Sprintf("--init %s has no learned row for %d of the %d vertices, whose ids it never saw: they get a row of zeros", flags[3], c.lacking, c.now.Vertices.IDs.Len())
				if warnings := tunedSummary(t, run).Warnings; !slices.Contains(warnings, want) {
					t.Errorf("the warnings are %q", warnings)
				}
			}
			check(t, trained(t, parts, flags...))
			if c.tensors == 2 {
				mpitest.Each(t, func(t *testing.T, l mpitest.Launcher) {
					run := filepath.Join(t.TempDir(), "run")
					l.Start(t, 2, append([]string{"gtrain", parts, "-o", run}, flags...)...).Succeeds()
					check(t, run)
				})
			}
			// Rows of zeros learn like any others.
			if losses := metric(t, trained(t, parts, append(flags, "--epochs", "20", "--negatives", "32")...), "loss"); !(losses[19] < 0.9*losses[0]) {
				t.Errorf("the losses are %v", losses)
			}
		})
	}
}

func TestALinkModelBringsItsSettingsAndRefusesOtherTasks(t *testing.T) {
	t.Parallel()
	dataset := datasetOf(t, linkGraph(0, 0))
	run := trained(t, dataset, words("--embed 4 --layers 2 --epochs 2 --temperature 0.5 --popularity 1 --metric hits@10")...)
	says := func(status int, pattern, input, model, flags string) {
		t.Helper()
		requireSays(t, status, pattern, append(words("--json --epochs 0", flags), input, "--init", model)...)
	}
	model := filepath.Join(run, "model.safetensors")
	says(0, `"layers":2,.*"metric":"hits@10",.*"temperature":0.5,.*"embed":4,"popularity":1}`, dataset, model, "")
	says(0, `"temperature":0.2,.*"popularity":0}`, dataset, model, "--temperature 0.2 --popularity 0")
	says(0, "takes no features, so the data's are left out", datasetOf(t, linkGraph(70, 0)), model, "")
	says(1, "trained with --embed 4, not 64", dataset, model, "--embed 64")
	says(1, "convert both graphs alike", datasetOf(t, linkGraph(0, 90)), model, "")
	says(1, "convert the graph with --task link", generated(t), model, "")

	header := fmt.Sprintf(`{"embedding.weight":{"dtype":"F32","shape":[%d,4],"data_offsets":[0,%d]}}`, linkVertices, 16*linkVertices)
	bare := filepath.Join(t.TempDir(), "bare.safetensors")
	content := slices.Concat(binary.LittleEndian.AppendUint64(nil, uint64(len(header))), []byte(header), tensorsOf(t, run)["embedding.weight"])
	if err := os.WriteFile(bare, content, 0o666); err != nil {
		t.Fatal(err)
	}
	says(0, fmt.Sprintf(`(?s)has no ids.*"test_score":%v,.*"embed":4,`, total(t, run, "test_score")), dataset, bare, "--layers 2 --temperature 0.5 --popularity 1 --metric hits@10")
	says(1, "rows for 240 vertices and .* has 50, and without their ids", datasetOf(t, testgraph.New(testgraph.Shape{Task: format.TaskLink, Vertices: 50, Edges: 200})), bare, "")
}
