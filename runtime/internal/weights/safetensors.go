package weights

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"

	"github.com/zeebo/xxh3"
)

// maxHeader is the longest header that Decode accepts. A model's description may name millions of features.
const maxHeader = 1 << 28

// A header's metadata has the description under descriptionKey.
const metadataKey, descriptionKey, checksumKey = "__metadata__", "cdfgnn", "cdfgnn_xxh3"

type entry struct {
	Type    string   `json:"dtype"`
	Shape   []int    `json:"shape"`
	Offsets []uint64 `json:"data_offsets"`
}

// Encode returns the set as a safetensors file.
func (s Set) Encode() []byte { return s.EncodeWith(nil) }

// EncodeWith adds a description of the model, in UTF-8, where PyTorch ignores it.
func (s Set) EncodeWith(description []byte) []byte {
	metadata := map[string]string{"format": "pt"}
	if description != nil {
		metadata[descriptionKey], metadata[checksumKey] = string(description), s.checksum(description)
	}
	header := map[string]any{metadataKey: metadata}
	var body []byte
	for _, t := range s {
		start := len(body)
		for _, v := range t.Values {
			body = binary.LittleEndian.AppendUint32(body, math.Float32bits(v))
		}
		header[t.Name] = entry{Type: "F32", Shape: t.Shape, Offsets: []uint64{uint64(start), uint64(len(body))}}
	}
	text, _ := json.Marshal(header) // strings and integers cannot fail
	for len(text)%8 != 0 {
		text = append(text, ' ')
	}
	return slices.Concat(binary.LittleEndian.AppendUint64(nil, uint64(len(text))), text, body)
}

// Read is Decode for a stream, and also returns the description, or nil. It reads
// no more than the header claims, so a wrong file is refused quickly.
func Read(stream io.Reader) (set Set, description []byte, err error) {
	var file []byte
	upTo := func(size uint64) error {
		more, err := io.ReadAll(io.LimitReader(stream, int64(min(size, math.MaxInt64))-int64(len(file))))
		file = append(file, more...)
		return err
	}
	if err = upTo(10); err == nil && len(file) == 10 && file[8] == '{' && binary.LittleEndian.Uint64(file) <= maxHeader {
		err = upTo(8 + binary.LittleEndian.Uint64(file))
	}
	if err != nil {
		return nil, nil, err
	}
	header, body, err := split(file)
	if err != nil {
		return nil, nil, err
	}
	var end uint64
	for _, text := range header {
		var e entry
		if json.Unmarshal(text, &e) == nil && len(e.Offsets) == 2 {
			end = max(end, min(e.Offsets[1], math.MaxInt64))
		}
	}
	if err := upTo(uint64(len(file)-len(body)) + end); err != nil {
		return nil, nil, err
	}
	var metadata map[string]any
	if json.Unmarshal(header[metadataKey], &metadata) == nil {
		if text, ok := metadata[descriptionKey].(string); ok && text != "" {
			description = []byte(text)
		}
	}
	set, err = Decode(file)
	if sum, found := metadata[checksumKey]; err == nil && found && sum != set.checksum(description) {
		return nil, nil, fmt.Errorf("wrong checksum: the file is damaged; if you changed it on purpose, take %q out of its metadata", checksumKey)
	}
	return set, description, err
}

// checksum adds up the hashes of the description and of each tensor, so a file may be saved again in another order.
func (s Set) checksum(description []byte) string {
	sum := xxh3.Hash(description)
	for _, t := range s {
		hash := xxh3.New()
		fmt.Fprintln(hash, t.Name, t.Shape)
		_ = binary.Write(hash, binary.LittleEndian, t.Values) // a hash takes all
		sum += hash.Sum64()
	}
	return fmt.Sprintf("%016x", sum)
}

// Decode reads a safetensors file of float32 tensors.
func Decode(file []byte) (set Set, err error) {
	header, body, err := split(file)
	if err != nil {
		return nil, err
	}
	starts, values := map[string]uint64{}, 0
	for _, name := range slices.Sorted(maps.Keys(header)) {
		if name == metadataKey || ignored(name) {
			continue
		}
		t, start, err := read(name, header[name], body)
		if err != nil {
			return nil, fmt.Errorf("tensor %q %w", name, err)
		}
		if values += len(t.Values); 4*values > len(body) {
			return nil, errors.New("damaged header: tensors overlap")
		}
		set, starts[name] = append(set, t), start
	}
	slices.SortStableFunc(set, func(a, b Tensor) int { return cmp.Compare(starts[a.Name], starts[b.Name]) })
	return set, nil
}

func split(file []byte) (header map[string]json.RawMessage, body []byte, err error) {
	if len(file) < 10 || file[8] != '{' {
		return nil, nil, errors.New("not a safetensors file; from PyTorch, write one with safetensors.torch.save_file(model.state_dict(), path)")
	}
	length := binary.LittleEndian.Uint64(file)
	if length > maxHeader || length > uint64(len(file)-8) {
		return nil, nil, fmt.Errorf("the header claims %d bytes, but the limit is %d; is the file cut short?", length, maxHeader)
	}
	if err := json.Unmarshal(file[8:8+length], &header); err != nil {
		return nil, nil, fmt.Errorf("damaged header: %w", err)
	}
	return header, file[8+length:], nil
}

// read returns a tensor, and where it starts in the body.
func read(name string, description json.RawMessage, body []byte) (Tensor, uint64, error) {
	var e entry
	if err := json.Unmarshal(description, &e); err != nil {
		return Tensor{}, 0, fmt.Errorf("has a damaged header: %w", err)
	}
	if e.Type != "F32" {
		return Tensor{}, 0, fmt.Errorf("has type %q: save it as F32", e.Type)
	}
	count := 1
	for _, size := range e.Shape {
		if size < 1 || size > len(body)/count {
			return Tensor{}, 0, fmt.Errorf("has shape %v, which a body of %d bytes cannot hold; is the file cut short?", e.Shape, len(body))
		}
		count *= size
	}
	if len(e.Offsets) != 2 || e.Offsets[0] > e.Offsets[1] || e.Offsets[1] > uint64(len(body)) || e.Offsets[1]-e.Offsets[0] != uint64(4*count) {
		return Tensor{}, 0, fmt.Errorf("has bytes %v, which do not hold %d values in a body of %d bytes; is the file cut short?", e.Offsets, count, len(body))
	}
	raw, values := body[e.Offsets[0]:e.Offsets[1]], make([]float32, count)
	for i := range values {
		values[i] = math.Float32frombits(binary.LittleEndian.Uint32(raw[4*i:]))
	}
	if !finite(values) {
		return Tensor{}, 0, errors.New("holds a value that is not finite")
	}
	return Tensor{Name: name, Shape: e.Shape, Values: values}, e.Offsets[0], nil
}
