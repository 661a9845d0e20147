package format_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/ipc"

	"cdfgnn/format"
	"cdfgnn/internal/testing/testenv"
	"cdfgnn/internal/testing/testgraph"
)

// textColumns is a file with every value as text. A list is its elements, with floats as their bits.
type textColumns map[string][]string

func texts[T any](values []T) (texts []string) {
	for _, value := range values {
		texts = append(texts, fmt.Sprint(value))
	}
	return texts
}

func bits(values []float32) string { return strings.Join(texts(floatBits(values)), " ") }

func featureTexts(dense *format.Features, sparse bool, denseName string) textColumns {
	c := textColumns{}
	for i := range dense.Len() {
		row := format.Features{Width: dense.Width, Sparse: sparse}
		row.AppendRow(dense, i)
		if sparse {
			c["columns"], c["values"] = append(c["columns"], strings.Join(texts(row.Columns), " ")), append(c["values"], bits(row.Values))
		} else {
			c[denseName] = append(c[denseName], bits(row.Values))
		}
	}
	return c
}

// everyKindOfFile writes files of every schema, and returns what each must hold.
func everyKindOfFile(t *testing.T, compression format.Compression) map[string]textColumns {
	files := map[string]textColumns{}
	for _, shape := range []testgraph.Shape{
		{Vertices: 4000, Edges: 20000, Width: 7, Density: 0.9},
		{Vertices: 4000, Edges: 5000, IDType: format.UTF8, Width: 40, Density: 0.1},
		{Vertices: 3, IDType: format.Uint64, Width: 2, Density: 1},
	} {
		g, sparse := testgraph.New(shape), shape.Density < 0.25
		dataset, _ := g.WriteDataset(t, compression)
		files[dataset+"/edges.arrow"] = textColumns{"u": texts(g.Edges.U), "v": texts(g.Edges.V)}
		files[dataset+"/vertices.arrow"] = textColumns{"id": spell(&g.Vertices.IDs), "label": texts(g.Vertices.Label), "split": texts(g.Vertices.Split)}
		files[dataset+"/features.arrow"] = featureTexts(&g.Features, sparse, "features")

		cut := g.Cut(2)
		dir, part := g.WriteParts(t, cut, 1, compression)+"/part-0001/", cut[1]
		files[dir+"vertices.arrow"] = replicaTexts(&part.Replicas)
		files[dir+"edges.arrow"] = textColumns{"neighbor": texts(part.Neighbors)}
		files[dir+"features.arrow"] = featureTexts(&part.Features, sparse, "features")
		files[dir+"mirrors.arrow"] = textColumns{"peer": texts(part.Mirrors.Peer), "local": texts(part.Mirrors.Local)}
		files[dir+"masters.arrow"] = textColumns{"peer": texts(part.Masters.Peer), "local": texts(part.Masters.Local)}

		var out bytes.Buffer
		w := format.NewEmbeddingsWriter(&out, g.Vertices.IDs.Type, shape.Width)
		path := filepath.Join(t.TempDir(), "embeddings.arrow")
		must(t, w.Append(&format.Embeddings{IDs: g.Vertices.IDs, Values: g.Features.Values}), w.Close())
		must(t, os.WriteFile(path, out.Bytes(), 0o666))
		files[path] = featureTexts(&g.Features, false, "embedding")
		files[path]["id"] = spell(&g.Vertices.IDs)
	}
	addVersion2Files(t, files, compression)
	return files
}

func replicaTexts(r *format.Replicas) textColumns {
	return textColumns{
		"global": texts(r.Global), "id": spell(&r.IDs), "degree": texts(r.Degree), "local_degree": texts(r.LocalDegree),
		"label": texts(r.Label), "split": texts(r.Split), "master": texts(r.Master),
	}
}

// addVersion2Files has whole weights, which every reader prints alike.
func addVersion2Files(t *testing.T, files map[string]textColumns, compression format.Compression) {
	g := testgraph.New(testgraph.Shape{Vertices: 300, Edges: 2000, Directed: true, Task: format.TaskMultilabel, Targets: 3})
	targetTexts := func(targets format.Targets) textColumns {
		return featureTexts(&format.Features{Width: targets.Width, Values: targets.Values}, false, "targets")
	}
	dataset, _ := g.WriteDataset(t, compression)
	files[dataset+"/weights.arrow"] = textColumns{"forward": texts(g.Edges.Forward), "backward": texts(g.Edges.Backward)}
	files[dataset+"/targets.arrow"] = targetTexts(g.Targets)

	cut := g.Cut(2)
	dir, part := g.WriteParts(t, cut, 1, compression)+"/part-0001/", cut[1]
	r := &part.Replicas
	vertices := replicaTexts(r)
	vertices["in_weight"], vertices["out_weight"], vertices["either_weight"] = texts(r.InWeight), texts(r.OutWeight), texts(r.EitherWeight)
	files[dir+"vertices.arrow"] = vertices
	files[dir+"weights.arrow"] = textColumns{"in": texts(part.Weights.In), "out": texts(part.Weights.Out)}
	files[dir+"targets.arrow"] = targetTexts(part.Targets)
}

func compareColumns(t *testing.T, path string, got, want textColumns) {
	t.Helper()
	if len(got) != len(want) {
		t.Errorf("%s has %d columns, want %d", path, len(got), len(want))
	}
	for name := range want {
		same(t, path+": "+name, got[name], want[name])
	}
}

func libraryText(column arrow.Array, i int) string {
	list, ok := column.(array.ListLike)
	if !ok {
		return column.ValueStr(i)
	}
	lo, hi := list.ValueOffsets(i)
	if floats, ok := list.ListValues().(*array.Float32); ok {
		return bits(floats.Float32Values()[lo:hi])
	}
	return strings.Join(texts(list.ListValues().(*array.Uint32).Uint32Values()[lo:hi]), " ")
}

func TestArrowGoReadsOurFiles(t *testing.T) {
	for _, compression := range compressions {
		for path, want := range everyKindOfFile(t, compression) {
			data, err := os.ReadFile(path)
			must(t, err)
			reader, err := ipc.NewFileReader(bytes.NewReader(data))
			must(t, err)
			got := textColumns{}
			for _, field := range reader.Schema().Fields() {
				got[field.Name] = nil
			}
			for batch := range reader.NumRecords() {
				record, err := reader.Record(batch)
				must(t, err)
				for c, column := range record.Columns() {
					for i := range column.Len() {
						got[record.ColumnName(c)] = append(got[record.ColumnName(c)], libraryText(column, i))
					}
				}
			}
			must(t, reader.Close())
			compareColumns(t, path, got, want)
		}
	}
}

func TestArrowJavaScriptReadsOurFiles(t *testing.T) {
	node := testenv.Program(t, "node")
	if _, err := os.Stat("testdata/node/node_modules/apache-arrow"); err != nil {
		testenv.Missing(t, "apache-arrow: run `npm ci` in format/testdata/node")
	}
	for _, compression := range compressions {
		files := everyKindOfFile(t, compression)
		command := exec.CommandContext(t.Context(), node, "testdata/node/dump.js")
		for path := range files {
			command.Args = append(command.Args, path)
		}
		if compression == format.Zstd {
			command.Env = append(os.Environ(), "ZSTD=1")
		}
		command.Stderr = t.Output()
		out, err := command.Output()
		must(t, err)
		decoder := json.NewDecoder(bytes.NewReader(out))
		for _, path := range command.Args[2:] {
			var got textColumns
			must(t, decoder.Decode(&got))
			compareColumns(t, path, got, files[path])
		}
	}
}
