package partition

import (
	"cmp"
	"fmt"
	"runtime"

	"cdfgnn/format"
	"cdfgnn/internal/sys/extsort"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/partition/internal/assign"
	"cdfgnn/partition/internal/replica"
	"cdfgnn/partition/internal/spill"
)

const (
	mib = 1 << 20

	programBytes = 40 * mib  // code, runtime, and the mapped window and buffers of a scan
	workerBytes  = 8 * mib   // a compressor, batches, and the least that a sort can do with
	writerBytes  = 256 << 10 // the batches of a part's files that are open at once

	// A chunk is an edgesPerChunkRecord-th of the graph, so that small graphs get small buffers.
	minChunkRecords     = 512
	maxChunkRecords     = 16 << 10
	edgesPerChunkRecord = 4 << 10
)

// budget shares out --memory. Nothing in it changes the output, but for an
// assigner that chooses its settings by its share.
type budget struct {
	chunkRecords int   // the size of a spilled list's buffer
	assigner     int64 // the same for any number of threads
	threads      int
	workers      int   // the threads that memory allows to write parts
	sorter       int64 // for each worker's sort
	spanEntries  int64 // the CSR entries whose values a worker puts in order at once
}

func newBudget(opts Options, info format.Info, shape assign.Shape, need assign.Need) (budget, error) {
	vertices, parts := shape.Vertices, int64(shape.Parts())
	always := programBytes + 4*vertices
	assigning := always + need.Memory
	writing := always + parts*replica.SetBytes(vertices) + replica.MastersBytes(vertices, shape.Parts()) +
		max(linksBytes(vertices), weightSumsBytes(info)) + openWriterBytes(info, parts)
	worker := workerBytes + replica.NumberingBytes(vertices)
	lists := min(int64(need.Lists)+2*parts, 2*shape.Edges+parts)
	if passes := int64(len(edgeValuesOf(info))); passes > 0 {
		worker += rowCursorBytes*vertices + valueBytes*leastSpanEntries(shape.Edges)
		lists += (1+passes)*parts + min(maxValueSpans, 2*shape.Edges/(workerBytes/2/valueBytes))
	}
	buffers := func(chunkRecords int) int64 {
		const slotBytes = 16 // a chunk's place in the file, in a list that grows
		return lists*int64(chunkRecords)*spill.RecordBytes + slotBytes*shape.Edges/int64(chunkRecords)
	}

	state := max(assigning, writing+worker)
	least := state + buffers(minChunkRecords)
	memory, err := memoryLimit(opts.Memory, least, shape)
	if err != nil {
		return budget{}, err
	}

	b := budget{chunkRecords: minChunkRecords, threads: cmp.Or(opts.Threads, runtime.GOMAXPROCS(0))}
	wanted := int(min(maxChunkRecords, shape.Edges/edgesPerChunkRecord))
	for b.chunkRecords < wanted && buffers(2*b.chunkRecords) <= (memory-state)/4 {
		b.chunkRecords *= 2
	}
	memory -= buffers(b.chunkRecords)
	b.assigner = memory - always
	b.workers = int(min(int64(b.threads), parts, (memory-writing)/worker))
	b.sorter = min((memory-writing)/int64(b.workers)-worker+workerBytes/2, extsort.UsefulMemoryPerThread)
	b.spanEntries = max(b.sorter/valueBytes, leastSpanEntries(shape.Edges))
	return b, nil
}

// memoryLimit returns the bytes to work in, or says how many are needed.
func memoryLimit(asked, least int64, shape assign.Shape) (int64, error) {
	enough := (least + mib - 1) / mib
	graph := fmt.Sprintf("%d vertices in %d parts", shape.Vertices, shape.Parts())
	if asked > 0 {
		if asked < least {
			return 0, fmt.Errorf("--memory %s cannot hold the state of %s: it needs --memory %dMiB or more", scratch.Size(asked), graph, enough)
		}
		return asked, nil
	}
	if available := scratch.AvailableMemory(); available < least {
		return 0, fmt.Errorf("the state of %s needs %d MiB of memory, and only %s is available", graph, enough, scratch.Size(available))
	}
	return max(scratch.DefaultMemory(), least), nil
}

// openWriterBytes is the memory of one file's writer for every part. A batch
// holds at least one row, and at most the whole dataset.
func openWriterBytes(info format.Info, parts int64) int64 {
	const replicaBytes = 64
	row := 4 * int64(max(info.Features.Width, len(info.TargetNames)))
	for _, t := range info.Types {
		if t.Features != nil {
			row = max(row, 4*int64(t.Features.Width))
		}
	}
	return parts * (row + min(writerBytes, info.Vertices*(row+replicaBytes)))
}
