package format

import (
	"fmt"
	"iter"

	"cdfgnn/internal/sys/hugepage"
)

// Topology is a part without its features, its targets and the input's ids. It belongs to
// the caller, who may change it. The vertex columns are those of [Replicas].
type Topology struct {
	Global []uint32
	Degree []uint32
	Label  []int32
	Split  []uint8
	Master []uint32

	InWeight, OutWeight, EitherWeight []float32 // nil in a plain graph

	// The neighbours of local vertex v are Neighbors[Offsets[v]:Offsets[v+1]], ascending.
	Offsets   []int64
	Neighbors []uint32
	// In and Out run parallel to Neighbors, as in [Adjacency]. They are nil in a plain graph.
	In, Out []float32
	// Relations runs parallel to Neighbors too, or is nil. [Topology.Arcs] reads it.
	Relations []uint32

	Mirrors Links // each mirror, with the part of its master
	Masters Links // each master, with the part of each of its mirrors
}

// LoadTopology reads the part's vertices, CSR and maps, and checks all that one
// part can show: ranges, order, counts, and that the maps agree with Master.
func (p *Part) LoadTopology() (*Topology, error) {
	t := &Topology{}
	for _, load := range []func(*Topology) error{p.loadVertices, p.loadNeighbors, p.loadMaps} {
		if err := load(t); err != nil {
			return nil, err
		}
	}
	return t, nil
}

func (p *Part) errorf(name, format string, args ...any) error {
	return fmt.Errorf("%s: %s", p.folder.path(p.file(name)), fmt.Sprintf(format, args...))
}

// capacity returns how many rows to allocate for a file. A manifest's count is
// believed only as far as a record batch's header for every so many rows fits
// in the verified file; append makes up for any shortfall.
func (p *Part) capacity(name string, rows int64) (int, error) {
	mapping, err := p.folder.open(p.file(name))
	if err != nil {
		return 0, err
	}
	const minHeaderBytes, maxBatchRows = 128, partBatchBytes / 4
	return int(min(rows, int64(len(mapping.Data))/minHeaderBytes*maxBatchRows)), nil
}

func (p *Part) loadVertices(t *Topology) error {
	n, err := p.capacity(verticesName, p.Vertices)
	if err != nil {
		return err
	}
	t.Global, t.Degree, t.Master = make([]uint32, 0, n), make([]uint32, 0, n), make([]uint32, 0, n)
	t.Label, t.Split, t.Offsets = make([]int32, 0, n), make([]uint8, 0, n), make([]int64, 1, n+1)
	if !p.partition.Dataset.Plain() {
		t.InWeight, t.OutWeight, t.EitherWeight = make([]float32, 0, n), make([]float32, 0, n), make([]float32, 0, n)
	}
	var entries, masters int64
	for b, err := range p.ScanReplicas() {
		if err != nil {
			return err
		}
		t.Global, t.Degree, t.Master = append(t.Global, b.Global...), append(t.Degree, b.Degree...), append(t.Master, b.Master...)
		t.Label, t.Split = append(t.Label, b.Label...), append(t.Split, b.Split...)
		t.InWeight, t.OutWeight = append(t.InWeight, b.InWeight...), append(t.OutWeight, b.OutWeight...)
		t.EitherWeight = append(t.EitherWeight, b.EitherWeight...)
		for i, degree := range b.LocalDegree {
			entries += int64(degree)
			t.Offsets = append(t.Offsets, entries)
			if int(b.Master[i]) == p.index {
				masters++
			}
		}
	}
	if entries != 2*p.Edges || masters != p.Masters {
		return p.errorf(verticesName, "%d masters and local degrees that add up to %d, where the manifest implies %d and %d",
			masters, entries, p.Masters, 2*p.Edges)
	}
	return nil
}

func (p *Part) loadNeighbors(t *Topology) error {
	n, err := p.capacity(edgesName, 2*p.Edges)
	if err != nil {
		return err
	}
	t.Neighbors = hugepage.Make[uint32](n)[:0]
	if !p.partition.Dataset.Plain() {
		t.In, t.Out = hugepage.Make[float32](n)[:0], hugepage.Make[float32](n)[:0]
	}
	if p.partition.Dataset.StoresRelations() {
		t.Relations = hugepage.Make[uint32](n)[:0]
	}
	for b, err := range p.ScanAdjacency() {
		if err != nil {
			return err
		}
		t.Neighbors, t.In, t.Out = append(t.Neighbors, b.Neighbors...), append(t.In, b.In...), append(t.Out, b.Out...)
		t.Relations = append(t.Relations, b.Relations...)
	}
	for v := range t.Global {
		previous := -1
		for _, neighbor := range t.Neighbors[t.Offsets[v]:t.Offsets[v+1]] {
			if int(neighbor) <= previous || int(neighbor) == v {
				return p.errorf(edgesName, "the row of local vertex %d is out of order, or has a repeat or a self loop", v)
			}
			previous = int(neighbor)
		}
	}
	return nil
}

func (p *Part) loadMaps(t *Topology) (err error) {
	if t.Mirrors, err = p.loadLinks(mirrorsName, p.MirrorLinks, p.ScanMirrors()); err != nil {
		return err
	}
	// The links are distinct and as many as the mirrors, so each mirror has one.
	for i, local := range t.Mirrors.Local {
		if t.Master[local] != t.Mirrors.Peer[i] {
			return p.errorf(mirrorsName, "the master of local vertex %d is in part %d, not %d", local, t.Master[local], t.Mirrors.Peer[i])
		}
	}
	if t.Masters, err = p.loadLinks(mastersName, p.MasterLinks, p.ScanMasters()); err != nil {
		return err
	}
	for _, local := range t.Masters.Local {
		if int(t.Master[local]) != p.index {
			return p.errorf(mastersName, "local vertex %d is not a master", local)
		}
	}
	return nil
}

func (p *Part) loadLinks(name string, rows int64, batches iter.Seq2[*Links, error]) (Links, error) {
	n, err := p.capacity(name, rows)
	if err != nil {
		return Links{}, err
	}
	links := Links{Peer: make([]uint32, 0, n), Local: make([]uint32, 0, n)}
	for b, err := range batches {
		if err != nil {
			return Links{}, err
		}
		links.Peer, links.Local = append(links.Peer, b.Peer...), append(links.Local, b.Local...)
	}
	return links, nil
}
