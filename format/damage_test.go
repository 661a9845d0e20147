package format_test

import (
	"bytes"
	"errors"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/zeebo/xxh3"

	"cdfgnn/format"
	"cdfgnn/internal/testing/testgraph"
)

func drain[B any](batches iter.Seq2[B, error]) error {
	for _, err := range batches {
		if err != nil {
			return err
		}
	}
	return nil
}

// readAll reads every byte of a dataset or of parts, as their users do.
func readAll(dir string, kind format.Kind) error {
	if kind == format.KindDataset {
		d, err := format.OpenDataset(dir)
		if err != nil {
			return err
		}
		for t := range d.Types {
			err = errors.Join(err, drain(d.ScanTypeFeatures(t)))
		}
		return errors.Join(err, drain(d.ScanEdges()), drain(d.ScanVertices()), drain(d.ScanFeatures()), drain(d.ScanTargets()), d.Close())
	}
	parts, err := format.OpenParts(dir)
	for i := 0; err == nil && i < len(parts.Parts); i++ {
		part := parts.Part(i)
		_, err = part.LoadTopology()
		for t := range parts.Dataset.Types {
			err = errors.Join(err, drain(part.ScanTypeFeatures(t)))
		}
		err = errors.Join(err, drain(part.ScanFeatures()), drain(part.ScanTargets()), part.Close())
	}
	return err
}

func smallOutputs(t *testing.T) map[format.Kind]string {
	return outputsOf(t, testgraph.New(testgraph.Shape{Vertices: 60, Edges: 150, IDType: format.UTF8, Width: 12, Density: 0.1,
		Directed: true, Weighted: true, Task: format.TaskRegression}))
}

func outputsOf(t *testing.T, g *testgraph.Graph) map[format.Kind]string {
	dataset, _ := g.WriteDataset(t, format.Zstd)
	return map[format.Kind]string{format.KindDataset: dataset, format.KindParts: g.WriteParts(t, g.Cut(2), 1, format.Zstd)}
}

func TestDamageNamesTheFile(t *testing.T) {
	damageEachFile(t, smallOutputs(t))
	damageEachFile(t, outputsOf(t, typedGraph()))
}

func damageEachFile(t *testing.T, outputs map[format.Kind]string) {
	for kind, dir := range outputs {
		for name, whole := range readTree(t, dir) {
			path := filepath.Join(dir, name)
			damaged := []string{"", whole[:len(whole)/2], whole[:len(whole)-1], whole + "\n"}
			for at := 0; at < len(whole); at += 1 + len(whole)/40 {
				flipped := []byte(whole)
				flipped[at] ^= 1 << (at % 8)
				damaged = append(damaged, string(flipped))
			}
			for _, content := range damaged {
				must(t, os.WriteFile(path, []byte(content), 0o666))
				wantError(t, readAll(dir, kind), path)
			}
			must(t, os.Remove(path))
			wantError(t, readAll(dir, kind), path, "missing")
			must(t, os.Mkdir(path, 0o777))
			wantError(t, readAll(dir, kind), path, "not a regular file")
			must(t, os.Remove(path), os.WriteFile(path, []byte(whole), 0o666), readAll(dir, kind))
		}
	}
}

// A mapped file that shrinks raises SIGBUS, or reads as zeros in its last page.
func TestFileCutShortDuringAScan(t *testing.T) {
	g := testgraph.New(testgraph.Shape{Vertices: 9000, Edges: 40000, Width: 8, Density: 1, Weighted: true})
	cut := g.Cut(1)
	for _, compression := range compressions {
		dir := g.WriteParts(t, cut, 1, compression)
		parts, err := format.OpenParts(dir)
		must(t, err)
		for _, name := range []string{"edges.arrow", "weights.arrow"} {
			path := filepath.Join(dir, "part-0000", name)
			whole, err := os.ReadFile(path)
			must(t, err)
			for _, size := range []int{0, len(whole) / 2, len(whole) - 1} {
				part := parts.Part(0)
				for b, scanErr := range part.ScanAdjacency() {
					if err = scanErr; err != nil {
						break
					}
					must(t, os.Truncate(path, int64(size)))
					same(t, "neighbours read after the cut", b.Neighbors, cut[0].Neighbors[:len(b.Neighbors)])
					same(t, "weights read after the cut", b.Out, cut[0].Weights.Out[:len(b.Out)])
				}
				wantError(t, err, path, "cut short")
				wantError(t, drain(part.ScanAdjacency()), path, "cut short")
				must(t, part.Close(), os.WriteFile(path, whole, 0o666))
			}
		}
	}
}

func TestNewerVersionComesBeforeAnyOtherComplaint(t *testing.T) {
	for kind, dir := range smallOutputs(t) {
		path := filepath.Join(dir, "manifest.json")
		for _, newer := range []string{
			strings.Replace(readTree(t, dir)["manifest.json"], `"version": 2,`, `"version": 4,`, 1),
			`{"version": 4, "files": "have changed"}`,
		} {
			must(t, os.WriteFile(path, []byte(newer), 0o666))
			wantError(t, readAll(dir, kind), path, "version 4 is newer")
		}
	}
}

func TestKinds(t *testing.T) {
	outputs := smallOutputs(t)
	for kind, dir := range outputs {
		if got := format.KindOf(dir); got != kind {
			t.Errorf("got kind %q, want %q", got, kind)
		}
	}
	wantError(t, readAll(outputs[format.KindDataset], format.KindParts), "gpart partition")
	wantError(t, readAll(outputs[format.KindParts], format.KindDataset), "not a dataset")
	foreign := t.TempDir()
	must(t, os.WriteFile(filepath.Join(foreign, "manifest.json"), []byte(`{"kind": "Deployment", "version": 1}`), 0o666))
	wantError(t, readAll(foreign, format.KindParts), "not the manifest of parts")
	if format.IsOutput(foreign) || format.IsOutput(t.TempDir()) {
		t.Error("a foreign folder passes for an output")
	}
}

// reseal gives an edited manifest its checksum, as docs/formats.md defines it.
func reseal(manifest []byte) []byte {
	body, _, _ := bytes.Cut(manifest, []byte(`  "checksum"`))
	return fmt.Appendf(bytes.Clone(body), "  \"checksum\": \"%016x\"\n}\n", xxh3.Hash(body))
}

func TestTopologyFaults(t *testing.T) {
	cases := map[string]func(p *testgraph.Part){
		"edges.arrow: neighbour 99":       func(p *testgraph.Part) { p.Neighbors[0] = 99 },
		"edges.arrow: the row":            func(p *testgraph.Part) { p.Neighbors[0] = 0 },
		"mirrors.arrow: the master":       func(p *testgraph.Part) { p.Replicas.Master[p.Mirrors.Local[0]] = 3 },
		"masters.arrow: the link of":      func(p *testgraph.Part) { p.Masters.Local[len(p.Masters.Local)-1] = 39 },
		"masters.arrow: local vertex 0 i": func(p *testgraph.Part) { p.Masters.Local[0] = 0 },
	}
	g := testgraph.New(testgraph.Shape{Vertices: 40, Edges: 70})
	for want, spoil := range cases {
		cut := g.Cut(4)
		spoil(cut[1])
		wantError(t, readAll(g.WriteParts(t, cut, 2, ""), format.KindParts), "part-0001/"+want)
	}
}

// FuzzParts gets past the checksums: it changes one file of the fixture, and
// brings the manifest up to date.
func FuzzParts(f *testing.F) { fuzzParts(f, "testdata/v1/parts", "features") }

func FuzzVersion2Parts(f *testing.F) {
	fuzzParts(f, "testdata/v2/parts", "features", "weights", "targets")
}

func FuzzTypedParts(f *testing.F) {
	fuzzParts(f, "testdata/v3-types/parts", "relations", "features-1", "targets")
}

func fuzzParts(f *testing.F, fixture string, more ...string) {
	files := readTree(f, fixture)
	names := []string{"manifest.json"}
	for _, name := range append(more, "vertices", "edges", "mirrors", "masters") {
		names = append(names, "part-0000/"+name+".arrow")
	}
	entries := make([]*regexp.Regexp, len(names))
	for i, name := range names {
		f.Add(uint8(i), []byte(files[name]))
		entries[i] = regexp.MustCompile(`"` + name + `": \{[^}]*\}`)
	}
	dir := f.TempDir()
	must(f, os.CopyFS(dir, os.DirFS(fixture)))
	f.Fuzz(func(t *testing.T, choice uint8, data []byte) {
		i := int(choice) % len(names)
		manifest, path := data, filepath.Join(dir, names[i])
		if i > 0 {
			manifest = entries[i].ReplaceAll([]byte(files["manifest.json"]),
				fmt.Appendf(nil, `"%s": {"size": %d, "xxh3": "%016x"}`, names[i], len(data), xxh3.Hash(data)))
		}
		must(t, os.WriteFile(path, data, 0o666), os.WriteFile(filepath.Join(dir, "manifest.json"), reseal(manifest), 0o666))
		err := readAll(dir, format.KindParts)
		if sound := string(data) == files[names[i]]; err != nil && (sound || !strings.Contains(err.Error(), dir)) {
			t.Errorf("the error is wrong, or names no file: %v", err)
		}
		must(t, os.WriteFile(path, []byte(files[names[i]]), 0o666))
	})
}

func TestCountsPast32Bits(t *testing.T) {
	const edges = 5 << 32
	manifest := readTree(t, "testdata/v1/parts")["manifest.json"]
	counts := regexp.MustCompile(`"edges": \d+`).FindAllString(manifest, -1) // the dataset's, then each part's
	for i, count := range []int64{edges, edges - 7, 7} {
		manifest = strings.Replace(manifest, counts[i]+",", fmt.Sprintf(`"edges": %d,`, count), 1)
	}
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS("testdata/v1/parts")), os.WriteFile(dir+"/manifest.json", reseal([]byte(manifest)), 0o666))
	parts, err := format.OpenParts(dir)
	if must(t, err); parts.Dataset.Edges != edges || parts.Parts[0].Edges != edges-7 {
		t.Errorf("got %+v", parts.Partition)
	}
	// The files do not bear the claim out, and nothing is allocated for it.
	wantError(t, readAll(dir, format.KindParts), "part-0000/vertices.arrow", fmt.Sprint(2*(edges-7)))
}
