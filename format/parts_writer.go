package format

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"sync/atomic"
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
	// Relations takes a mask for each of the Neighbors, if [Info.StoresRelations].
	Relations *Writer[[]uint32]
	// Targets takes a row for every replica that is [Info.Labelled], unless the task is classes.
	Targets *Writer[*Targets]
	// Features takes a row for every replica, in either encoding.
	Features *Writer[*Features]
	// TypeFeatures has a Writer for each type, which takes a row for every replica of the type, if it has a table.
	TypeFeatures []*Writer[*Features]
	// Mirrors takes each mirror with the part of its master.
	Mirrors *Writer[*Links]
	// Masters takes each master with the part of each of its mirrors.
	Masters *Writer[*Links]

	features         FeatureInfo
	masters, entries int64
	types            []typeTally
}

// typeTally is what a part's writer counts of one type.
type typeTally struct {
	replicas, masters int64
	masterLinks       atomic.Int64 // counted by the writers of the mirrors' parts
	features          FeatureInfo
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
			if err := firstError(checkIDType(b.IDs.Type, dataset.IDType), valid(b, lo, hi)); err != nil {
				return err
			}
			w.countTypes(index, b, lo, hi)
			return nil
		})
	// The part's size is not known yet, so local ids are only checked on reading.
	p.Neighbors = newWriter(to(edgesName), neighborLayout, nil, anyUint32)
	p.Relations = newOptionalWriter(to(relationsName), relationLayout, nil, anyUint32)
	p.Weights = newOptionalWriter(fileIn(w.dir, partFile(index, weightsName), weightBatchBytes, w.partition.Compression),
		weightLayout, nil, checkPartWeights(dataset))
	targets := len(dataset.TargetNames)
	p.Targets = newOptionalWriter(to(targetsName), targetLayout, &Targets{Width: targets}, checkTargets(targets, dataset.Task))
	p.Features = newFeatureWriter(to(featuresName), &p.features, anyFeatures)
	p.types = make([]typeTally, len(dataset.Types))
	for t, kind := range dataset.Types {
		p.types[t].features = FeatureInfo{Width: kind.features().Width, Encoding: kind.features().Encoding}
		p.TypeFeatures = append(p.TypeFeatures, newFeatureWriter(to(typeFeaturesName(t)), &p.types[t].features, anyFeatures))
	}
	p.Mirrors = newWriter(to(mirrorsName), linkLayout, nil, checkLinks(index, parts, dataset.Vertices))
	p.Masters = newWriter(to(mastersName), linkLayout, nil, checkLinks(index, parts, dataset.Vertices))
	return p
}

func (w *PartsWriter) countTypes(part int, b *Replicas, lo, hi int) {
	own := w.parts[part].types
	for i := lo; i < hi && len(own) > 0; i++ {
		t := w.partition.Dataset.TypeOf(b.Global[i])
		if own[t].replicas++; int(b.Master[i]) == part {
			own[t].masters++
		} else {
			w.parts[b.Master[i]].types[t].masterLinks.Add(1)
		}
	}
}

// Part returns the Writers of part i.
func (w *PartsWriter) Part(i int) *PartWriter { return w.parts[i] }

// Close closes all Writers of the part.
func (p *PartWriter) Close() error {
	err := firstError(p.Replicas.Close(), p.Neighbors.Close(), p.Weights.Close(), p.Relations.Close(), p.Targets.Close(),
		p.Features.Close(), p.Mirrors.Close(), p.Masters.Close())
	for _, features := range p.TypeFeatures {
		err = firstError(err, features.Close())
	}
	return err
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
	if rows, stored := p.Relations.summary.Rows, dataset.StoresRelations(); !stored && rows > 0 || stored && rows != entries {
		return PartInfo{}, fmt.Errorf("%d masks of relations for %d neighbours", rows, entries)
	}
	types, err := p.typeCounts(dataset)
	if err != nil {
		return PartInfo{}, err
	}
	info := PartInfo{
		Edges: entries / 2, Vertices: vertices, Masters: p.masters, FeatureNonZeros: p.features.NonZeros,
		MirrorLinks: p.Mirrors.summary.Rows, MasterLinks: p.Masters.summary.Rows, Types: types,
	}
	if rows := p.Targets.summary.Rows; len(dataset.TargetNames) > 0 && rows != info.targetRows(dataset) {
		return PartInfo{}, fmt.Errorf("%d rows of targets for %d vertices", rows, info.targetRows(dataset))
	}
	return info, nil
}

func (p *PartWriter) typeCounts(dataset *Info) (*[]TypeCounts, error) {
	if len(p.types) == 0 {
		return nil, nil
	}
	counts := make([]TypeCounts, len(p.types))
	for t := range counts {
		tally := &p.types[t]
		if rows := p.TypeFeatures[t].summary.Rows; tally.features.Width > 0 && rows != tally.replicas {
			return nil, fmt.Errorf("%d feature rows for %d vertices of %q", rows, tally.replicas, dataset.Types[t].Name)
		}
		counts[t] = TypeCounts{tally.replicas, tally.masters, tally.replicas - tally.masters, tally.masterLinks.Load(), tally.features.NonZeros}
	}
	return &counts, nil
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
		if len(p.types) > 0 {
			contents = append(contents, record(files, p.Relations))
		}
		for _, features := range p.TypeFeatures {
			contents = append(contents, record(files, features))
		}
	}
	if err := partition.validate(); err != nil {
		return Partition{}, fmt.Errorf("writing parts: %w", err)
	}
	partition.Fingerprint = fingerprint(partition.Dataset.Fingerprint, partition.Hosts, partition.Devices, contents)
	return partition, writeManifest(w.dir, partsManifest{header{KindParts, partition.Dataset.version()}, partition, files})
}
