//go:build cuda

package cuda

import (
	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/device/gpu"
)

// A tile is as many bitmap words as a warp has lanes.
const (
	tileWords   = 32
	tileEntries = 32 * tileWords
)

// peer and link are the kernels' types of those names.
type (
	peer struct{ firstEntry, entries, firstTile, message int64 }
	link struct{ peer, entry uint32 }
)

const (
	peerBytes = 32
	noMessage = -1
)

// route is a backend.RouteTable with its inverse: the links of each slot.
type route struct {
	slotCount, tiles int
	// rowLimit lies past the last routed row.
	rowLimit int
	// peerList is the host's copy of peers, and recordCounts that of records.
	peerList     []peer
	recordCounts []uint32

	rows, slots, firstLinks, links, tilePeers gpu.Address
	// These change with each message.
	peers, wordRanks, tileRanks, records gpu.Address
}

func (r *route) memory() []*gpu.Address {
	return []*gpu.Address{&r.rows, &r.slots, &r.firstLinks, &r.links, &r.tilePeers, &r.peers, &r.wordRanks, &r.tileRanks, &r.records}
}

func (d *device) NewRoute(table backend.RouteTable) backend.Route {
	peers := max(0, len(table.Starts)-1)
	r := &route{slotCount: len(table.Rows), peerList: make([]peer, peers), recordCounts: make([]uint32, peers)}
	if r.slotCount > 0 {
		r.rowLimit = int(table.Rows[r.slotCount-1]) + 1
	}
	var tilePeers []uint32
	for p := range peers {
		entries := table.Starts[p+1] - table.Starts[p]
		r.peerList[p] = peer{firstEntry: int64(table.Starts[p]), entries: int64(entries), firstTile: int64(len(tilePeers))}
		for range (entries + tileEntries - 1) / tileEntries {
			tilePeers = append(tilePeers, uint32(p))
		}
	}
	r.tiles = len(tilePeers)
	firstLinks, links := invert(table)

	g := d.gpu
	r.rows, r.slots, r.tilePeers = gpu.Clone(g, table.Rows), gpu.Clone(g, table.Slots), gpu.Clone(g, tilePeers)
	r.firstLinks, r.links = gpu.Clone(g, firstLinks), gpu.Clone(g, links)
	r.peers, r.records = g.Alloc(peers*peerBytes), g.Alloc(4*peers)
	r.wordRanks, r.tileRanks = g.Alloc(4*r.tiles*tileWords), g.Alloc(4*r.tiles)
	return r
}

// invert lists each slot's links in rank order, by a counting sort.
func invert(table backend.RouteTable) (firstLinks []int64, links []link) {
	// Counting two places ahead leaves each start in place once the links are in.
	next := make([]int64, len(table.Rows)+2)
	for _, slot := range table.Slots {
		next[int(slot)+2]++
	}
	for i := 1; i < len(next); i++ {
		next[i] += next[i-1]
	}
	links = make([]link, len(table.Slots))
	for p := range len(table.Starts) - 1 {
		for entry, slot := range table.Slots[table.Starts[p]:table.Starts[p+1]] {
			links[next[int(slot)+1]] = link{uint32(p), uint32(entry)}
			next[int(slot)+1]++
		}
	}
	return next[:len(table.Rows)+1], links
}
