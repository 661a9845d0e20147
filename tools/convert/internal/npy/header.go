// Package npy owns NumPy's .npy format: it parses the header, and streams arrays of
// any dtype, byte order and memory order, also as tables. It may assume a decompressed
// file, trusts no size that the header claims, and never unpickles an object array.
package npy

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"regexp"
	"strconv"
	"strings"

	"cdfgnn/tools/convert/internal/table"
)

const (
	magic          = "\x93NUMPY"
	maxHeaderBytes = 64 << 10
	maxItemBytes   = 16 << 10
	maxArrayBytes  = 1 << 50
)

// Header is the description at the start of an npy file.
type Header struct {
	Kind    byte // b, i, u, f, S or U, as in NumPy
	Size    int  // bytes an element
	Big     bool // big-endian
	Fortran bool
	Shape   []int64
	Count   int64 // elements
	offset  int64
}

var (
	descrEntry   = regexp.MustCompile(`['"]descr['"]\s*:\s*(?:['"]([^'"]*)['"]|\[)`)
	fortranEntry = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	shapeEntry   = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([^)]*)\)`)
	typeCode     = regexp.MustCompile(`^([<>|=]?)([biufSU])(\d{1,9})$`)

	// ErrPickled is the error for an array of Python objects.
	ErrPickled = errors.New("the array is a Python pickle (dtype object), which can run code and is never opened: " +
		"load it in Python and write plain arrays with numpy.savez, or a matrix with scipy.sparse.save_npz")
)

func readHeader(r io.Reader) (Header, error) {
	var start [len(magic) + 2 + 4]byte
	prefix := len(start) - 2
	if _, err := io.ReadFull(r, start[:prefix]); err != nil {
		return Header{}, shortHeader(err)
	}
	if string(start[:len(magic)]) != magic {
		return Header{}, errors.New("this is not an npy file")
	}
	switch major := start[len(magic)]; major {
	case 1:
	case 2, 3:
		if _, err := io.ReadFull(r, start[prefix:]); err != nil {
			return Header{}, shortHeader(err)
		}
		prefix = len(start)
	default:
		return Header{}, fmt.Errorf("npy version %d is not known", major)
	}
	size := binary.LittleEndian.Uint32(start[len(magic)+2:])
	if size > maxHeaderBytes {
		return Header{}, fmt.Errorf("the header claims to be %d bytes long, and the limit is %d", size, maxHeaderBytes)
	}
	dictionary := make([]byte, size)
	if _, err := io.ReadFull(r, dictionary); err != nil {
		return Header{}, shortHeader(err)
	}
	h, err := parseHeader(string(dictionary))
	h.offset = int64(prefix) + int64(size)
	return h, err
}

func shortHeader(err error) error {
	if isEnd(err) {
		return errors.New("the file is truncated inside its header")
	}
	return err
}

func isEnd(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) }

func parseHeader(dictionary string) (h Header, err error) {
	descr, fortran, shape := descrEntry.FindStringSubmatch(dictionary), fortranEntry.FindStringSubmatch(dictionary), shapeEntry.FindStringSubmatch(dictionary)
	if descr == nil || fortran == nil || shape == nil {
		return h, fmt.Errorf("the header %s lacks descr, fortran_order or shape", table.Quote(dictionary))
	}
	if err := h.setType(descr[1]); err != nil {
		return h, err
	}
	h.Fortran, h.Count = fortran[1] == "True", 1
	for length := range strings.FieldsSeq(strings.ReplaceAll(shape[1], ",", " ")) {
		n, err := strconv.ParseUint(strings.TrimSuffix(length, "L"), 10, 50)
		high, count := bits.Mul64(uint64(h.Count), n)
		if err != nil || high != 0 || count > maxArrayBytes/uint64(h.Size) {
			return h, fmt.Errorf("the header claims the impossible shape %s", table.Quote(shape[1]))
		}
		h.Shape, h.Count = append(h.Shape, int64(n)), int64(count)
	}
	return h, nil
}

func (h *Header) setType(descr string) error {
	code := typeCode.FindStringSubmatch(descr)
	switch {
	case strings.Contains(descr, "O"):
		return ErrPickled
	case descr == "":
		return errors.New("record arrays are not read: save each field as an array of its own")
	case code == nil:
		return fmt.Errorf("the element type %s is not read: save the array as integers or floats", table.Quote(descr))
	}
	h.Big, h.Kind = code[1] == ">", code[2][0]
	h.Size, _ = strconv.Atoi(code[3]) // nine digits at most
	if h.Kind == 'U' {
		h.Size *= 4
	}
	valid := h.Size > 0 && h.Size <= maxItemBytes
	if !h.IsText() {
		valid = bits.OnesCount(uint(h.Size)) == 1 && h.Size <= 8 && (h.Kind != 'f' || h.Size > 1) && (h.Kind != 'b' || h.Size == 1)
	}
	if !valid {
		return fmt.Errorf("the element type %s has a size that is not read", table.Quote(descr))
	}
	return nil
}

// IsText reports whether the elements are strings.
func (h *Header) IsText() bool { return h.Kind == 'S' || h.Kind == 'U' }

// ShapeText spells the shape as NumPy does.
func (h *Header) ShapeText() string {
	lengths := strings.ReplaceAll(strings.Trim(fmt.Sprint(h.Shape), "[]"), " ", ", ")
	if len(h.Shape) == 1 {
		lengths += ","
	}
	return "(" + lengths + ")"
}
