package columnar

import (
	"encoding/binary"
	"fmt"
	"io"
	"slices"

	"github.com/apache/arrow/go/v15/parquet"
	"github.com/apache/arrow/go/v15/parquet/file"
	"github.com/apache/arrow/go/v15/parquet/schema"
)

// openParquet uses the column readers directly: pqarrow would link in gRPC.
func openParquet(t *columnTable, content *io.SectionReader, memory capped) error {
	footer, err := readFooter(content)
	if err != nil {
		return err
	}
	t.Rows, t.byColumn = 0, true
	for _, group := range footer.RowGroups {
		if t.Rows += group.NumRows; group.NumRows < 0 || t.Rows < 0 {
			return fmt.Errorf("a row group claims %d rows", group.NumRows)
		}
	}
	var firstLeaf []int
	next := 0
	var add func(node schema.Node, prefix string)
	add = func(node schema.Node, prefix string) {
		group, isGroup := node.(*schema.GroupNode)
		c := column{name: prefix + node.Name()}
		switch {
		case isGroup && slices.Equal(fieldNames(group), vectorFields) && leaves(group) == len(vectorFields):
			c.kind, c.isList = vectorKind, true
		case isGroup && isStruct(group):
			for i := range group.NumFields() {
				add(group.Field(i), c.name+".")
			}
			return
		case leaves(node) != 1 || footer.Schema.Column(next).MaxRepetitionLevel() > 1:
			c.kind = nestedKind
		default:
			leaf := footer.Schema.Column(next)
			c.kind, c.isList, c.seconds = parquetKind(leaf), leaf.MaxRepetitionLevel() > 0, parquetSeconds(leaf)
		}
		t.columns, firstLeaf, next = append(t.columns, c), append(firstLeaf, next), next+leaves(node)
	}
	for i := range footer.Schema.Root().NumFields() {
		add(footer.Schema.Root().Field(i), "")
	}
	t.chunks = func(columns []int, visit func(int64, []cursor) error) error {
		cursors := make([]cursor, len(columns))
		for index := range footer.RowGroups {
			group := footer.RowGroup(index)
			open := func(leaf int) cursor {
				if footer.RowGroups[index].Columns[leaf].IsSetCryptoMetadata() {
					return refusal{fault{unsupported("encryption")}}
				}
				chunk, err := group.ColumnChunk(leaf)
				if err != nil {
					return refusal{fault{err}}
				}
				column := footer.Schema.Column(leaf)
				return parquetCursor(file.NewColumnReader(column, newPages(content, column, chunk, index, memory), memory, nil))
			}
			for i, column := range columns {
				switch leaf := firstLeaf[column]; t.columns[column].kind {
				case nestedKind:
					cursors[i] = unreadable(string(nestedKind))
				case vectorKind:
					cursors[i] = &vectors{fields: []cursor{open(leaf), open(leaf + 1), open(leaf + 2), open(leaf + 3)}}
				default:
					cursors[i] = open(leaf)
				}
			}
			if err := visit(group.NumRows(), cursors); err != nil {
				return err
			}
		}
		return nil
	}
	t.markDurations(footer.KeyValueMetadata())
	if pandas := footer.KeyValueMetadata().FindValue("pandas"); pandas != nil {
		t.followPandas(*pandas)
	}
	return nil
}

func fieldNames(group *schema.GroupNode) (names []string) {
	for i := range group.NumFields() {
		names = append(names, group.Field(i).Name())
	}
	return names
}

func leaves(node schema.Node) (count int) {
	group, isGroup := node.(*schema.GroupNode)
	if !isGroup {
		return 1
	}
	for i := range group.NumFields() {
		count += leaves(group.Field(i))
	}
	return count
}

// isStruct tells a group whose fields are columns of their own from a list or a map.
func isStruct(group *schema.GroupNode) bool {
	return group.RepetitionType() != parquet.Repetitions.Repeated &&
		(group.NumFields() != 1 || group.Field(0).RepetitionType() != parquet.Repetitions.Repeated)
}

func parquetKind(leaf *schema.Column) kind {
	switch leaf.LogicalType().(type) {
	case *schema.TimestampLogicalType, *schema.TimeLogicalType, schema.DateLogicalType:
		return timeKind
	case schema.IntervalLogicalType:
		return spanKind
	case *schema.DecimalLogicalType, schema.Float16LogicalType:
		return numberKind
	}
	switch leaf.PhysicalType() {
	case parquet.Types.Int96:
		return timeKind
	case parquet.Types.ByteArray, parquet.Types.FixedLenByteArray:
		return textKind
	}
	return numberKind
}

func parquetCursor(chunk file.ColumnChunkReader) cursor {
	logical := chunk.Descriptor().LogicalType()
	integer, isInteger := logical.(*schema.IntLogicalType)
	isUnsigned := isInteger && !integer.IsSigned()
	decimal, isDecimal := logical.(*schema.DecimalLogicalType)
	switch c := chunk.(type) {
	case *file.Int32ColumnChunkReader:
		r := signed[int32]()
		if isUnsigned {
			r = as(unsigned[uint32](), func(v int32) uint32 { return uint32(v) })
		} else if isDecimal {
			r = decimals(decimal.Scale(), r.spell)
		}
		return newLevels(c, c.ReadBatch, r)
	case *file.Int64ColumnChunkReader:
		r := signed[int64]()
		if isUnsigned {
			r = as(unsigned[uint64](), func(v int64) uint64 { return uint64(v) })
		} else if isDecimal {
			r = decimals(decimal.Scale(), r.spell)
		}
		return newLevels(c, c.ReadBatch, r)
	case *file.Int96ColumnChunkReader: // Spark's timestamps
		return newLevels(c, c.ReadBatch, as(signed[int64](), func(v parquet.Int96) int64 { return v.ToTime().UnixMicro() }))
	case *file.Float32ColumnChunkReader:
		return newLevels(c, c.ReadBatch, floats[float32](24))
	case *file.Float64ColumnChunkReader:
		return newLevels(c, c.ReadBatch, floats[float64](53))
	case *file.BooleanColumnChunkReader:
		return newLevels(c, c.ReadBatch, truths)
	case *file.ByteArrayColumnChunkReader:
		if isDecimal {
			return newLevels(c, c.ReadBatch, decimals(decimal.Scale(), spellBigEndian[parquet.ByteArray]))
		}
		return newLevels(c, c.ReadBatch, texts[parquet.ByteArray]())
	case *file.FixedLenByteArrayColumnChunkReader:
		type bytes = parquet.FixedLenByteArray
		r := texts[bytes]()
		switch logical.(type) {
		case *schema.DecimalLogicalType:
			r = decimals(decimal.Scale(), spellBigEndian[bytes])
		case schema.UUIDLogicalType:
			r.spell = func(dst []byte, v bytes) []byte { return spellUUID(dst, v) }
		case schema.Float16LogicalType:
			r = as(floats[float32](24), func(v bytes) float32 { return half(binary.LittleEndian.Uint16(v)) })
		case schema.IntervalLogicalType:
			return unreadable("intervals")
		}
		return newLevels(c, c.ReadBatch, r)
	}
	return unreadable("values of type " + chunk.Type().String())
}
