//go:build cuda

package cuda

import (
	"fmt"

	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/device/gpu"
)

// codec is what the kernels of one Encode or Decode share.
type codec struct {
	*route
	cols, bits int
	// Records are differences from a cache, or rounded, or else plain rows.
	cached, rounded         bool
	pitch                   uint64
	matrix, cache, messages gpu.Address
}

func (d *device) newCodec(r backend.Route, matrix, cache backend.Matrix, bits int, stochastic bool, spans []backend.Span) (codec, bool) {
	c := codec{route: r.(*route), cols: matrix.Cols, bits: bits, cached: cache.Buffer != nil, matrix: d.locateView(matrix), pitch: pitch(matrix)}
	c.rounded = stochastic && !c.cached && bits != 32
	if c.cached || c.rounded {
		d.require(bits == 32 || bits == 8 || bits == 4 || bits == 2, "codes have 32, 8, 4 or 2 bits")
	}
	if c.cached {
		d.require(cache.Rows >= c.slotCount && cache.Cols == c.cols, "a cache does not fit its route")
		c.cache = d.locate(cache)
	}
	return c, d.require(c.rowLimit <= matrix.Rows && len(spans) == len(c.peerList), "a route does not fit its matrix or messages")
}

// size is that of the peer's message, given the records that a cached one holds.
func (c *codec) size(p, records int) int {
	entries := int(c.peerList[p].entries)
	switch {
	case c.rounded:
		return entries * backend.Rounding{Cols: c.cols, Bits: c.bits}.RecordBytes()
	case !c.cached:
		return 4 * entries * c.cols
	case records == 0:
		return 0
	}
	return backend.BitmapBytes(entries) + records*backend.RecordBytes(c.cols, c.bits)
}

// packingTeam spans a row, and at least one word of codes.
func (c *codec) packingTeam() team { return teamOf(max(c.cols, 32/c.bits)) }

// storing returns the kernels' Store.
func storing(op backend.Decode) uint64 {
	if op.LogAdd {
		return 2
	}
	return boolWord(op.Add)
}

// placeMessages tells the kernels where the messages lie, by their spans.
func (d *device) placeMessages(c *codec, m backend.Messages) {
	for p, span := range m.Spans {
		c.peerList[p].message = noMessage
		if span.Size > 0 {
			c.peerList[p].message = int64(span.Offset / 4)
			c.messages = d.gpu.Locate(m.Buffer, span.Offset, span.Size) - gpu.Address(span.Offset)
		}
	}
	gpu.Write(d.gpu, c.peers, c.peerList)
}

// rankRecords finds the place of each record from the messages' bitmaps.
func (d *device) rankRecords(c *codec) {
	d.launch(d.kernels.rankWords, wholeWarp, c.tiles, c.wordRanks, c.tileRanks, c.messages, c.peers, c.tilePeers)
	d.launch(d.kernels.rankTiles, wholeWarp, len(c.peerList), c.tileRanks, c.records, c.peers)
}

func (d *device) Encode(op backend.Encode) (rows int64) {
	spans := op.Out.Spans
	c, ok := d.newCodec(op.Route, op.Matrix, op.Cache, op.Bits, op.Stochastic, spans)
	if ok && c.slotCount > 0 {
		// Until the records are counted, a message may take all its room.
		for p, peer := range c.peerList {
			c.recordCounts[p] = uint32(peer.entries)
			spans[p].Size = c.size(p, int(peer.entries))
		}
		d.placeMessages(&c, op.Out)
		switch {
		case c.cached:
			d.encodeChanges(&c, op)
		case c.rounded:
			d.launch(d.kernels.sendRounded, c.packingTeam(), c.slotCount, uint64(c.cols), c.messages, c.matrix, c.pitch,
				c.rows, c.firstLinks, c.links, c.peers, uint64(c.bits), uint64(op.Key))
		case c.cols > 0:
			d.launch(d.kernels.sendRows, teamOf(c.cols), c.slotCount, uint64(c.cols), c.messages, c.matrix, c.pitch,
				c.rows, c.firstLinks, c.links, c.peers)
		}
	}
	for p := range spans {
		spans[p].Size = 0
		if d.gpu.Err() == nil {
			spans[p].Size = c.size(p, int(c.recordCounts[p]))
			rows += int64(c.recordCounts[p])
		}
	}
	return rows
}

func (d *device) encodeChanges(c *codec, op backend.Encode) {
	const scaleBytes = 8
	scales := d.scratch((scaleBytes + 4) * c.slotCount)
	changed := scales + gpu.Address(scaleBytes*c.slotCount)
	cols, bits := uint64(c.cols), uint64(c.bits)
	d.launch(d.kernels.testCache, reducingTeam(c.cols), c.slotCount, cols, changed, scales, c.matrix, c.pitch, c.cache, c.rows,
		floatWord(op.Epsilon), bits)
	d.launch(d.kernels.markChanged, wholeWarp, c.tiles*tileWords, c.messages, c.peers, c.tilePeers, c.slots, changed)
	d.rankRecords(c)
	d.launch(d.kernels.sendChanges, c.packingTeam(), c.slotCount, cols, c.messages, c.matrix, c.pitch, c.cache,
		c.rows, c.firstLinks, c.links, c.peers, c.wordRanks, c.tileRanks, changed, scales, bits)
	if op.Adopt {
		d.launch(d.kernels.placeRows, quadTeam(c.cols), c.slotCount, cols, c.matrix, c.pitch, c.rows, c.cache, pitch(op.Cache))
	}
	gpu.Read(d.gpu, c.recordCounts, c.records)
}

func (d *device) Decode(op backend.Decode) {
	c, ok := d.newCodec(op.Route, op.Matrix, op.Cache, op.Bits, op.Stochastic, op.In.Spans)
	if !ok || c.slotCount == 0 || !d.require(!op.LogAdd || !c.cached && !c.rounded, "only plain rows can be added as logarithms") {
		return
	}
	d.placeMessages(&c, op.In)
	if c.rounded {
		d.checkSizes(&c, op.In.Spans)
		d.launch(d.kernels.receiveRounded, quadTeam(c.cols), c.slotCount, uint64(c.cols), c.matrix, c.pitch, c.messages,
			c.rows, c.firstLinks, c.links, c.peers, uint64(c.bits), storing(op))
		return
	}
	if !c.cached {
		d.checkSizes(&c, op.In.Spans)
		d.launch(d.kernels.receiveRows, quadTeam(c.cols), c.slotCount, uint64(c.cols), c.matrix, c.pitch, c.messages,
			c.rows, c.firstLinks, c.links, c.peers, storing(op))
		return
	}
	for p, span := range op.In.Spans {
		d.require(span.Size == 0 || span.Size >= c.size(p, 1), "a message is too short to hold a record")
	}
	d.rankRecords(&c)
	gpu.Read(d.gpu, c.recordCounts, c.records)
	d.checkSizes(&c, op.In.Spans)
	d.launch(d.kernels.receiveChanges, quadTeam(c.cols), c.slotCount, uint64(c.cols), c.matrix, c.pitch, c.cache, c.messages,
		c.rows, c.firstLinks, c.links, c.peers, c.wordRanks, c.tileRanks, uint64(c.bits), storing(op))
}

// checkSizes keeps a damaged message from sending a kernel past its end.
func (d *device) checkSizes(c *codec, spans []backend.Span) {
	for p, span := range spans {
		if want := c.size(p, int(c.recordCounts[p])); span.Size != want {
			d.gpu.Fail(fmt.Errorf("the message from rank %d has %d bytes, but should have %d", p, span.Size, want))
		}
	}
}
