package columnar

import (
	"errors"
	"io"
	"slices"

	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/arrow/array"
	"github.com/apache/arrow/go/v15/arrow/ipc"

	"cdfgnn/format"
)

// records is either of Arrow's readers: of a file, as Feather is, or of a stream.
type records interface {
	Schema() *arrow.Schema
	Read() (arrow.Record, error)
}

func openArrow(t *columnTable, content *io.SectionReader, memory capped) error {
	isFile, err := checkArrowMetadata(content)
	if err != nil {
		return err
	}
	open := func() (records, error) {
		fresh := io.NewSectionReader(content, 0, content.Size())
		if isFile {
			return ipc.NewFileReader(fresh, ipc.WithAllocator(memory))
		}
		return ipc.NewReaderFromMessageReader(checkedMessages{ipc.NewMessageReader(fresh, ipc.WithAllocator(memory)), fresh}, ipc.WithAllocator(memory))
	}
	reader, err := open()
	if err != nil {
		return err
	}
	for _, field := range reader.Schema().Fields() {
		t.columns = append(t.columns, arrowColumnOf(field))
	}
	t.chunks = func(columns []int, visit func(int64, []cursor) error) error {
		reader, err := open()
		cursors := make([]cursor, len(columns))
		for err == nil {
			var record arrow.Record
			if record, err = reader.Read(); err == io.EOF { //nolint:errorlint // a wrapped EOF is a truncated stream
				return nil
			} else if err != nil {
				break
			}
			if record.NumRows() > memory.limit*8 {
				return errors.New("a record batch claims more rows than it can hold")
			}
			for i, column := range columns {
				cursors[i] = arrowCursor(record.Column(column), t.columns[column].kind)
			}
			err = visit(record.NumRows(), cursors)
		}
		return err
	}
	pandas, _ := reader.Schema().Metadata().GetValue("pandas")
	t.followPandas(pandas)
	return nil
}

func arrowColumnOf(field arrow.Field) column {
	c, of := column{name: field.Name, kind: nestedKind}, field.Type
	switch nested := of.(type) {
	case *arrow.StructType:
		if slices.EqualFunc(nested.Fields(), vectorFields, func(f arrow.Field, name string) bool { return f.Name == name }) {
			c.kind, c.isList = vectorKind, true
		}
		return c
	case *arrow.MapType:
		return c
	case arrow.ListLikeType:
		c.isList, of = true, nested.Elem()
	}
	if dictionary, ok := of.(*arrow.DictionaryType); ok {
		of = dictionary.ValueType
	}
	switch id := of.ID(); {
	case arrow.IsInteger(id), arrow.IsFloating(id), arrow.IsDecimal(id), id == arrow.FLOAT16, id == arrow.BOOL, id == arrow.NULL:
		c.kind = numberKind
	case arrow.IsBaseBinary(id), id == arrow.FIXED_SIZE_BINARY, id == arrow.STRING_VIEW, id == arrow.BINARY_VIEW:
		c.kind = textKind
	case id == arrow.DURATION, id == arrow.INTERVAL_MONTHS, id == arrow.INTERVAL_DAY_TIME, id == arrow.INTERVAL_MONTH_DAY_NANO:
		c.kind = spanKind
	case !arrow.IsNested(id) && id != arrow.RUN_END_ENCODED && id != arrow.EXTENSION:
		c.kind, c.seconds = timeKind, arrowSeconds(of)
	}
	return c
}

// byIndex reads an array. Its spell is nil if the type is not read.
func byIndex(values arrow.Array) reading[int] {
	switch a := values.(type) {
	case *array.Int8:
		return as(signed[int8](), a.Value)
	case *array.Int16:
		return as(signed[int16](), a.Value)
	case *array.Int32:
		return as(signed[int32](), a.Value)
	case *array.Int64:
		return as(signed[int64](), a.Value)
	case *array.Uint8:
		return as(unsigned[uint8](), a.Value)
	case *array.Uint16:
		return as(unsigned[uint16](), a.Value)
	case *array.Uint32:
		return as(unsigned[uint32](), a.Value)
	case *array.Uint64:
		return as(unsigned[uint64](), a.Value)
	case *array.Float16:
		return as(floats[float32](24), func(i int) float32 { return half(a.Value(i).Uint16()) })
	case *array.Float32:
		return as(floats[float32](24), a.Value)
	case *array.Float64:
		return as(floats[float64](53), a.Value)
	case *array.Boolean:
		return as(truths, a.Value)
	case *array.Decimal128:
		return decimals(a.DataType().(*arrow.Decimal128Type).Scale, func(dst []byte, i int) []byte { return a.Value(i).BigInt().Append(dst, 10) })
	case *array.Decimal256:
		return decimals(a.DataType().(*arrow.Decimal256Type).Scale, func(dst []byte, i int) []byte { return a.Value(i).BigInt().Append(dst, 10) })
	case *array.Timestamp:
		return as(signed[arrow.Timestamp](), a.Value)
	case *array.Duration:
		return as(signed[arrow.Duration](), a.Value)
	case *array.Date64:
		return as(signed[arrow.Date64](), a.Value)
	case *array.Date32:
		return as(signed[arrow.Date32](), a.Value)
	case *array.Null:
		return reading[int]{spell: func(dst []byte, _ int) []byte { return dst }, number: func(int) float32 { return nan }}
	case *array.FixedSizeBinary:
		if a.DataType().(*arrow.FixedSizeBinaryType).ByteWidth == 16 {
			return as(reading[[]byte]{spell: spellUUID, isText: true}, a.Value)
		}
		return as(texts[[]byte](), a.Value)
	case interface{ Value(int) string }:
		return as(texts[string](), a.Value)
	case interface{ Value(int) []byte }:
		return as(texts[[]byte](), a.Value)
	case *array.Dictionary:
		if names := byIndex(a.Dictionary()); names.spell != nil {
			return as(names, a.GetValueIndex)
		}
	}
	return reading[int]{}
}

type arrowColumn struct {
	reading[int]
	values arrow.Array
	list   array.ListLike // nil unless the values are those of lists
	parent arrow.Array    // the struct that this is a field of, if any
	row    int
	at     int
}

func arrowCursor(values arrow.Array, kind kind) cursor {
	if kind == nestedKind {
		return unreadable(string(kind))
	}
	if fields, ok := values.(*array.Struct); ok {
		v := new(vectors)
		for i := range fields.NumField() {
			field := arrowCursor(fields.Field(i), numberKind)
			if c, ok := field.(*arrowColumn); ok {
				c.parent = fields
			}
			v.fields = append(v.fields, field)
		}
		return v
	}
	c := &arrowColumn{values: values}
	if list, ok := values.(array.ListLike); ok {
		c.list, c.values = list, list.ListValues()
	}
	if c.reading = byIndex(c.values); c.spell == nil {
		return unreadable("values of type " + c.values.DataType().Name())
	}
	return c
}

// next consumes a row, and returns where its values are.
func (c *arrowColumn) next() (start, end int, isNull bool, err error) {
	row := c.row
	switch c.row++; {
	case c.parent != nil && c.parent.IsNull(row), c.list != nil && c.list.IsNull(row):
		return 0, 0, true, nil
	case c.list == nil:
		return row, row + 1, c.values.IsNull(row), nil
	}
	from, to := c.list.ValueOffsets(row)
	if to-from > format.MaxFeatureWidth {
		return 0, 0, false, errLongList
	}
	return int(from), int(to), false, nil
}

func (c *arrowColumn) value(i int) *int {
	if c.at = i; c.values.IsNull(i) {
		return nil
	}
	return &c.at
}

func (c *arrowColumn) text(dst []byte) ([]byte, error) {
	start, end, isNull, err := c.next()
	switch {
	case isNull || err != nil:
		return dst, err
	case c.list == nil:
		return c.spell(dst, start), nil
	}
	opening := len(dst)
	for i := start; i < end; i++ {
		dst = c.spellItem(dst, c.value(i))
	}
	return closeList(dst, opening), nil
}

func (c *arrowColumn) numbers(dst []float32) ([]float32, error) {
	start, end, isNull, err := c.next()
	if isNull {
		return append(dst, nan), nil
	}
	for i := start; i < end && err == nil; i++ {
		dst, err = c.appendNumber(dst, c.value(i))
	}
	return dst, err
}
