package links

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"

	"cdfgnn/format"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/paging"
)

// idTable has the ids of the part's masters, as the input spelled them.
type idTable struct {
	// Local id i has the text from offsets[i] to offsets[i+1], which is empty for a mirror.
	offsets []int64
	text    []byte
	// slots is a hash table of the masters' local ids, plus 1, with linear probing.
	slots []uint32
	seed  maphash.Seed
}

func (t *idTable) of(local int) []byte { return t.text[t.offsets[local]:t.offsets[local+1]] }

func (t *idTable) firstSlot(id []byte) int {
	return int(maphash.Bytes(t.seed, id) % uint64(len(t.slots)))
}

// loadIDs sets ids. It is collective.
func (s *Scorer) loadIDs() error {
	if s.ids != nil {
		return nil
	}
	return s.locally(func() error {
		size := 0
		if err := s.eachID(func(_ int, id []byte) { size += len(id) }); err != nil {
			return err
		}
		s.ids = &idTable{
			offsets: paging.Make[int64](s.Store, s.Graph.Rows()+1), text: paging.Make[byte](s.Store, size),
			slots: paging.Make[uint32](s.Store, 2*s.Graph.Masters()+1), seed: maphash.MakeSeed(),
		}
		if s.Store.Err() != nil {
			return s.Store.Err()
		}
		t := s.ids
		s.holdIndex(paging.Bytes(t.slots))
		return s.eachID(func(local int, id []byte) {
			t.offsets[local+1] = t.offsets[local] + int64(copy(t.text[t.offsets[local]:], id))
			if int(s.Graph.Row[local]) < s.Graph.FirstMaster {
				return
			}
			slot := t.firstSlot(id)
			for t.slots[slot] != 0 {
				slot = (slot + 1) % len(t.slots)
			}
			t.slots[slot] = uint32(local + 1)
		})
	})
}

// freeIDs gives the table's memory back.
func (s *Scorer) freeIDs() {
	if s.ids != nil {
		paging.Free(s.Store, s.ids.offsets)
		paging.Free(s.Store, s.ids.text)
		paging.Free(s.Store, s.ids.slots)
		s.ids = nil
	}
}

// eachID visits the part's local ids in order, each with its text in the table.
func (s *Scorer) eachID(visit func(local int, id []byte)) error {
	var id []byte
	local := 0
	for batch, err := range s.Source.ScanReplicas() {
		if err != nil {
			return err
		}
		for i := range batch.Global {
			if id = id[:0]; int(s.Graph.Row[local]) >= s.Graph.FirstMaster {
				id = batch.IDs.Format(id, i)
			}
			visit(local, id)
			local++
		}
		s.Store.Trim()
	}
	return nil
}

// findID returns the vertex of a side that has an id, if it is a master here.
func (s *Scorer) findID(id []byte, side format.VertexType) (vertex uint32, found bool) {
	t := s.ids
	for slot := t.firstSlot(id); t.slots[slot] != 0; slot = (slot + 1) % len(t.slots) {
		local := int(t.slots[slot] - 1)
		vertex = s.Graph.Global[s.Graph.Row[local]]
		if s.touch(); side.Holds(vertex) && bytes.Equal(t.of(local), id) {
			return vertex, true
		}
	}
	return 0, false
}

// appendText adds a text, with its length, to a message. cutText takes the first one off.
func appendText(message, text []byte) []byte {
	return append(binary.AppendUvarint(message, uint64(len(text))), text...)
}

func cutText(message []byte) (text, rest []byte) {
	size, head := binary.Uvarint(message)
	return message[head:][:size], message[head:][size:]
}

// noVertex stands for an id that the graph lacks.
const noVertex = ^uint32(0)

// resolve returns on every worker the vertices of the ids in rank 0's message, which go round the given
// sides. Each id is followed by another spelling to fall back on, or by an empty text. It is collective.
func (s *Scorer) resolve(message []byte, sides []format.VertexType) (vertices []uint32, err error) {
	if message, err = collective.FromRoot(s.Host, message); err != nil {
		return nil, err
	}
	type match struct{ place, spelling, vertex uint32 }
	var mine []match
	err = s.locally(func() error {
		s.holdIndex(paging.Bytes(s.ids.slots))
		for len(message) > 0 {
			for spelling := range uint32(2) {
				var id []byte
				if id, message = cutText(message); len(id) == 0 {
					continue
				}
				if vertex, found := s.findID(id, sides[len(vertices)%len(sides)]); found {
					mine = append(mine, match{uint32(len(vertices)), spelling, vertex})
				}
			}
			vertices = append(vertices, noVertex)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	all, err := collective.Joined(s.Host, mine)
	for _, m := range all {
		if m.spelling == 0 || vertices[m.place] == noVertex {
			vertices[m.place] = m.vertex
		}
	}
	return vertices, err
}

// spell returns on rank 0 the ids of some vertices that every worker has. It is collective.
func (s *Scorer) spell(vertices []uint32) (ids [][]byte, err error) {
	var message []byte
	err = s.locally(func() error {
		for place, vertex := range vertices {
			if _, mine := s.findMaster(vertex); mine {
				message = appendText(binary.LittleEndian.AppendUint32(message, uint32(place)), s.ids.of(s.firstLocal(vertex)))
				s.touch()
			}
		}
		return nil
	})
	if err == nil {
		message, err = collective.ToRoot(s.Host, message)
	}
	if err != nil || !s.isRoot() {
		return nil, err
	}
	ids = make([][]byte, len(vertices))
	for len(message) > 0 {
		place := binary.LittleEndian.Uint32(message)
		ids[place], message = cutText(message[4:])
	}
	return ids, nil
}
