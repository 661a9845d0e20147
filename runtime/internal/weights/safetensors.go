package weights

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"
	"unsafe"

	"github.com/zeebo/xxh3"
)

// maxHeader is the longest header that Open accepts. A model's description may name millions of features.
const maxHeader = 1 << 28

// The keys of a header's metadata, and of a model's description and checksum in it.
const metadataKey, descriptionKey, checksumKey = "__metadata__", "cdfgnn", "cdfgnn_xxh3"

// ErrNotFinite is the fault of a tensor with an infinity or a NaN.
var ErrNotFinite = errors.New("holds a value that is not finite")

type entry struct {
	Type    string   `json:"dtype"`
	Shape   []int    `json:"shape"`
	Offsets []uint64 `json:"data_offsets"`
}

// valueBytes has the size of a value of each type that a tensor may have.
var valueBytes = map[string]int{"F32": 4, "U8": 1}

func (v View) valueType() string {
	if v.Bytes != nil {
		return "U8"
	}
	return "F32"
}

// header returns the start of the tensors' file, and the length of the rest.
func (v Views) header(metadata map[string]string) (head []byte, body int64) {
	metadata["format"] = "pt"
	header := map[string]any{metadataKey: metadata}
	for _, view := range v {
		end := body + int64(valueBytes[view.valueType()]*view.Size())
		header[view.Name], body = entry{Type: view.valueType(), Shape: view.Shape, Offsets: []uint64{uint64(body), uint64(end)}}, end
	}
	text, _ := json.Marshal(header) // strings and integers cannot fail
	for len(text)%8 != 0 {
		text = append(text, ' ')
	}
	return append(binary.LittleEndian.AppendUint64(nil, uint64(len(text))), text...), body
}

// FileBytes is the length of what Save writes with no description.
func (v Views) FileBytes() int64 {
	head, body := v.header(map[string]string{})
	return int64(len(head)) + body
}

// Save writes a safetensors file. A description, in UTF-8, goes with a checksum where PyTorch ignores them.
func (v Views) Save(w io.Writer, description []byte) (err error) {
	metadata := map[string]string{}
	if description != nil {
		metadata[descriptionKey] = string(description)
		if metadata[checksumKey], err = v.checksum(description); err != nil {
			return err
		}
	}
	if v, err = v.embed(metadata); err != nil {
		return err
	}
	head, _ := v.header(metadata)
	if _, err := w.Write(head); err != nil {
		return err
	}
	return v.writeValues(func(View) io.Writer { return w })
}

// writeValues writes each tensor's values as the file has them, and fails at one that is not finite.
func (v Views) writeValues(to func(View) io.Writer) (err error) {
	write := func(view View, block []float32, from int) error {
		if err := view.Read(block, from); err != nil {
			return err
		}
		if slices.ContainsFunc(block, func(v float32) bool { return !(math.Abs(float64(v)) <= math.MaxFloat32) }) {
			return fmt.Errorf("tensor %q %w", view.Name, ErrNotFinite)
		}
		_, err := to(view).Write(fileBytes(block))
		return err
	}
	var room []float32
	for i := 0; i < len(v) && err == nil; i++ {
		if view := v[i]; view.Bytes != nil {
			_, err = io.CopyN(to(view), view.content(), view.Bytes.Size())
		} else {
			err = view.blocks(&room, write)
		}
	}
	return err
}

// fileBytes views values as a file has them: every processor that gtrain runs on is little-endian.
func fileBytes(values []float32) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), 4*len(values))
}

// checksum adds up the hashes of the description and of each tensor, so a file may be saved again in another order.
func (v Views) checksum(description []byte) (string, error) {
	hashes := map[string]*xxh3.Hasher{}
	for _, view := range v {
		hashes[view.Name] = xxh3.New()
		fmt.Fprintln(hashes[view.Name], view.Name, view.Shape)
	}
	sum, err := xxh3.Hash(description), v.writeValues(func(view View) io.Writer { return hashes[view.Name] })
	for _, hash := range hashes {
		sum += hash.Sum64()
	}
	return fmt.Sprintf("%016x", sum), err
}

// Open checks all of a safetensors file of float32 tensors, and returns views of it and its description, or nil.
func Open(file *io.SectionReader) (views Views, description []byte, err error) {
	header, body, err := readHeader(file)
	if err != nil {
		return nil, nil, err
	}
	starts, filled := map[string]int64{}, int64(0)
	for _, name := range slices.Sorted(maps.Keys(header)) {
		// PyTorch saves a count with each batch norm that changes no result.
		if name == metadataKey || strings.HasSuffix(name, ".num_batches_tracked") {
			continue
		}
		e, err := locate(name, header[name], int(body.Size()))
		if err != nil {
			return nil, nil, fmt.Errorf("tensor %q %w", name, err)
		}
		start, size := int64(e.Offsets[0]), int64(e.Offsets[1]-e.Offsets[0])
		view := View{Name: name, Shape: e.Shape, Block: leastValues, Read: func(block []float32, from int) error {
			_, err := body.ReadAt(fileBytes(block), start+4*int64(from))
			return err
		}}
		if e.Type != "F32" {
			view = BytesView(name, io.NewSectionReader(body, start, size))
		}
		if filled += size; filled > body.Size() {
			return nil, nil, errors.New("damaged header: tensors overlap")
		}
		views, starts[name] = append(views, view), start
	}
	slices.SortStableFunc(views, func(a, b View) int { return cmp.Compare(starts[a.Name], starts[b.Name]) })
	var metadata map[string]any
	_ = json.Unmarshal(header[metadataKey], &metadata) // other writers may have none
	if text, ok := metadata[descriptionKey].(string); ok && text != "" {
		description = []byte(text)
	}
	small, err := embedded(metadata)
	if err != nil {
		return nil, nil, err
	}
	views = append(views, small...)
	sum, err := views.checksum(description)
	if want, found := metadata[checksumKey]; err == nil && found && want != sum {
		err = fmt.Errorf("wrong checksum: the file is damaged; if you changed it on purpose, take %q out of its metadata", checksumKey)
	}
	return views, description, err
}

// Buffer reads a stream that cannot be read twice, such as a pipe, for Open. It stops early unless it starts as a safetensors file.
func Buffer(stream io.Reader) (*io.SectionReader, error) {
	var file bytes.Buffer
	_, err := file.ReadFrom(io.LimitReader(stream, 10))
	if err == nil && file.Len() == 10 && file.Bytes()[8] == '{' && binary.LittleEndian.Uint64(file.Bytes()) <= maxHeader {
		_, err = file.ReadFrom(stream)
	}
	return io.NewSectionReader(bytes.NewReader(file.Bytes()), 0, int64(file.Len())), err
}

func readHeader(file *io.SectionReader) (header map[string]json.RawMessage, body *io.SectionReader, err error) {
	var start [10]byte
	if _, err := file.ReadAt(start[:], 0); err != nil && !errors.Is(err, io.EOF) {
		return nil, nil, err
	} else if err != nil || start[8] != '{' {
		return nil, nil, errors.New("not a safetensors file; from PyTorch, write one with safetensors.torch.save_file(model.state_dict(), path)")
	}
	length := binary.LittleEndian.Uint64(start[:])
	if length > maxHeader || length > uint64(file.Size()-8) {
		return nil, nil, fmt.Errorf("the header claims %d bytes, but the limit is %d; is the file cut short?", length, maxHeader)
	}
	text := make([]byte, length)
	if _, err := file.ReadAt(text, 8); err != nil {
		return nil, nil, err
	}
	if err := json.Unmarshal(text, &header); err != nil {
		return nil, nil, fmt.Errorf("damaged header: %w", err)
	}
	return header, io.NewSectionReader(file, 8+int64(length), file.Size()-8-int64(length)), nil
}

// locate returns a tensor's entry, if that fits a body of so many bytes. Only a list of ids may be of bytes.
func locate(name string, description json.RawMessage, body int) (e entry, err error) {
	if err := json.Unmarshal(description, &e); err != nil {
		return e, fmt.Errorf("has a damaged header: %w", err)
	}
	if e.Type != "F32" && (e.Type != "U8" || !strings.HasSuffix(name, ".ids")) {
		return e, fmt.Errorf("has type %q: save it as F32", e.Type)
	}
	count := 1
	for _, size := range e.Shape {
		if size < 1 || size > body/count {
			return e, fmt.Errorf("has shape %v, which a body of %d bytes cannot hold; is the file cut short?", e.Shape, body)
		}
		count *= size
	}
	if len(e.Offsets) != 2 || e.Offsets[0] > e.Offsets[1] || e.Offsets[1] > uint64(body) || e.Offsets[1]-e.Offsets[0] != uint64(valueBytes[e.Type]*count) {
		return e, fmt.Errorf("has bytes %v, which do not hold %d values in a body of %d bytes; is the file cut short?", e.Offsets, count, body)
	}
	return e, nil
}
