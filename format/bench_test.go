package format_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/ipc"
	"github.com/apache/arrow/go/v15/arrow/memory"

	"cdfgnn/format"
	"cdfgnn/internal/testing/testgraph"
)

// BenchmarkNeighbors writes and reads the CSR of one part, beside the Arrow
// library with the same record batches. Speeds are of decoded bytes.
func BenchmarkNeighbors(b *testing.B) {
	g := testgraph.New(testgraph.Shape{Vertices: 60000, Edges: 750000})
	part := g.Cut(1)[0]
	_, info := g.WriteDataset(b, "")
	raw := arrow.Uint32Traits.CastToBytes(part.Neighbors)
	run := func(name, path string, work func(b *testing.B)) {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(raw)))
			start := cpuSeconds(b)
			for b.Loop() {
				work(b)
			}
			b.ReportMetric(float64(b.N*len(raw))/1e6/(cpuSeconds(b)-start), "MB/cpu-s")
			file, err := os.Stat(path)
			must(b, err)
			b.ReportMetric(float64(file.Size())/float64(len(raw)), "size/raw")
		})
	}
	for _, compression := range compressions {
		dir, scratch := g.WriteParts(b, []*testgraph.Part{part}, 1, compression), b.TempDir()
		run(fmt.Sprint("write/", compression, "/ours"), filepath.Join(scratch, "part-0000/edges.arrow"), func(b *testing.B) {
			must(b, os.RemoveAll(filepath.Join(scratch, "part-0000")))
			w, err := format.NewPartsWriter(scratch, info, 1, 1, compression)
			must(b, err)
			must(b, w.Part(0).Neighbors.Append(part.Neighbors), w.Part(0).Neighbors.Close())
		})
		path := filepath.Join(scratch, "library.arrow")
		run(fmt.Sprint("write/", compression, "/library"), path, func(b *testing.B) { libraryWrite(b, path, raw, compression) })

		path = filepath.Join(dir, "part-0000/edges.arrow")
		run(fmt.Sprint("read/", compression, "/ours"), path, func(b *testing.B) {
			parts, err := format.OpenParts(dir)
			must(b, err)
			handle := parts.Part(0)
			must(b, drain(handle.ScanNeighbors()), handle.Close())
		})
		run(fmt.Sprint("read/", compression, "/library"), path, func(b *testing.B) { libraryRead(b, path) })
	}
}

// cpuSeconds is steadier than the clock on a busy machine.
func cpuSeconds(b *testing.B) float64 {
	var usage syscall.Rusage
	must(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return float64(usage.Utime.Nano()+usage.Stime.Nano()) / 1e9
}

func libraryWrite(b *testing.B, path string, raw []byte, compression format.Compression) {
	schema := arrow.NewSchema([]arrow.Field{{Name: "neighbor", Type: arrow.PrimitiveTypes.Uint32}}, nil)
	options := []ipc.Option{ipc.WithSchema(schema)}
	if compression == format.Zstd {
		options = append(options, ipc.WithZstd())
	}
	must(b, os.RemoveAll(path))
	f, err := os.Create(path)
	must(b, err)
	w, err := ipc.NewFileWriter(f, options...)
	must(b, err)
	for chunk := range slices.Chunk(raw, 64<<10) {
		data := array.NewData(arrow.PrimitiveTypes.Uint32, len(chunk)/4, []*memory.Buffer{nil, memory.NewBufferBytes(chunk)}, nil, 0, 0)
		must(b, w.Write(array.NewRecord(schema, []arrow.Array{array.MakeFromData(data)}, int64(data.Len()))))
	}
	must(b, w.Close(), f.Close())
}

func libraryRead(b *testing.B, path string) {
	f, err := os.Open(path)
	must(b, err)
	r, err := ipc.NewFileReader(f)
	must(b, err)
	for i := range r.NumRecords() {
		_, err := r.Record(i)
		must(b, err)
	}
	must(b, r.Close(), f.Close())
}
