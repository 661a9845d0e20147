package partition

import (
	"os"

	"cdfgnn/format"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/partition/internal/assign"
	"cdfgnn/partition/internal/spill"
)

// partSizes is about how many bytes of output each thing takes, features, targets and edges' values aside.
type partSizes struct{ edge, replica, mirror int64 }

var (
	rawSizes        = partSizes{edge: 8, replica: 29, mirror: 16}
	compressedSizes = partSizes{edge: 5, replica: 10, mirror: 4}
)

// checkDiskToStart assumes no mirrors, since their number is not yet known.
func (r *run) checkDiskToStart(need assign.Need) error {
	edges := spill.RecordBytes * r.shape.Edges
	return r.checkDisk(edges+max(need.Scratch, r.sortScratch()), r.shape.Vertices)
}

// checkDiskToWrite is made before any part is written, with the edges already in scratch.
func (r *run) checkDiskToWrite(replicas int64) error {
	return r.checkDisk(r.sortScratch(), replicas)
}

func (r *run) checkDisk(scratchBytes, replicas int64) error {
	return scratch.CheckDisk(
		scratch.Need{Path: r.scratch.Path(), Bytes: scratchBytes, For: "scratch files"},
		scratch.Need{Path: r.opts.Output, Bytes: r.outputBytes(replicas), For: "the parts"})
}

// sortScratch is the packed runs of the parts that are sorted at one time. With
// weights or relations it is those of every edge, and the places of the entries of such parts.
func (r *run) sortScratch() int64 {
	const bytesPerEdge = 8
	atOnce := r.shape.Edges / int64(r.shape.Parts()) * int64(r.budget.workers)
	if len(r.values) == 0 {
		return bytesPerEdge * atOnce
	}
	return spill.RecordBytes * (r.shape.Edges + valueRecords*atOnce)
}

func (r *run) outputBytes(replicas int64) int64 {
	info := r.dataset.Info
	sizes, features := rawSizes, featureBytes(info.Features, info.Vertices)+4*info.Labelled().Vertices*int64(len(info.TargetNames))
	for _, t := range info.Types {
		if t.Features != nil {
			features += featureBytes(t.Features.FeatureInfo, t.Vertices)
		}
	}
	var values int64
	if !info.Plain() {
		const sumsBytes = 12
		values = 2*valueBytes*r.shape.Edges + sumsBytes*replicas
	}
	if info.StoresRelations() {
		const maskBytes = 4
		values += 2 * maskBytes * r.shape.Edges
	}
	if r.opts.Compression == format.Zstd {
		stored := folderBytes(r.opts.Dataset)
		sizes, features, values = compressedSizes, min(features, stored), min(values, 2*stored)
	}
	replication := float64(replicas) / float64(max(r.shape.Vertices, 1))
	pairs := r.shape.Edges
	for _, count := range info.HeldOut {
		pairs += count
	}
	return sizes.edge*pairs + sizes.replica*replicas + sizes.mirror*(replicas-r.shape.Vertices) +
		int64(replication*float64(features)) + values
}

func featureBytes(info format.FeatureInfo, rows int64) int64 {
	if info.Encoding == format.Sparse {
		return 8 * info.NonZeros
	}
	return 4 * rows * int64(info.Width)
}

func folderBytes(dir string) int64 {
	var total int64
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil {
			total += info.Size()
		}
	}
	return total
}
