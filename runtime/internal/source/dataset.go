package source

import (
	"cmp"
	"iter"
	"runtime"
	"sort"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/runtime/internal/paging"
)

// warmEdges is how many edges have their rows fetched at once.
const warmEdges = 256

// whole reads a dataset as one part, whose local ids are the global ones.
type whole struct{ *format.Dataset }

// ScanReplicas leaves out the degrees and the sums of weights, which only the edges tell.
func (d whole) ScanReplicas() iter.Seq2[*format.Replicas, error] {
	return func(yield func(*format.Replicas, error) bool) {
		var batch format.Replicas
		next := uint32(0)
		for b, err := range d.ScanVertices() {
			if err != nil {
				yield(nil, err)
				return
			}
			batch.IDs, batch.Label, batch.Split = b.IDs, b.Label, b.Split
			batch.Global, batch.Master = sameSize(batch.Global, b.Label), sameSize(batch.Master, b.Label)
			for i := range batch.Global {
				batch.Global[i], next = next, next+1
			}
			if !yield(&batch, nil) {
				return
			}
		}
	}
}

func (d whole) LoadTopology(store *paging.Store) (*format.Topology, error) {
	t := newTopology(store, onePart(d.Info), d.Info)
	if store.Err() != nil {
		return nil, store.Err()
	}
	defer store.Hold()
	for _, load := range []func(*format.Topology, *paging.Store) error{d.loadVertices, d.countDegrees, d.loadNeighbors, d.sumWeights} {
		if err := cmp.Or(load(t, store), store.Err()); err != nil {
			return nil, err
		}
	}
	return t, nil
}

func (d whole) loadVertices(t *format.Topology, store *paging.Store) error {
	store.Phase("reading vertices", int(d.Vertices), "vertices")
	at := 0
	for b, err := range d.ScanReplicas() {
		if err = cmp.Or(err, store.Err()); err != nil {
			return err
		}
		at += copyVertices(t, at, b)
		store.Advance(len(b.Global))
	}
	return nil
}

func (d whole) countDegrees(t *format.Topology, store *paging.Store) error {
	store.Phase("counting degrees", int(d.Edges), "edges")
	store.Hold(paging.Bytes(t.Degree))
	for b, err := range d.ScanPairs() {
		if err = cmp.Or(err, store.Err()); err != nil {
			return err
		}
		degree := t.Degree
		for i, u := range b.U {
			degree[u]++
			degree[b.V[i]]++
		}
		store.Advance(len(b.U))
	}
	return nil
}

// loadNeighbors reads the edges once for each run of rows that fits the store.
func (d whole) loadNeighbors(t *format.Topology, store *paging.Store) error {
	store.Hold()
	store.Phase("reading edges", int(d.Vertices)+len(t.Neighbors), "ends")
	// The end of each row starts where the row does, and moves on as it fills.
	ends := t.Offsets[1:]
	for v := range store.Sweep(len(ends) - 1) {
		ends[v+1] = ends[v] + int64(t.Degree[v])
	}
	entryBytes := int64(4)
	if t.In != nil {
		entryBytes = 12
	}
	if t.Relations != nil {
		entryBytes += 4
	}
	for from := 0; from < len(ends) && store.Err() == nil; {
		to := len(ends)
		if store != nil {
			room := max(store.Room(), plan.BlockBytes)
			to = from + max(1, sort.Search(to-from, func(i int) bool {
				return 8*int64(i)+entryBytes*(ends[from+i]+int64(t.Degree[from+i])-ends[from]) > room
			}))
		}
		if err := d.fillRows(t, store, uint32(from), ends[from:to]); err != nil {
			return err
		}
		from = to
	}
	return nil
}

// fillRows fills the rows from one on. Edges in the dataset's order leave every row ascending.
func (d whole) fillRows(t *format.Topology, store *paging.Store, first uint32, ends []int64) error {
	rows, neighbors := uint32(len(ends)), t.Neighbors
	from, to := ends[0], ends[rows-1]+int64(t.Degree[first+rows-1])
	held := [][]byte{paging.Bytes(ends), paging.Bytes(neighbors[from:to])}
	if t.In != nil {
		held = append(held, paging.Bytes(t.In[from:to]), paging.Bytes(t.Out[from:to]))
	}
	if t.Relations != nil {
		held = append(held, paging.Bytes(t.Relations[from:to]))
	}
	store.Hold(held...)
	for b, err := range d.ScanEdges() {
		if err = cmp.Or(err, store.Err()); err != nil || b.U[0] >= first+rows {
			return err
		}
		placed, masks := 0, b.Relations
		place := func(row, neighbor uint32, edge int, in, out []float32) {
			if row-first < rows {
				at := ends[row-first]
				if neighbors[at], ends[row-first], placed = neighbor, at+1, placed+1; in != nil {
					t.In[at], t.Out[at] = in[edge], out[edge]
				}
				if masks != nil {
					t.Relations[at] = masks[edge]
				}
			}
		}
		for i, u := range b.U {
			if i%warmEdges == 0 {
				warm(neighbors, ends, first, b.V[i:min(i+warmEdges, len(b.V))])
			}
			place(u, b.V[i], i, b.Backward, b.Forward)
			place(b.V[i], u, i, b.Forward, b.Backward)
		}
		store.Advance(placed)
	}
	return nil
}

// warm reads where some rows will be written, so that the cache misses overlap.
func warm(neighbors []uint32, ends []int64, first uint32, rows []uint32) {
	sum := uint32(0)
	for _, row := range rows {
		if i := int(row - first); i < len(ends) {
			sum += neighbors[ends[i]]
		}
	}
	runtime.KeepAlive(sum)
}

// sumWeights sums in float64, as a hub has millions of terms.
func (d whole) sumWeights(t *format.Topology, store *paging.Store) error {
	if d.Plain() {
		return nil
	}
	store.Hold()
	store.Phase("summing weights", int(d.Vertices), "vertices")
	for v := range store.Sweep(int(d.Vertices)) {
		var in, out, either float64
		for at := t.Offsets[v]; at < t.Offsets[v+1]; at++ {
			in, out, either = in+float64(t.In[at]), out+float64(t.Out[at]), either+float64(max(t.In[at], t.Out[at]))
		}
		t.InWeight[v], t.OutWeight[v], t.EitherWeight[v] = float32(in), float32(out), float32(either)
	}
	return nil
}
