package given

import (
	"bytes"
	"context"
	"math"
	"math/bits"
	"strconv"

	"github.com/zeebo/xxh3"

	"cdfgnn/format"
)

const vacant = math.MaxUint32

// index finds a vertex by the input's own id. It is a flat hash table because a
// map would take several times the memory, by an amount not known beforehand.
type index struct {
	idType format.IDType
	keys   []uint64 // by vertex: its id, or for text where the id ends
	text   []byte
	slots  []uint32 // vertices, placed by linear probing
	plain  uint64   // how many of the first vertices have their own number as id, and need no slot
	data   *format.Info
}

func indexBytes(vertices, textBytes int64) int64 {
	return 8*vertices + 4*slotCount(vertices) + textBytes
}

func slotCount(vertices int64) int64 { return 2*vertices + 1 }

// textBytes is the length of all ids together, if they are text.
func textBytes(dataset *format.Dataset) (int64, error) {
	if dataset.IDType != format.UTF8 {
		return 0, nil
	}
	var total int64
	for vertices, err := range dataset.ScanVertices() {
		if err != nil {
			return 0, err
		}
		total += int64(len(vertices.IDs.Bytes))
	}
	return total, nil
}

func newIndex(data *format.Info, textBytes int64) *index {
	x := &index{
		idType: data.IDType,
		data:   data,
		keys:   make([]uint64, 0, data.Vertices),
		text:   make([]byte, 0, textBytes),
		slots:  make([]uint32, slotCount(data.Vertices)),
	}
	for i := range x.slots {
		x.slots[i] = vacant
	}
	return x
}

func loadIndex(ctx context.Context, dataset *format.Dataset, textBytes int64) (*index, error) {
	x := newIndex(&dataset.Info, textBytes)
	for vertices, err := range dataset.ScanVertices() {
		if err != nil {
			return nil, err
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		x.add(&vertices.IDs)
	}
	return x, nil
}

// add takes the ids of the next vertices.
func (x *index) add(ids *format.IDs) {
	for i := range ids.Len() {
		vertex := uint32(len(x.keys))
		if x.idType == format.UTF8 {
			x.text = ids.Format(x.text, i)
			x.keys = append(x.keys, uint64(len(x.text)))
			*x.textSlot(x.textOf(vertex), x.data.TypeOf(vertex)) = vertex
			continue
		}
		id := ids.Ints[i]
		x.keys = append(x.keys, id)
		if id == x.plain && id == uint64(vertex) && len(x.data.Types) == 0 {
			x.plain++
		} else {
			*x.numberSlot(id, x.data.TypeOf(vertex)) = vertex
		}
	}
}

// namesTypes reports whether a field is "type:id". In a two-sided graph its place in the line tells the type.
func (x *index) namesTypes() bool { return len(x.data.Types) > 0 && !x.data.TwoSided() }

// find returns the vertex that field 0 or 1 of a line names.
func (x *index) find(field []byte, place int) (vertex uint32, found bool) {
	if len(x.data.Types) == 0 {
		return x.findOwn(field, 0)
	}
	if !x.namesTypes() {
		return x.findOwn(field, place)
	}
	for t := range x.data.Types {
		name := x.data.Types[t].Name
		if len(field) > len(name) && field[len(name)] == ':' && string(field[:len(name)]) == name {
			if vertex, found = x.findOwn(field[len(name)+1:], t); found {
				return vertex, true
			}
		}
	}
	return 0, false
}

// findOwn returns the vertex of type t that has an id.
func (x *index) findOwn(field []byte, t int) (vertex uint32, found bool) {
	var (
		number uint64
		err    error
	)
	switch x.idType {
	case format.UTF8:
		vertex = *x.textSlot(field, t)
		return vertex, vertex != vacant
	case format.Uint64:
		number, err = strconv.ParseUint(string(field), 10, 64)
	case format.Int64:
		var signed int64
		signed, err = strconv.ParseInt(string(field), 10, 64)
		number = uint64(signed)
	}
	if err != nil {
		return 0, false
	}
	if number < x.plain {
		return uint32(number), true
	}
	vertex = *x.numberSlot(number, t)
	return vertex, vertex != vacant
}

func (x *index) numberSlot(id uint64, t int) *uint32 {
	const golden = 0x9e3779b97f4a7c15
	high, low := bits.Mul64(id, golden)
	return x.probe((high^low+uint64(t))*golden, func(vertex uint32) bool { return x.keys[vertex] == id && x.data.TypeOf(vertex) == t })
}

func (x *index) textSlot(id []byte, t int) *uint32 {
	return x.probe(xxh3.HashSeed(id, uint64(t)), func(vertex uint32) bool { return bytes.Equal(x.textOf(vertex), id) && x.data.TypeOf(vertex) == t })
}

// probe returns the slot of the vertex that matches, or the vacant one where it would go.
func (x *index) probe(hash uint64, matches func(vertex uint32) bool) *uint32 {
	at, _ := bits.Mul64(hash, uint64(len(x.slots)))
	for x.slots[at] != vacant && !matches(x.slots[at]) {
		if at++; at == uint64(len(x.slots)) {
			at = 0
		}
	}
	return &x.slots[at]
}

func (x *index) textOf(vertex uint32) []byte {
	if vertex == 0 {
		return x.text[:x.keys[0]]
	}
	return x.text[x.keys[vertex-1]:x.keys[vertex]]
}

// spell returns a vertex's id for a message.
func (x *index) spell(vertex uint32) string {
	prefix := ""
	if x.namesTypes() {
		prefix = x.data.Types[x.data.TypeOf(vertex)].Name + ":"
	}
	if x.idType == format.UTF8 {
		return strconv.Quote(prefix + string(x.textOf(vertex)))
	}
	id := format.IDs{Type: x.idType, Ints: x.keys[vertex:][:1]}
	return prefix + string(id.Format(nil, 0))
}
