package columnar

import (
	"encoding/binary"
	"errors"
	"io"

	"github.com/apache/arrow/go/v15/arrow/ipc"
	flatbuffers "github.com/google/flatbuffers/go"
)

const maxMetadataBytes = 64 << 20

// Places in the flatbuffer tables of Arrow's File.fbs, Message.fbs and Schema.fbs.
const (
	footerSchema   = 6
	messageHeader  = 8
	schemaFields   = 6
	schemaMetadata = 8
	fieldName      = 4
	fieldType      = 8
	fieldChildren  = 14
	fieldMetadata  = 16
)

var errMetadata = errors.New("the schema is missing or claims more than the file holds")

// checkArrowMetadata bounds the counts in a schema, by which Arrow's readers
// allocate without a check, and tells a file from a stream.
func checkArrowMetadata(content *io.SectionReader) (isFile bool, err error) {
	const magic = "ARROW1"
	var word [8]byte
	if _, err := content.ReadAt(word[:], 0); err != nil {
		return false, err
	}
	isFile = string(word[:len(magic)]) == magic
	size, offset, place := int64(binary.LittleEndian.Uint32(word[4:])), int64(len(word)), flatbuffers.VOffsetT(messageHeader)
	if isFile {
		end := content.Size() - int64(len(magic)) - 4
		if _, err := content.ReadAt(word[:4], end); err != nil {
			return true, err
		}
		size = int64(binary.LittleEndian.Uint32(word[:]))
		offset, place = end-size, footerSchema
	}
	if size > min(maxMetadataBytes, content.Size()) || offset < 0 {
		return isFile, errMetadata
	}
	bytes := make([]byte, size)
	if _, err := content.ReadAt(bytes, offset); err != nil {
		return isFile, err
	}
	root := flatbuffers.Table{Bytes: bytes, Pos: flatbuffers.GetUOffsetT(bytes)}
	at := flatbuffers.UOffsetT(root.Offset(place))
	room := len(bytes) / 4 // each entry of a vector takes four bytes
	if at == 0 || !fits(flatbuffers.Table{Bytes: bytes, Pos: root.Indirect(root.Pos + at)}, schemaFields, schemaMetadata, &room, 0) {
		return isFile, errMetadata
	}
	return isFile, nil
}

func fits(t flatbuffers.Table, fields, metadata flatbuffers.VOffsetT, room *int, depth int) bool {
	const maxDepth = 32
	if at := flatbuffers.UOffsetT(t.Offset(metadata)); at != 0 {
		*room -= t.VectorLen(at)
	}
	at := flatbuffers.UOffsetT(t.Offset(fields))
	if at == 0 {
		return *room >= 0
	}
	if *room -= t.VectorLen(at); *room < 0 || depth > maxDepth {
		return false
	}
	for i := range flatbuffers.UOffsetT(t.VectorLen(at)) {
		if !fits(flatbuffers.Table{Bytes: t.Bytes, Pos: t.Indirect(t.Vector(at) + 4*i)}, fieldChildren, fieldMetadata, room, depth+1) {
			return false
		}
	}
	return true
}

// checkedMessages bounds the length that a stream's message claims, and keeps a
// stream that was cut between two reads from passing for one that has ended.
type checkedMessages struct {
	ipc.MessageReader
	content *io.SectionReader
}

var errCutStream = errors.New("the stream lacks its end, or a message claims more than the file holds")

func (c checkedMessages) Message() (*ipc.Message, error) {
	var prefix [8]byte
	at, _ := c.content.Seek(0, io.SeekCurrent) // cannot fail
	_, err := c.content.ReadAt(prefix[:], at)
	size := int64(binary.LittleEndian.Uint32(prefix[4:]))
	if err != nil || string(prefix[:4]) != "\xff\xff\xff\xff" || size > min(maxMetadataBytes, c.content.Size()-at) {
		return nil, errCutStream
	}
	message, err := c.MessageReader.Message()
	if size > 0 && errors.Is(err, io.EOF) {
		return nil, errCutStream
	}
	return message, err
}
