// Package graph collects a graph's edges out of core, and writes the dataset.
package graph

import (
	"cmp"
	"fmt"
	"math/bits"

	"cdfgnn/format"
	"cdfgnn/internal/sys/extsort"
	"cdfgnn/tools/convert/internal/ids"
	"cdfgnn/tools/convert/internal/job"
)

// A header may claim this many vertices without the edges to show for them.
const (
	unbackedVertices = 1 << 26
	verticesPerEdge  = 64
	batchEdges       = 64 << 10
)

// A Graph grows by batches of edges, is numbered, and is then written.
type Graph struct {
	Directed, Weighted bool // set before the first edge
	// Symmetric says that the edges being added have no direction.
	Symmetric bool

	IDs       *ids.Table
	Records   int64 // edges as the input lists them
	SelfLoops int64
	Vertices  int64 // set by Number
	Repeats   int64 // set by WriteEdges

	job    *job.Job
	sorter *extsort.Sorter // of a plain graph
	arcs   arcFile         // of any other
	header string          // the file that declared the vertices
}

// New returns an empty graph. Close it to free its scratch space.
func New(j *job.Job) *Graph {
	g := &Graph{job: j}
	g.sorter = g.newSorter(j.Memory / 4)
	g.IDs = ids.NewTable(func(bytes int64) error { return j.Reserve(bytes, "the ids read so far") })
	return g
}

func (g *Graph) newSorter(memory int64) *extsort.Sorter {
	return extsort.New(extsort.Options{Dir: g.job.Scratch, Memory: memory, Threads: g.job.Threads, Distinct: true})
}

// Close frees the graph's scratch space.
func (g *Graph) Close() {
	g.sorter.Close()
	g.arcs.close()
}

// Declare fixes the vertices as the count ids from first, as the header of the
// named file states. Edges then join vertices numbered from 0, given by AddPair.
func (g *Graph) Declare(name string, first uint64, count int64) error {
	if count < 1 || count > format.MaxVertices {
		return fmt.Errorf("%s: the header claims %d vertices, and a graph can have 1 to %d", name, count, int64(format.MaxVertices))
	}
	g.header = name
	g.IDs.Declare(first, uint64(count))
	return nil
}

// CheckDeclared refuses a count of vertices that is out of all proportion to the
// edges read. Call it before anything is allocated by that count.
func (g *Graph) CheckDeclared() error {
	if !g.IDs.Declared() {
		return nil
	}
	return g.CheckClaim(g.header, g.IDs.Summarize().Count)
}

// CheckClaim is CheckDeclared for the count that any named file claims.
func (g *Graph) CheckClaim(name string, vertices int64) error {
	if vertices > min(unbackedVertices+verticesPerEdge*g.Records, format.MaxVertices) {
		return fmt.Errorf("%s: the header claims %d vertices for only %d edges: correct it, or convert the edges as a plain list", name, vertices, g.Records)
	}
	return nil
}

// Add takes the edges of b, and empties it.
func (g *Graph) Add(b *Batch) error {
	defer b.reset()
	if err := cmp.Or(g.job.Context.Err(), b.code(g.IDs)); err != nil {
		return err
	}
	g.Records += int64(len(b.pairs))
	if g.Directed || g.Weighted {
		return g.addArcs(b)
	}
	proper := 0
	for _, pair := range b.pairs {
		turned := bits.RotateLeft64(pair, 32)
		if b.pairs[proper] = min(pair, turned); pair != turned {
			proper++
		}
	}
	g.SelfLoops += int64(len(b.pairs) - proper)
	return g.sorter.Add(b.pairs[:proper])
}

// AddIfFull is Add for a loop that adds one edge at a time.
func (g *Graph) AddIfFull(b *Batch) error {
	if b.Full() {
		return g.Add(b)
	}
	return nil
}

// Number closes the set of vertices.
func (g *Graph) Number() { g.Vertices = g.IDs.Number() }
