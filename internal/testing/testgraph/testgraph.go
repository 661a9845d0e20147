// Package testgraph makes small datasets and parts for tests of their readers.
// It builds them in memory, in the plainest way, so a test can compare with
// them, or spoil them before they are written.
package testgraph

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"cdfgnn/format"
)

// Shape says what graph to make.
type Shape struct {
	Vertices, Edges int // repeats and self loops among the edges are dropped
	IDType          format.IDType
	Width           int
	Density         float64 // the share of features that are not zero
	Seed            uint64

	Directed, Weighted bool // some weights are zero
	Task               format.Task
	Targets            int // the labels or targets of a task other than classes; 0 means 2
	FirstSide          int // if not 0, the graph is two-sided, with so many vertices of the first type

	// Types and Relations, as from [Typed], replace Vertices, Edges, Width and Density.
	Types     []TypeShape
	Relations []RelationShape
}

// Graph is a whole dataset.
type Graph struct {
	format.Description
	Edges    format.Edges
	Vertices format.Vertices
	Features format.Features                  // dense
	Targets  format.Targets                   // of the labelled type, if there is one
	HeldOut  map[format.PairSet]*format.Edges // of a link task

	TypeFeatures []format.Features // by type: dense, and of width 0 for a type that has none
	Arcs         [][]Arc           // by relation: sorted, and without those held out
}

// New returns a random graph with skewed degrees. A link task holds out about
// a tenth of the edges for each split, with as many negatives.
func New(shape Shape) *Graph {
	random := rand.New(rand.NewPCG(shape.Seed, 1))
	g := &Graph{Description: format.Description{Name: "test", Classes: 3}, Features: format.Features{Width: shape.Width}}
	if len(shape.Types) > 0 {
		g.fillTyped(shape, random)
		return g
	}
	edges := map[uint64]bool{}
	for range shape.Edges {
		u, v := random.IntN(shape.Vertices), random.IntN(1+random.IntN(shape.Vertices))
		if pair, ok := shape.pair(u, v); ok {
			edges[pair] = true
		}
	}
	g.addTypes(shape)
	if shape.Task == format.TaskLink {
		g.holdOut(edges, random, func() (uint64, bool) { return shape.pair(random.IntN(shape.Vertices), random.IntN(shape.Vertices)) })
	}
	g.Edges = *sortedPairs(edges)
	g.Vertices.IDs.Type = shape.IDType
	for v := range shape.Vertices {
		own := v // each side counts its ids from the start, so they collide
		if v >= shape.FirstSide {
			own -= shape.FirstSide
		}
		appendID(&g.Vertices.IDs, shape.IDType, own)
		g.addLabel(random)
		appendFeatures(&g.Features, shape.Density, random)
	}
	g.addWeights(shape, random)
	g.addTargets(shape, random)
	return g
}

func appendID(ids *format.IDs, idType format.IDType, own int) {
	switch ids.Type = cmp.Or(idType, format.Int64); idType {
	case format.UTF8:
		ids.AppendText(fmt.Appendf(nil, "né %d", own))
	case format.Uint64:
		ids.Ints = append(ids.Ints, 1<<63+3*uint64(own))
	default:
		ids.Ints = append(ids.Ints, uint64(7*own-10))
	}
}

func (g *Graph) addLabel(random *rand.Rand) {
	label, split := random.Int32N(4)-1, format.SplitNone
	if label != format.NoLabel {
		split = uint8(random.IntN(4))
	}
	g.Vertices.Label, g.Vertices.Split = append(g.Vertices.Label, label), append(g.Vertices.Split, split)
}

func appendFeatures(features *format.Features, density float64, random *rand.Rand) {
	for range features.Width {
		var value float32
		if random.Float64() < density {
			value = random.Float32() + 0.5
		}
		features.Values = append(features.Values, value)
	}
}

func must(tb testing.TB, errs ...error) {
	tb.Helper()
	for _, err := range errs {
		if err != nil {
			tb.Fatal(err)
		}
	}
}

// WriteDataset writes the graph to a temporary folder.
func (g *Graph) WriteDataset(tb testing.TB, compression format.Compression) (dir string, info format.Info) {
	tb.Helper()
	dir = tb.TempDir()
	w := format.NewDatasetWriter(dir, compression)
	must(tb, w.Edges.Append(&g.Edges), w.Vertices.Append(&g.Vertices), w.Features.Append(&g.Features), w.Targets.Append(&g.Targets))
	for t := range g.TypeFeatures {
		must(tb, w.StartTypeFeatures(t).Append(&g.TypeFeatures[t]))
	}
	g.writeHeldOut(tb, w.HeldOut)
	info, err := w.Finish(g.Description)
	must(tb, err)
	return dir, info
}

// Part is a whole part.
type Part struct {
	Replicas         format.Replicas
	Neighbors        []uint32
	Weights          format.Weights
	Targets          format.Targets
	Features         format.Features // dense
	Mirrors, Masters format.Links
	Relations        []uint32
	TypeFeatures     []format.Features // dense
}

// Cut divides the graph: an edge goes where its higher end's id points.
func (g *Graph) Cut(count int) []*Part {
	n := g.Vertices.IDs.Len()
	degree := make([]uint32, n)
	rows := make([]map[uint32][]uint32, count) // global neighbours of each replica
	for p := range rows {
		rows[p] = map[uint32][]uint32{}
	}
	for i, u := range g.Edges.U {
		v := g.Edges.V[i]
		row := rows[int(v)*count/n]
		row[u], row[v] = append(row[u], v), append(row[v], u)
		degree[u]++
		degree[v]++
	}
	holders, master := make([][]uint32, n), make([]uint32, n)
	for p, row := range rows {
		for v := range row {
			holders[v] = append(holders[v], uint32(p))
		}
	}
	for v := range holders {
		if len(holders[v]) == 0 {
			holders[v], rows[v%count][uint32(v)] = []uint32{uint32(v % count)}, nil
		}
		master[v] = holders[v][v%len(holders[v])]
	}
	parts := make([]*Part, count)
	for p := range parts {
		parts[p] = g.part(rows[p], degree, master)
		parts[p].link(uint32(p), uint32(count), holders)
	}
	g.cutWeights(parts)
	g.cutTypes(parts)
	return parts
}

func (g *Graph) part(rows map[uint32][]uint32, degree, master []uint32) *Part {
	part := &Part{Features: format.Features{Width: g.Features.Width}, Targets: format.Targets{Width: g.Targets.Width}}
	r, labelled := &part.Replicas, g.labelled()
	r.Global, r.IDs.Type = slices.Sorted(maps.Keys(rows)), g.Vertices.IDs.Type
	for _, v := range r.Global {
		r.IDs.AppendRow(&g.Vertices.IDs, int(v))
		r.Degree, r.LocalDegree = append(r.Degree, degree[v]), append(r.LocalDegree, uint32(len(rows[v])))
		r.Label, r.Split = append(r.Label, g.Vertices.Label[v]), append(r.Split, g.Vertices.Split[v])
		r.Master = append(r.Master, master[v])
		part.Features.AppendRow(&g.Features, int(v))
		if labelled.Holds(v) {
			part.Targets.Values = append(part.Targets.Values, g.Targets.Row(int(int64(v)-labelled.First))...)
		}
		slices.Sort(rows[v])
		for _, neighbor := range rows[v] {
			local, _ := slices.BinarySearch(r.Global, neighbor)
			part.Neighbors = append(part.Neighbors, uint32(local))
		}
	}
	return part
}

func (p *Part) link(self, count uint32, holders [][]uint32) {
	for peer := range count {
		for local, v := range p.Replicas.Global {
			links := &p.Mirrors
			switch master := p.Replicas.Master[local]; {
			case peer == self:
				continue
			case master == self && slices.Contains(holders[v], peer):
				links = &p.Masters
			case master != peer:
				continue
			}
			links.Peer, links.Local = append(links.Peer, peer), append(links.Local, uint32(local))
		}
	}
}

// WriteParts writes parts of the graph, on so many hosts, to a temporary folder.
func (g *Graph) WriteParts(tb testing.TB, parts []*Part, hosts int, compression format.Compression) (dir string) {
	tb.Helper()
	_, info := g.WriteDataset(tb, compression)
	dir = tb.TempDir()
	w, err := format.NewPartsWriter(dir, info, hosts, len(parts)/hosts, compression)
	must(tb, err)
	for i, part := range parts {
		to := w.Part(i)
		must(tb, to.Replicas.Append(&part.Replicas), to.Neighbors.Append(part.Neighbors), to.Features.Append(&part.Features),
			to.Mirrors.Append(&part.Mirrors), to.Masters.Append(&part.Masters), to.Weights.Append(&part.Weights), to.Targets.Append(&part.Targets),
			to.Relations.Append(part.Relations))
		for t := range part.TypeFeatures {
			must(tb, to.TypeFeatures[t].Append(&part.TypeFeatures[t]))
		}
	}
	g.writeHeldOut(tb, w.HeldOut)
	_, err = w.Finish("range", map[string]any{"seed": 1})
	must(tb, err)
	return dir
}
