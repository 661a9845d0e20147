package columnar

import (
	"encoding/base64"
	"encoding/json"
	"slices"
	"strings"

	"github.com/apache/arrow/go/v15/parquet/metadata"
	flatbuffers "github.com/google/flatbuffers/go"
)

// markDurations finds the columns of integers that are durations. Parquet has no
// type for those, so only the schema that a writer adds to the metadata tells.
func (t *columnTable) markDurations(pairs metadata.KeyValueMetadata) {
	var names []string
	if schema := pairs.FindValue("ARROW:schema"); schema != nil {
		names = arrowDurations(*schema)
	}
	var spark struct {
		Fields []struct {
			Name string
			Type any
		}
	}
	if schema := pairs.FindValue("org.apache.spark.sql.parquet.row.metadata"); schema != nil && json.Unmarshal([]byte(*schema), &spark) == nil {
		for _, field := range spark.Fields {
			if name, _ := field.Type.(string); strings.HasPrefix(name, "interval") {
				names = append(names, field.Name)
			}
		}
	}
	for i, c := range t.columns {
		if c.kind == numberKind && slices.Contains(names, c.name) {
			t.columns[i].kind = spanKind
		}
	}
}

// Members of the union Type in Arrow's Schema.fbs.
const (
	structType   = 13
	durationType = 18
)

// arrowDurations returns the columns of durations, or of lists of them, in a schema
// in base64. It reads the flatbuffer itself, since Arrow v15 refuses a schema with newer types.
func arrowDurations(encoded string) (names []string) {
	defer func() { _ = recover() }() // the columns can be read without a damaged schema
	message, _ := base64.StdEncoding.DecodeString(encoded)
	const prefix = 8 // a marker and a length
	root := flatbuffers.Table{Bytes: message[prefix:], Pos: flatbuffers.GetUOffsetT(message[prefix:])}
	schema := flatbuffers.Table{Bytes: root.Bytes, Pos: root.Indirect(root.Pos + flatbuffers.UOffsetT(root.Offset(messageHeader)))}
	if room := len(message) / 4; !fits(schema, schemaFields, schemaMetadata, &room, 0) {
		return nil
	}
	// The fields of a struct are columns of their own. The item of a list goes by the list's name.
	var walk func(parent flatbuffers.Table, children flatbuffers.VOffsetT, path string, isStruct bool)
	walk = func(parent flatbuffers.Table, children flatbuffers.VOffsetT, path string, isStruct bool) {
		at := flatbuffers.UOffsetT(parent.Offset(children))
		for i := 0; at != 0 && i < parent.VectorLen(at); i++ {
			field := flatbuffers.Table{Bytes: parent.Bytes, Pos: parent.Indirect(parent.Vector(at) + 4*flatbuffers.UOffsetT(i))}
			name, kind := path, field.GetByteSlot(fieldType, 0)
			if own := flatbuffers.UOffsetT(field.Offset(fieldName)); isStruct && own != 0 {
				name += "." + field.String(field.Pos+own)
			}
			if kind == durationType {
				names = append(names, strings.TrimPrefix(name, "."))
			}
			walk(field, fieldChildren, name, kind == structType)
		}
	}
	walk(schema, schemaFields, "", true)
	return names
}
