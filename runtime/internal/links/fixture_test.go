package links

import (
	"cmp"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"golang.org/x/sync/errgroup"

	"cdfgnn/format"
	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/internal/testing/testgraph"
	"cdfgnn/kernels/cpu"
	"cdfgnn/runtime/internal/config"
	"cdfgnn/runtime/internal/paging"
	"cdfgnn/runtime/internal/shard"
	"cdfgnn/runtime/internal/source"
	"cdfgnn/runtime/internal/transport/local"
)

// tinyLimits make a small graph take many blocks of every kind.
var tinyLimits = limits{
	values: 200, items: 64, knownEdges: 40, cells: 300, tileSources: 3, tileCandidates: 7,
	validationPairs: 1e9, baselineSteps: 1e9,
}

// A fixture is a graph with final rows, and the options of a run.
type fixture struct {
	*testgraph.Graph
	z       [][]float32
	request config.Request
	limits  limits
	streams bool
	threads int
}

// newFixture draws rows from so many distinct values: few make many ties.
func newFixture(shape testgraph.Shape, width, distinct int) *fixture {
	shape.Task, shape.IDType = format.TaskLink, cmp.Or(shape.IDType, format.Int64)
	f := &fixture{Graph: testgraph.New(shape), limits: tinyLimits, threads: 1}
	f.request.Metric, f.request.Log = "auc", io.Discard
	random := rand.New(rand.NewPCG(shape.Seed, 1))
	for range shape.Vertices {
		row := make([]float32, width)
		for i := range row {
			row[i] = float32(random.IntN(distinct)-distinct/2) / float32(distinct)
		}
		f.z = append(f.z, row)
	}
	return f
}

// run cuts the graph into parts, and has a Scorer for each do some work on its final rows.
func (f *fixture) run(tb testing.TB, count int, work func(s *Scorer, z backend.Matrix) error) error {
	parts := f.Cut(count)
	input, err := source.OpenParts(f.WriteParts(tb, parts, 1, format.Uncompressed))
	if err != nil {
		tb.Fatal(err)
	}
	defer input.Close()
	job := &config.Job{Request: f.request, Input: input, Root: true}
	job.Goal.Outputs = len(f.z[0])
	var workers errgroup.Group
	for rank, host := range local.New(count) {
		part := Part{Source: input.Open(rank), Device: cpu.New(f.threads), Host: host, Threads: f.threads, LimitGarbage: func() {}}
		defer part.Device.Close()
		if f.streams {
			part.Store = newStore(tb)
		}
		part.Graph, part.Edges = shuffledShard(parts[rank], rank)
		z := backend.NewMatrix(part.Device, part.Graph.Masters(), job.Goal.Outputs)
		for master, vertex := range part.Graph.Global[part.Graph.FirstMaster:] {
			part.Device.Upload(z, []uint32{uint32(master)}, f.z[vertex])
		}
		workers.Go(func() error {
			s, err := newScorer(job, part, f.limits)
			if err != nil {
				return err
			}
			return work(s, z)
		})
	}
	return workers.Wait()
}

// newStore has a budget that is always overdrawn, so every Trim gives pages back.
func newStore(tb testing.TB) *paging.Store {
	dir, err := scratch.New(tb.TempDir(), "")
	if err != nil {
		tb.Fatal(err)
	}
	store, err := paging.New(1, paging.Files(dir))
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() {
		if err := cmp.Or(store.Close(), dir.Close()); err != nil {
			tb.Error(err)
		}
	})
	return store
}

// shuffledShard gives a part's mirrors, and then its masters, rows in a random order. Masters have loops.
func shuffledShard(part *testgraph.Part, rank int) (*shard.Shard, backend.CSR) {
	replicas := &part.Replicas
	locals := rand.New(rand.NewPCG(1, uint64(rank))).Perm(len(replicas.Global))
	isMaster := func(local int) bool { return int(replicas.Master[local]) == rank }
	masters := slices.DeleteFunc(slices.Clone(locals), func(local int) bool { return !isMaster(local) })
	locals = append(slices.DeleteFunc(locals, isMaster), masters...)
	s := &shard.Shard{Row: make([]uint32, len(locals)), FirstMaster: len(locals) - len(masters)}
	starts := []uint32{0}
	for row, local := range locals {
		s.Row[local], s.Global = uint32(row), append(s.Global, replicas.Global[local])
		starts = append(starts, starts[row]+replicas.LocalDegree[row])
	}
	edges := backend.CSR{Offsets: []int64{0}}
	for row, local := range locals {
		for _, neighbor := range part.Neighbors[starts[local]:starts[local+1]] {
			edges.Columns = append(edges.Columns, s.Row[neighbor])
		}
		if isMaster(local) {
			s.Degree, edges.Columns = append(s.Degree, replicas.Degree[local]), append(edges.Columns, uint32(row))
		}
		edges.Offsets = append(edges.Offsets, int64(len(edges.Columns)))
	}
	return s, edges
}
