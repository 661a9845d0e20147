package source

import (
	"cmp"
	"errors"
	"iter"

	"cdfgnn/format"
	"cdfgnn/runtime/internal/paging"
)

// scanner has the scans of format.Part.
type scanner interface {
	rowScanner
	ScanAdjacency() iter.Seq2[*format.Adjacency, error]
	ScanMirrors() iter.Seq2[*format.Links, error]
	ScanMasters() iter.Seq2[*format.Links, error]
}

// stored reads a graph that has been partitioned, and so comes row by row.
type stored struct {
	scanner
	info format.PartInfo
	data format.Info
}

var errInconsistent = errors.New("the parts do not fit together: run gpart verify")

func (p stored) LoadTopology(store *paging.Store) (*format.Topology, error) {
	if part, ok := p.scanner.(*format.Part); ok && store == nil {
		return part.LoadTopology()
	}
	t := newTopology(store, p.info, p.data)
	if store.Err() != nil {
		return nil, store.Err()
	}
	for _, load := range []func(*format.Topology, *paging.Store) error{p.loadVertices, p.loadNeighbors, p.loadLinks} {
		if err := cmp.Or(load(t, store), store.Err()); err != nil {
			return nil, err
		}
	}
	return t, nil
}

// The scans see to it that as many rows come as the manifest has.
func (p stored) loadVertices(t *format.Topology, store *paging.Store) error {
	store.Phase("reading vertices", len(t.Global), "vertices")
	at := 0
	for b, err := range p.ScanReplicas() {
		if err = cmp.Or(err, store.Err()); err != nil {
			return err
		}
		for i, degree := range b.LocalDegree {
			t.Offsets[at+i+1] = t.Offsets[at+i] + int64(degree)
		}
		at += copyVertices(t, at, b)
		store.Advance(len(b.Global))
	}
	if t.Offsets[at] != int64(len(t.Neighbors)) {
		return errInconsistent
	}
	return nil
}

func (p stored) loadNeighbors(t *format.Topology, store *paging.Store) error {
	store.Phase("reading edges", len(t.Neighbors), "ends")
	at := 0
	for b, err := range p.ScanAdjacency() {
		if err = cmp.Or(err, store.Err()); err != nil {
			return err
		}
		if len(b.Neighbors) > len(t.Neighbors)-at {
			return errInconsistent
		}
		if b.In != nil {
			copy(t.In[at:], b.In)
			copy(t.Out[at:], b.Out)
		}
		if b.Relations != nil {
			copy(t.Relations[at:], b.Relations)
		}
		at += copy(t.Neighbors[at:], b.Neighbors)
		store.Advance(len(b.Neighbors))
	}
	return nil
}

func (p stored) loadLinks(t *format.Topology, _ *paging.Store) error {
	for links, batches := range map[*format.Links]iter.Seq2[*format.Links, error]{&t.Mirrors: p.ScanMirrors(), &t.Masters: p.ScanMasters()} {
		for b, err := range batches {
			if err != nil {
				return err
			}
			links.Peer, links.Local = append(links.Peer, b.Peer...), append(links.Local, b.Local...)
		}
	}
	return nil
}
