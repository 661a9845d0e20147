package learned

import (
	"bufio"
	"cmp"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"cdfgnn/format"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/weights"
)

// IDsTensor names the list of ids in a model file. It is a zlib stream with an entry for each row: for
// numbers, the difference from the one before as a signed varint, and for text, its length as a varint and its bytes.
const IDsTensor = "embedding.ids"

// Vertices describes those that a model's rows were learned for. Types lists only those that have rows, in the order of the ids' list.
type Vertices struct {
	// Dataset is the fingerprint of their graph.
	Dataset string              `json:"dataset"`
	Count   int64               `json:"count"`
	IDType  format.IDType       `json:"id_type"`
	Types   []format.VertexType `json:"types,omitempty"`
}

// Vertices describes those whose rows these are.
func (r *Rows) Vertices() *Vertices {
	v := &Vertices{Dataset: r.Data.Fingerprint, IDType: r.Data.IDType}
	for _, t := range r.Data.Types {
		if slices.ContainsFunc(r.Groups, func(g Group) bool { return g.Name == "" || g.Name == t.Name }) {
			v.Types = append(v.Types, format.VertexType{Name: t.Name, First: v.Count, Vertices: t.Vertices})
			v.Count += t.Vertices
		}
	}
	if len(v.Types) == 0 {
		v.Count = r.Data.Vertices
	}
	return v
}

// rangeOf returns the places in the list of ids of those that belong to a type, or to all if that has no name.
func (v *Vertices) rangeOf(kind format.VertexType) format.VertexType {
	if kind.Name == "" {
		return format.VertexType{Vertices: v.Count}
	}
	if i := slices.IndexFunc(v.Types, func(t format.VertexType) bool { return t.Name == kind.Name }); i >= 0 {
		return v.Types[i]
	}
	return format.VertexType{}
}

// CountOf counts those of a type, or all if that has no name.
func (v *Vertices) CountOf(kind format.VertexType) int64 { return v.rangeOf(kind).Vertices }

// Check fails unless a file's description, if it has one, makes sense.
func (v *Vertices) Check() error {
	if v == nil {
		return nil
	}
	next := int64(0)
	for _, t := range v.Types {
		if t.First != next || t.Vertices < 0 {
			return errors.New("its types do not divide its vertices")
		}
		next += t.Vertices
	}
	if v.Count < 1 || len(v.Types) > 0 && next != v.Count || !slices.Contains([]format.IDType{format.Int64, format.Uint64, format.UTF8}, v.IDType) {
		return fmt.Errorf("it has %d vertices with ids of type %q", v.Count, v.IDType)
	}
	return nil
}

// TypesIn returns the index of each of the model's types among a dataset's. They go by name if
// all names are found there, and otherwise by their order.
func (v *Vertices) TypesIn(data format.Info) (places []int, byName bool, err error) {
	places = make([]int, max(len(v.Types), 1))
	for i, t := range v.Types {
		places[i] = slices.IndexFunc(data.Types, func(other format.VertexType) bool { return other.Name == t.Name })
	}
	switch {
	case !slices.Contains(places, -1) && (len(v.Types) > 0 || len(data.Types) == 0):
		return places, true, nil
	case len(v.Types) != len(data.Types):
		return nil, false, fmt.Errorf("the model's rows are of %d types of vertex, and the data has %d: convert both graphs alike, with --two-sided or without", max(len(v.Types), 1), max(len(data.Types), 1))
	}
	for i := range places {
		places[i] = i
	}
	return places, false, nil
}

// IDsBytes is what it takes to write or read the ids of so many vertices: the compressor, a window, and the file's header.
func IDsBytes(vertices int64) int64 {
	const compressorBytes, idBytes = 2 << 20, 16
	return compressorBytes + weights.HeaderBytes(idBytes*vertices)
}

// WithIDs calls use with the list of the vertices' ids, which it keeps meanwhile in a nameless
// file in a folder. It is for the work of OnRoot.
func (r *Rows) WithIDs(folder string, use func(weights.View) error) (err error) {
	file, err := os.CreateTemp(folder, ".ids.partial-*")
	if err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, file.Close()) }()
	buffer := bufio.NewWriter(file)
	w := &idWriter{numbers: r.Data.IDType != format.UTF8, out: zlib.NewWriter(buffer)}
	if err := os.Remove(file.Name()); err != nil {
		return err
	}
	for group := range int64(len(r.Groups)) {
		if err := r.ask(request{want: want{kind: wantIDs, group: group}, ids: w}); err != nil {
			return err
		}
	}
	if err := cmp.Or(w.out.Close(), buffer.Flush()); err != nil {
		return err
	}
	size, err := file.Seek(0, io.SeekCurrent)
	if err != nil {
		return err
	}
	return use(weights.BytesView(IDsTensor, io.NewSectionReader(file, 0, size)))
}

// gatherIDs sends a group's ids to rank 0, which alone has a writer, a window of dense ids at a time.
// A record is an id's position in the window and its length, in four bytes each, and then its bytes.
func (r *Rows) gatherIDs(g Group, w *idWriter) error {
	var records []byte
	first, end := g.First, g.First+g.Vertices
	sendBelow := func(vertex int64) error {
		for ; first+blockVertices <= vertex; first += blockVertices {
			all, err := collective.ToRoot(r.Host, records)
			if err == nil && w != nil {
				err = w.write(all, int(min(blockVertices, end-first)))
			}
			if records, err = records[:0], cmp.Or(err, r.endBlock()); err != nil {
				return err
			}
		}
		return nil
	}
	order := binary.LittleEndian
	err := g.Graph.EachMaster(r.Replicas(), g.VertexType, func(batch *format.Replicas, i, _ int) error {
		vertex := int64(batch.Global[i])
		if err := sendBelow(vertex); err != nil {
			return err
		}
		records = order.AppendUint32(records, uint32(vertex-first))
		if ids := &batch.IDs; ids.Type == format.UTF8 {
			id := ids.Bytes[ids.Offsets[i]:ids.Offsets[i+1]]
			records = append(order.AppendUint32(records, uint32(len(id))), id...)
		} else {
			records = order.AppendUint64(order.AppendUint32(records, 8), ids.Ints[i])
		}
		return nil
	})
	if err != nil {
		return err
	}
	return sendBelow(end + blockVertices - 1)
}

type idWriter struct {
	numbers  bool
	out      *zlib.Writer
	previous uint64
	window   [blockVertices][]byte
	entries  []byte
}

// write takes the records of a window of so many vertices.
func (w *idWriter) write(records []byte, count int) error {
	order := binary.LittleEndian
	for clear(w.window[:]); len(records) > 0; {
		end := 8 + order.Uint32(records[4:])
		w.window[order.Uint32(records)], records = records[8:end], records[end:]
	}
	w.entries = w.entries[:0]
	for _, id := range w.window[:count] {
		switch {
		case id == nil:
			return errNoMaster
		case w.numbers:
			w.entries, w.previous = binary.AppendVarint(w.entries, int64(order.Uint64(id)-w.previous)), order.Uint64(id)
		default:
			w.entries = append(binary.AppendUvarint(w.entries, uint64(len(id))), id...)
		}
	}
	_, err := w.out.Write(w.entries)
	return err
}

type idReader struct {
	in *bufio.Reader
	of *Vertices
	// places has the data's type for each of the model's.
	places []int
	next   int64
	number format.IDs
	id     []byte
}

// newIDReader starts at a place in the list.
func newIDReader(list *io.SectionReader, of *Vertices, first int64, data format.Info) (*idReader, error) {
	places, _, err := of.TypesIn(data)
	if err != nil {
		return nil, err
	}
	in, err := zlib.NewReader(io.NewSectionReader(list, 0, list.Size()))
	if err != nil {
		return nil, fmt.Errorf("the model's list of ids is damaged: %w", err)
	}
	r := &idReader{in: bufio.NewReader(in), of: of, places: places, number: format.IDs{Type: of.IDType, Ints: []uint64{0}}}
	var skipped []key
	for r.next < first && err == nil {
		skipped, err = r.keys(skipped[:0], int(min(first-r.next, blockVertices)))
	}
	return r, err
}

// keys appends those of the next so many rows.
func (r *idReader) keys(keys []key, count int) ([]key, error) {
	for range count {
		if err := r.read(); err != nil {
			return nil, fmt.Errorf("the model's list of ids is damaged at row %d: %w", r.next, err)
		}
		keys = append(keys, keyOf(r.places[typeOf(r.of.Types, r.next)], r.id))
		r.next++
	}
	return keys, nil
}

// read sets id to the next one, as it is spelled.
func (r *idReader) read() error {
	const longestID = 1 << 26
	if r.of.IDType != format.UTF8 {
		difference, err := binary.ReadVarint(r.in)
		r.number.Ints[0] += uint64(difference)
		r.id = r.number.Format(r.id[:0], 0)
		return err
	}
	length, err := binary.ReadUvarint(r.in)
	if err != nil || length > longestID {
		return cmp.Or(err, fmt.Errorf("an id of %d bytes", length))
	}
	r.id = slices.Grow(r.id[:0], int(length))[:length]
	_, err = io.ReadFull(r.in, r.id)
	return err
}
