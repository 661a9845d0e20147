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
	// Related says that each edge comes with the bit of its relation. The vertices must be declared.
	Related bool
	// Symmetric says that the edges being added have no direction.
	Symmetric bool
	// Keep, if set, takes the edges as they are listed, in place of the sort.
	Keep func([]Record) error
	// KeepValues takes the Values of those edges, if they have any.
	KeepValues func([]float32) error
	// Lone are the codes of ids that the input lists as sources without an edge, if Keep is set.
	Lone []uint32

	IDs       *ids.Table
	Records   int64 // edges as the input lists them
	SelfLoops int64
	Vertices  int64 // set by Number
	Repeats   int64 // set by WriteEdges

	job      *job.Job
	sorter   *extsort.Sorter // made for the first edge, when the kind of graph is known
	arcs     arcs            // the batch being added, in a directed or weighted graph
	arcCount int64
	header   string // the file that declared the vertices
}

// New returns an empty graph. Close it to free its scratch space.
func New(j *job.Job) *Graph {
	g := &Graph{job: j}
	g.IDs = ids.NewTable(func(bytes int64) error { return j.Reserve(bytes, "the ids read so far") })
	return g
}

func (g *Graph) newSorter(memory int64, unsorted bool) *extsort.Sorter {
	return extsort.New(extsort.Options{
		Dir: g.job.Scratch, Memory: memory, Threads: g.job.Threads, Distinct: !g.hasArcs(), Values: g.hasArcs(), Unsorted: unsorted,
	})
}

// hasArcs reports whether an edge is more than its pair of vertices.
func (g *Graph) hasArcs() bool { return g.Directed || g.Weighted || g.Related }

// Close frees the graph's scratch space.
func (g *Graph) Close() {
	if g.sorter != nil {
		g.sorter.Close()
	}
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
	if g.Keep != nil {
		return g.keep(b)
	}
	if len(b.pairs) == 0 {
		return nil
	}
	if g.sorter == nil {
		// Codes that are out of order stay so, and renumberArcs will sort the arcs afresh.
		g.sorter = g.newSorter(g.job.Memory/4, g.hasArcs() && !g.IDs.Ordered())
	}
	if g.Related {
		return g.addRelated(b)
	}
	if g.hasArcs() {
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
