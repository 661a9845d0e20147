package format

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
)

// PartsWriter writes a set of parts. All its Writers may be filled in any order,
// or concurrently. One that is abandoned needs no cleanup but removing its folder.
type PartsWriter struct {
	// HeldOut takes all of the dataset's held-out pairs.
	HeldOut map[PairSet]*Writer[*Edges]

	dir       string
	partition Partition
	parts     []*PartWriter
}

// PartWriter holds the Writers of one part.
type PartWriter struct {
	Replicas *Writer[*Replicas]
	// Neighbors takes the CSR's rows end to end: local ids, ascending in a row,
	// each edge in both directions.
	Neighbors *Writer[[]uint32]
	// Weights takes a row for each of the Neighbors, unless the graph is plain.
	Weights *Writer[*Weights]
	// Targets takes a row for every replica, unless the task is classes.
	Targets *Writer[*Targets]
	// Features takes a row for every replica, in either encoding.
	Features *Writer[*Features]
	// Mirrors takes each mirror with the part of its master.
	Mirrors *Writer[*Links]
	// Masters takes each master with the part of each of its mirrors.
	Masters *Writer[*Links]

	features         FeatureInfo
	masters, entries int64
}

// NewPartsWriter starts hosts × devices parts of a dataset in dir, which must exist.
func NewPartsWriter(dir string, dataset Info, hosts, devices int, compression Compression) (*PartsWriter, error) {
	compression, err := compression.resolve()
	if err := firstError(err, dataset.validate(), checkLayout(hosts, devices)); err != nil {
		return nil, fmt.Errorf("writing parts: %w", err)
	}
	w := &PartsWriter{
		dir:       dir,
		partition: Partition{Dataset: dataset, Hosts: hosts, Devices: devices, Compression: compression},
		parts:     make([]*PartWriter, hosts*devices),
	}
	w.HeldOut = newHeldOutWriters(dir, compression, w.partition.Dataset.checkPairs)
	for i := range w.parts {
		if err := os.Mkdir(filepath.Join(dir, partFile(i, "")), 0o777); err != nil {
			return nil, err
		}
		w.parts[i] = w.newPart(i)
	}
	return w, nil
}

func (w *PartsWriter) newPart(index int) *PartWriter {
	dataset, parts := &w.partition.Dataset, len(w.parts)
	to := func(name string) destination {
		return fileIn(w.dir, partFile(index, name), partBatchBytes, w.partition.Compression)
	}
	p := &PartWriter{features: FeatureInfo{Width: dataset.Features.Width, Encoding: dataset.Features.Encoding}}
	valid := checkReplicas(dataset, parts)
	p.Replicas = newWriter(to(verticesName), replicaLayoutOf(dataset), &Replicas{IDs: IDs{Type: dataset.IDType}},
		func(b *Replicas, lo, hi int) error {
			for i := lo; i < hi; i++ {
				p.entries += int64(b.LocalDegree[i])
				if int(b.Master[i]) == index {
					p.masters++
				}
			}
			return firstError(checkIDType(b.IDs.Type, dataset.IDType), valid(b, lo, hi))
		})
	// The part's size is not known yet, so local ids are only checked on reading.
	p.Neighbors = newWriter(to(edgesName), neighborLayout, nil, func([]uint32, int, int) error { return nil })
	p.Weights = newOptionalWriter(fileIn(w.dir, partFile(index, weightsName), weightBatchBytes, w.partition.Compression),
		weightLayout, nil, checkPartWeights(dataset))
	targets := len(dataset.TargetNames)
	p.Targets = newOptionalWriter(to(targetsName), targetLayout, &Targets{Width: targets}, checkTargets(targets, dataset.Task))
	p.Features = newFeatureWriter(to(featuresName), &p.features)
	p.Mirrors = newWriter(to(mirrorsName), linkLayout, nil, checkLinks(index, parts, dataset.Vertices))
	p.Masters = newWriter(to(mastersName), linkLayout, nil, checkLinks(index, parts, dataset.Vertices))
	return p
}

// Part returns the Writers of part i.
func (w *PartsWriter) Part(i int) *PartWriter { return w.parts[i] }

// Close closes all Writers of the part.
func (p *PartWriter) Close() error {
	return firstError(p.Replicas.Close(), p.Neighbors.Close(), p.Weights.Close(), p.Targets.Close(),
		p.Features.Close(), p.Mirrors.Close(), p.Masters.Close())
}

// info returns the counts of a closed part.
func (p *PartWriter) info(dataset *Info) (PartInfo, error) {
	vertices, entries := p.Replicas.summary.Rows, p.Neighbors.summary.Rows
	if entries != p.entries || entries%2 != 0 {
		return PartInfo{}, fmt.Errorf("%d neighbours, and local degrees that add up to %d; both must be twice the edges", entries, p.entries)
	}
	if rows := p.Features.summary.Rows; p.features.Width > 0 && rows != vertices {
		return PartInfo{}, fmt.Errorf("%d feature rows for %d vertices", rows, vertices)
	}
	if rows := p.Weights.summary.Rows; dataset.Plain() && rows > 0 || !dataset.Plain() && rows != entries {
		return PartInfo{}, fmt.Errorf("%d rows of weights for %d neighbours", rows, entries)
	}
	if rows := p.Targets.summary.Rows; len(dataset.TargetNames) > 0 && rows != vertices {
		return PartInfo{}, fmt.Errorf("%d rows of targets for %d vertices", rows, vertices)
	}
	return PartInfo{
		Edges: entries / 2, Vertices: vertices, Masters: p.masters, FeatureNonZeros: p.features.NonZeros,
		MirrorLinks: p.Mirrors.summary.Rows, MasterLinks: p.Masters.summary.Rows,
	}, nil
}

// Finish closes all Writers and writes the manifest. It does not sync.
// Settings must hold no times or paths: equal input must give equal bytes.
func (w *PartsWriter) Finish(algorithm string, settings map[string]any) (Partition, error) {
	partition := w.partition
	partition.Algorithm, partition.Settings = algorithm, settings
	files := fileTable{}
	heldOut, _, err := finishHeldOut(w.HeldOut, files) // the dataset's fingerprint covers them
	if err != nil {
		return Partition{}, err
	}
	if !maps.Equal(heldOut, partition.Dataset.HeldOut) {
		return Partition{}, fmt.Errorf("writing parts: the held-out pairs are %v, and the dataset's %v", heldOut, partition.Dataset.HeldOut)
	}
	var contents []uint64
	for i, p := range w.parts {
		if err := p.Close(); err != nil {
			return Partition{}, err
		}
		info, err := p.info(&partition.Dataset)
		if err != nil {
			return Partition{}, fmt.Errorf("writing part %d: %w", i, err)
		}
		partition.Parts = append(partition.Parts, info)
		contents = append(contents, record(files, p.Replicas), record(files, p.Neighbors),
			record(files, p.Features), record(files, p.Mirrors), record(files, p.Masters))
		if !partition.Dataset.hasVersion1Content() {
			contents = append(contents, record(files, p.Weights), record(files, p.Targets))
		}
	}
	if err := partition.validate(); err != nil {
		return Partition{}, fmt.Errorf("writing parts: %w", err)
	}
	partition.Fingerprint = fingerprint(partition.Dataset.Fingerprint, partition.Hosts, partition.Devices, contents)
	return partition, writeManifest(w.dir, partsManifest{header{KindParts, partition.Dataset.version()}, partition, files})
}
