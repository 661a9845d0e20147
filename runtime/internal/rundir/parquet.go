package rundir

import (
	"cmp"
	"fmt"
	"io"
	"math"

	"github.com/apache/arrow/go/v15/parquet"
	"github.com/apache/arrow/go/v15/parquet/compress"
	"github.com/apache/arrow/go/v15/parquet/file"
	"github.com/apache/arrow/go/v15/parquet/schema"

	"cdfgnn/format"
)

const (
	// A row group has at least leastGroupBytes, and a row takes textBytes besides its values.
	leastGroupBytes, textBytes = 2 << 20, 96
	// chunkBytes is what the footer holds for each column of each row group, until the file ends.
	chunkBytes = 2 << 10
	pageBytes  = 128 << 10
)

// groupRows grows with the square root of the rows, so that neither a row group nor the footer takes much memory.
func groupRows(rows int64, width int) int64 {
	return min(rows, max(leastGroupBytes/int64(4*width+textBytes), int64(math.Sqrt(float64(rows)*chunkBytes/4))))
}

// ParquetBytes is the memory that it takes to write so many rows of so many values.
func ParquetBytes(rows int64, width int) int64 {
	group := max(groupRows(rows, width), 1)
	return group*int64(4*width+textBytes) + (rows/group+2)*int64(width+2)*chunkBytes + 16*pageBytes
}

// ParquetWriter writes predictions.parquet: the columns of the CSV file, then each vertex's split, its true answers and its raw scores.
type ParquetWriter struct {
	sink    patientWriter
	file    *file.Writer
	columns []parquetColumn

	// These are the row group in hand, which ends at groupRows rows of width values.
	ids              format.IDs
	types            []string
	values           []float32
	width, groupRows int

	// These serve a column at a time.
	present []int16
	numbers []float32
	texts   []parquet.ByteArray
}

// parquetColumn holds one of a row's values, where NaN is null.
type parquetColumn struct {
	name string
	// words, if there are any, are what the values stand for. An empty one is null.
	words    []string
	nullable bool
}

// patientWriter keeps the first failure to itself, since the library panics on some and drops others.
type patientWriter struct {
	out io.Writer
	err error
}

func (w *patientWriter) Write(data []byte) (int, error) {
	if w.err == nil {
		_, w.err = w.out.Write(data)
	}
	return len(data), nil
}

// parquetColumns has one for each value of a row. classes are the data's own, which the model may lack.
func (p Predictions) parquetColumns(classes []string) (columns []parquetColumn) {
	for _, name := range p.columns() {
		columns = append(columns, parquetColumn{name: name})
	}
	splits := []string{format.SplitTrain: "train", format.SplitValid: "valid", format.SplitTest: "test"}
	columns = append(columns, parquetColumn{"split", splits, true})
	single := p.Task == format.TaskRegression && len(p.Names) == 1
	switch {
	case p.Task == format.TaskClass:
		columns[0].words = p.Names
		columns = append(columns, parquetColumn{"label", append([]string{}, classes...), true})
	case single:
		return append(columns, parquetColumn{name: "label", nullable: true}, parquetColumn{name: "score"})
	default:
		for _, name := range p.Names {
			columns = append(columns, parquetColumn{name: "label_" + name, nullable: true})
		}
	}
	for _, name := range p.Names {
		columns = append(columns, parquetColumn{name: "score_" + name})
	}
	return columns
}

// NewParquet starts a file of so many rows, for data with these classes.
func (p Predictions) NewParquet(out io.Writer, ids format.IDType, classes []string, rows int64) *ParquetWriter {
	w := &ParquetWriter{sink: patientWriter{out: out}, columns: p.parquetColumns(classes), ids: format.IDs{Type: ids}}
	w.width = len(w.columns)
	w.groupRows = int(groupRows(rows, w.width))
	w.values = make([]float32, 0, w.groupRows*w.width)

	var fields schema.FieldList
	taken := map[string]bool{}
	options := []parquet.WriterProperty{
		parquet.WithCompression(compress.Codecs.Snappy), parquet.WithDictionaryDefault(false), parquet.WithStats(false), parquet.WithDataPageSize(pageBytes),
	}
	add := func(name string, nullable bool, logical schema.LogicalType, physical parquet.Type) {
		for taken[name] { // a target may be called id or split
			name += "_"
		}
		taken[name] = true
		repetition := map[bool]parquet.Repetition{false: parquet.Repetitions.Required, true: parquet.Repetitions.Optional}[nullable]
		fields = append(fields, schema.MustPrimitive(schema.NewPrimitiveNodeLogical(name, repetition, logical, physical, -1, -1)))
	}
	if ids == format.UTF8 {
		add("id", false, schema.StringLogicalType{}, parquet.Types.ByteArray)
	} else {
		add("id", false, schema.NewIntLogicalType(64, ids == format.Int64), parquet.Types.Int64)
	}
	if p.Typed {
		add("type", false, schema.StringLogicalType{}, parquet.Types.ByteArray)
	}
	for _, c := range w.columns {
		if c.words != nil {
			add(c.name, c.nullable, schema.StringLogicalType{}, parquet.Types.ByteArray)
		} else {
			add(c.name, c.nullable, schema.NoLogicalType{}, parquet.Types.Float)
		}
	}
	root := schema.MustGroup(schema.NewGroupNode("schema", parquet.Repetitions.Required, fields, -1))
	w.file = file.NewParquetWriter(&w.sink, root, file.WithWriterProps(parquet.NewWriterProperties(options...)))
	return w
}

// Append adds the vertex with the last of ids. It has a type only if the layout says so.
func (w *ParquetWriter) Append(ids *format.IDs, vertexType string, values []float32) error {
	w.ids.AppendRow(ids, ids.Len()-1)
	if w.values = append(w.values, values...); vertexType != "" {
		w.types = append(w.types, vertexType)
	}
	if w.ids.Len() < w.groupRows && len(w.ids.Bytes) < w.groupRows*textBytes {
		return nil
	}
	return w.flush()
}

// Close writes the last row group and the footer.
func (w *ParquetWriter) Close() error {
	err := cmp.Or(w.flush(), w.file.Close())
	return cmp.Or(err, w.sink.err)
}

func (w *ParquetWriter) flush() error {
	if w.ids.Len() == 0 {
		return nil
	}
	group := w.file.AppendRowGroup()
	var numbers []int64
	for i := range w.ids.Len() {
		if w.ids.Type == format.UTF8 {
			w.texts = append(w.texts, w.ids.Bytes[w.ids.Offsets[i]:w.ids.Offsets[i+1]])
		} else {
			numbers = append(numbers, int64(w.ids.Ints[i]))
		}
	}
	err := w.writeColumn(group, numbers)
	for _, name := range w.types {
		w.texts = append(w.texts, parquet.ByteArray(name))
	}
	if err == nil && len(w.types) > 0 {
		err = w.writeColumn(group, nil)
	}
	for i := 0; i < w.width && err == nil; i++ {
		w.gather(i)
		err = w.writeColumn(group, nil)
	}
	w.ids.Reset()
	w.types, w.values = w.types[:0], w.values[:0]
	err = cmp.Or(err, group.Close())
	return cmp.Or(err, w.sink.err)
}

// gather takes one of the columns out of the rows.
func (w *ParquetWriter) gather(column int) {
	c := w.columns[column]
	for at := column; at < len(w.values); at += w.width {
		value, present := w.values[at], int16(1)
		switch {
		case c.nullable && (math.IsNaN(float64(value)) || c.words != nil && c.words[int(value)] == ""):
			present = 0
		case c.words != nil:
			w.texts = append(w.texts, parquet.ByteArray(c.words[int(value)]))
		default:
			w.numbers = append(w.numbers, value)
		}
		if c.nullable {
			w.present = append(w.present, present)
		}
	}
}

// writeColumn writes the next column of a row group, from whichever values suit its type.
func (w *ParquetWriter) writeColumn(group file.SerialRowGroupWriter, integers []int64) error {
	column, err := group.NextColumn()
	if err != nil {
		return err
	}
	var present []int16
	if len(w.present) > 0 {
		present = w.present
	}
	switch column := column.(type) {
	case *file.Int64ColumnChunkWriter:
		_, err = column.WriteBatch(integers, present, nil)
	case *file.Float32ColumnChunkWriter:
		_, err = column.WriteBatch(w.numbers, present, nil)
	case *file.ByteArrayColumnChunkWriter:
		_, err = column.WriteBatch(w.texts, present, nil)
	default:
		err = fmt.Errorf("no values for a %T", column)
	}
	w.present, w.numbers, w.texts = w.present[:0], w.numbers[:0], w.texts[:0]
	return err
}
