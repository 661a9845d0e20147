package npz

import (
	"archive/zip"
	"encoding/binary"
	"fmt"
	"io"
	"strings"
	"time"
	"unsafe"
)

// comment marks an archive as ours.
const comment = "written by gpart export"

// IsExport reports whether the file at path was written by [Export].
func IsExport(path string) bool {
	archive, err := zip.OpenReader(path)
	if err != nil {
		return false
	}
	defer func() { _ = archive.Close() }() // only read
	return archive.Comment == comment
}

// NumPy's names for the element types.
const (
	typeBool    = "|b1"
	typeInt64   = "<i8"
	typeFloat32 = "<f4"
)

// array is one member of the archive. Fill writes its elements in C order.
type array struct {
	name, element string
	shape         []int64
	fill          func(io.Writer) error
}

var zipEpoch = time.Date(1980, time.January, 1, 0, 0, 0, 0, time.UTC)

// writeArchive stores the arrays uncompressed, as numpy.savez does, under a fixed date.
func writeArchive(w io.Writer, arrays []array) error {
	archive := zip.NewWriter(w)
	if err := archive.SetComment(comment); err != nil {
		return err
	}
	for _, a := range arrays {
		member, err := archive.CreateHeader(&zip.FileHeader{Name: a.name + ".npy", Method: zip.Store, Modified: zipEpoch})
		if err != nil {
			return err
		}
		if _, err := member.Write(a.header()); err != nil {
			return err
		}
		if err := a.fill(member); err != nil {
			return err
		}
	}
	return archive.Close()
}

// header returns the start of an npy file of version 1.0.
func (a array) header() []byte {
	const magic, alignment = "\x93NUMPY\x01\x00", 64
	shape := ""
	if len(a.shape) > 0 {
		shape = fmt.Sprintf("%d,", a.shape[0])
	}
	if len(a.shape) == 2 {
		shape += fmt.Sprintf(" %d", a.shape[1])
	}
	text := fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': (%s), }", a.element, shape)
	text += strings.Repeat(" ", -(len(magic)+2+len(text)+1)&(alignment-1)) + "\n"
	return append(binary.LittleEndian.AppendUint16([]byte(magic), uint16(len(text))), text...)
}

// writeValues relies, as the format package does, on a little-endian machine.
func writeValues[T bool | int64 | float32](w io.Writer, values []T) error {
	var one T
	_, err := w.Write(unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(one))))
	return err
}
