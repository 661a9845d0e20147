package convert

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"cdfgnn/format"
)

// files maps paths to their content.
type files map[string]string

func (f files) with(more files) files {
	all := maps.Clone(f)
	maps.Copy(all, more)
	return all
}

func (f files) without(name string) files {
	all := maps.Clone(f)
	delete(all, name)
	return all
}

func (f files) under(dir string) files {
	all := files{}
	for name, content := range f {
		all[dir+"/"+name] = content
	}
	return all
}

// A trial is one conversion and what must come of it. The input is "in" unless
// the options name another.
type trial struct {
	name    string
	files   files
	options Options

	format    string
	counts    string // "4 vertices, 3 edges, 0 features, 2 classes"
	edges     string // "u-v ..." in the dataset's order; "u>v" if directed, and "u-v=2.5" if weighted
	vertices  string // "id:label:split ...", without the parts that no vertex has
	labels    string // "id:label ...", for a drawn split
	features  string // "[1 2] [3 4] ..."
	names     string // of the features, with commas between
	targets   string // "task name,name [1 0] [NaN NaN] ..."
	heldOut   string // a part of "valid_edges: u-v ... valid_negatives: ... test_edges: ... test_negatives: ..."
	types     string // "name:vertices name:vertices"
	relations string // "from.name.to: u>v ..."
	tables    string // "type(name,name) [1 2] [3 4] ...", for the types that have features of their own
	note      string // a part of some note
	warning   string // a part of some warning; if empty, there must be none
	fails     string // a part of the error
}

func try(t *testing.T, trials []trial) {
	t.Helper()
	for _, c := range trials {
		t.Run(c.name, func(t *testing.T) {
			t.Chdir(t.TempDir())
			for name, content := range c.files {
				must(t, os.MkdirAll(filepath.Dir(name), 0o777))
				must(t, os.WriteFile(name, []byte(content), 0o666))
			}
			before, _ := os.ReadDir(".")
			if c.options.Output.Path = "out"; c.options.Input == "" {
				c.options.Input = "in"
			}
			report, err := Convert(t.Context(), c.options)
			if c.fails != "" {
				if err == nil || !strings.Contains(err.Error(), c.fails) {
					t.Fatalf("got the error %v, want %q", err, c.fails)
				}
				if after, _ := os.ReadDir("."); len(after) != len(before) {
					t.Errorf("left behind: %v", after)
				}
				return
			}
			must(t, err)
			got := load(t, "out")
			counts := fmt.Sprintf("%d vertices, %d edges, %d features, %d classes", report.Vertices, report.Edges, report.Features, report.Classes)
			for _, pair := range [][2]string{
				{report.Format, c.format}, {counts, c.counts}, {got.edges, c.edges}, {got.vertices, c.vertices}, {got.labels, c.labels}, {got.features, c.features},
				{got.names, c.names}, {got.targets, c.targets}, {got.types, c.types}, {got.relations, c.relations}, {got.tables, c.tables},
			} {
				if pair[1] != "" && pair[0] != pair[1] {
					t.Errorf("got  %s\nwant %s", pair[0], pair[1])
				}
			}
			if !strings.Contains(got.heldOut, c.heldOut) {
				t.Errorf("got  %s\nwant %s", got.heldOut, c.heldOut)
			}
			if notes := strings.Join(report.Notes, "\n"); !strings.Contains(notes, c.note) {
				t.Errorf("got the notes %q, want %q", notes, c.note)
			}
			if warnings := strings.Join(report.Warnings, "\n"); !strings.Contains(warnings, c.warning) || c.warning == "" && warnings != "" {
				t.Errorf("got the warnings %q, want %q", warnings, c.warning)
			}
		})
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// load spells a dataset as a trial does.
func load(t *testing.T, dir string) (got trial) {
	t.Helper()
	d, err := format.OpenDataset(dir)
	must(t, err)
	defer d.Close()
	var ids, vertices, labels, edges, rows []string
	for batch, err := range d.ScanVertices() {
		must(t, err)
		for i, label := range batch.Label {
			id, class := string(batch.IDs.Format(nil, i)), fmt.Sprint(label)
			if label == format.NoLabel {
				class = ""
			} else if d.ClassNames != nil {
				class = d.ClassNames[label]
			}
			ids, labels = append(ids, id), append(labels, id+":"+class)
			vertices = append(vertices, strings.TrimRight(id+":"+class+":"+[]string{"", "train", "valid", "test"}[batch.Split[i]], ":"))
		}
	}
	for batch, err := range d.ScanEdges() {
		must(t, err)
		for i, u := range batch.U {
			add := func(from, mark, to string, weights []float32) {
				if d.Directed && !format.HasArc(weights[i]) {
					return
				}
				if edges = append(edges, from+mark+to); d.Weighted {
					edges[len(edges)-1] += fmt.Sprint("=", max(weights[i], 0))
				}
			}
			if v := batch.V[i]; d.Directed {
				add(ids[u], ">", ids[v], batch.Forward)
				add(ids[v], ">", ids[u], batch.Backward)
			} else {
				add(ids[u], "-", ids[v], batch.Forward)
			}
		}
	}
	if d.Features.Width > 0 {
		row := make([]float32, d.Features.Width)
		for batch, err := range d.ScanFeatures() {
			must(t, err)
			for i := range batch.Len() {
				batch.CopyRow(row, i)
				rows = append(rows, fmt.Sprint(row))
			}
		}
	}
	targets := []string{string(d.Task.OrClass()), strings.Join(d.TargetNames, ",")}
	for batch, err := range d.ScanTargets() {
		must(t, err)
		for i := range batch.Len() {
			targets = append(targets, fmt.Sprint(batch.Row(i)))
		}
	}
	var heldOut, types []string
	for _, set := range format.PairSets() {
		heldOut = append(heldOut, string(set)+":")
		for batch, err := range d.ScanHeldOut(set) {
			must(t, err)
			for i, u := range batch.U {
				heldOut = append(heldOut, ids[u]+"-"+ids[batch.V[i]])
			}
		}
	}
	for _, own := range d.Types {
		types = append(types, fmt.Sprint(own.Name, ":", own.Vertices))
	}
	join := func(words []string) string { return strings.Join(words, " ") }
	return trial{relations: spellRelations(t, d, ids), tables: spellTables(t, d), heldOut: join(heldOut), types: join(types), edges: join(edges), vertices: join(vertices), labels: join(labels), features: join(rows), names: strings.Join(d.FeatureNames, ","), targets: join(targets)}
}

func spellRelations(t *testing.T, d *format.Dataset, ids []string) string {
	t.Helper()
	bits, err := format.BitsOf(d.Relations)
	must(t, err)
	var words []string
	for r, relation := range d.Relations {
		words = append(words, d.RelationKey(r)+":")
		for batch, err := range d.ScanEdges() {
			must(t, err)
			for i := range batch.U {
				for _, arc := range [][2]uint32{{batch.U[i], batch.V[i]}, {batch.V[i], batch.U[i]}} {
					if u, v := arc[0], arc[1]; d.TypeOf(u) == relation.From && d.TypeOf(v) == relation.To && (batch.Relations == nil || batch.Relations[i]&bits[r].Of(u, v) != 0) {
						words = append(words, ids[u]+">"+ids[v])
					}
				}
			}
		}
	}
	return strings.Join(words, " ")
}

func spellTables(t *testing.T, d *format.Dataset) string {
	t.Helper()
	var words []string
	for i, own := range d.Types {
		if own.Features == nil {
			continue
		}
		words = append(words, own.Name+"("+strings.Join(own.Features.Names, ",")+")")
		row := make([]float32, own.Features.Width)
		for batch, err := range d.ScanTypeFeatures(i) {
			must(t, err)
			for at := range batch.Len() {
				batch.CopyRow(row, at)
				words = append(words, fmt.Sprint(row))
			}
		}
	}
	return strings.Join(words, " ")
}

func gz(content string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = w.Write([]byte(content))
	_ = w.Close()
	return b.String()
}

func zipped(members files, method uint16) string {
	var b bytes.Buffer
	w := zip.NewWriter(&b)
	for _, name := range slices.Sorted(maps.Keys(members)) {
		member, _ := w.CreateHeader(&zip.FileHeader{Name: name, Method: method})
		_, _ = member.Write([]byte(members[name]))
	}
	_ = w.Close()
	return b.String()
}

func tarred(members files) string {
	var b bytes.Buffer
	w := tar.NewWriter(&b)
	for name, content := range members {
		_ = w.WriteHeader(&tar.Header{Name: name, Size: int64(len(content))})
		_, _ = w.Write([]byte(content))
	}
	_ = w.Close()
	return b.String()
}

func npz(arrays files) string {
	members := files{}
	for name, content := range arrays {
		members[name+".npy"] = content
	}
	return zipped(members, zip.Deflate)
}

// npy writes an array in C order; a shape that starts with F asks for Fortran's.
func npy(descr, shape string, values any) string {
	shape, fortran := strings.CutPrefix(shape, "F")
	header := fmt.Sprintf("{'descr': '%s', 'fortran_order': %s, 'shape': (%s), }\n", descr, map[bool]string{true: "True", false: "False"}[fortran], shape)
	var order binary.ByteOrder = binary.LittleEndian
	if descr[0] == '>' {
		order = binary.BigEndian
	}
	data, _ := binary.Append(nil, order, values)
	return "\x93NUMPY\x01\x00" + raw(uint16(len(header))) + header + string(data)
}

func ints(values ...int64) string { return npy("<i8", fmt.Sprint(len(values), ","), values) }

func raw(values ...any) string {
	var data []byte
	for _, value := range values {
		data, _ = binary.Append(data, binary.LittleEndian, value)
	}
	return string(data)
}

func flipped(content string, at int) string {
	data := []byte(content)
	data[(at+len(data))%len(data)] ^= 1
	return string(data)
}

func repeat(n int, line func(i int) string) string {
	var text strings.Builder
	for i := range n {
		text.WriteString(line(i))
	}
	return text.String()
}
