package convert

import (
	"bytes"
	"os"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v15/parquet/file"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/columnar"
	"cdfgnn/tools/convert/internal/jobtest"
	"cdfgnn/tools/convert/internal/source"
)

func TestDamagedColumnarFiles(t *testing.T) {
	all := written(t)
	checked, stream := all["checksums.parquet"], all["edges/pyarrow.stream"]
	value := strings.Index(checked, raw(int64(5), int64(6)))
	try(t, []trial{
		{name: "bad page CRC", files: input(flipped(checked, value)), fails: `in: the file is damaged: row group 1: the CRC checksum of page 1 of column "src" does not match`},
		{name: "truncated Parquet", files: input(checked[:len(checked)-20]), fails: "in: the file is truncated"},
		{name: "truncated stream", files: input(stream[:len(stream)-20]), fails: "in: the file is truncated"},
	})
	for size := range len(stream) {
		j, in := jobtest.File(t, []byte(stream[:size]))
		if _, err := columnar.Open(j, in, source.Arrow); err == nil {
			t.Fatalf("%d of %d bytes of a stream were accepted", size, len(stream))
		}
	}
}

// None of the writers has LZO, so the footer is made to claim it for the weights.
func TestUnsupportedIsNotDamaged(t *testing.T) {
	const lzo = 3
	content := written(t)["edges/pyarrow.parquet"]
	reader, err := file.NewParquetReader(strings.NewReader(content))
	must(t, err)
	reader.MetaData().RowGroups[0].Columns[2].MetaData.Codec = lzo
	var footer bytes.Buffer
	_, err = reader.MetaData().WriteTo(&footer, nil)
	must(t, err)
	in := input(content + footer.String() + raw(uint32(footer.Len())) + "PAR1")
	try(t, []trial{
		{name: "unused", files: in, edges: ringEdges},
		{name: "used", files: in, options: weighted, fails: "in: the file uses the compression LZO, which is unsupported"},
	})
}

// A damaged file gets an error, also where Arrow's readers would panic or allocate without end.
// The seeds are kept from testdata/writers.py, so that they need no Python.
func FuzzColumnar(f *testing.F) {
	for _, seed := range readAll(f, os.DirFS("testdata/columnar")) {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, content []byte) {
		j, in := jobtest.File(t, content)
		kind, _ := in.Kind()
		opened, err := columnar.Open(j, in, kind)
		for column := 0; err == nil && column < opened.Describe().Width; column++ {
			_ = opened.Numbers([]int{column}, func(*format.Features) error { return nil })
			_ = opened.Cells([]int{column}, func(int64, [][]byte) error { return nil })
		}
	})
}
