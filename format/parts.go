package format

import (
	"fmt"
	"iter"
)

// partFile returns the path of a part's file, relative to the manifest.
func partFile(part int, name string) string { return fmt.Sprintf("part-%04d/%s", part, name) }

// Parts is an open set of parts. It holds nothing that needs closing.
type Parts struct {
	Partition

	dir   string
	files fileTable
}

// OpenParts reads the manifest in dir, and nothing else.
func OpenParts(dir string) (*Parts, error) {
	var m partsManifest
	if err := readManifest(dir, KindParts, &m); err != nil {
		return nil, err
	}
	return &Parts{Partition: m.Partition, dir: dir, files: m.Files}, nil
}

// Part returns a new handle on part i. It reads only that part's folder.
func (p *Parts) Part(i int) *Part {
	return &Part{PartInfo: p.Parts[i], index: i, partition: &p.Partition, folder: &folder{dir: p.dir, files: p.files}}
}

// Part is one open part. Its methods may be called concurrently, except Close.
type Part struct {
	PartInfo

	index     int
	partition *Partition
	folder    *folder
}

func (p *Part) file(name string) string { return partFile(p.index, name) }

// ScanReplicas iterates over the part's vertices, in the order of their local ids.
func (p *Part) ScanReplicas() iter.Seq2[*Replicas, error] {
	dataset := &p.partition.Dataset
	return scan(p.folder, p.file(verticesName), p.Vertices, replicaLayoutOf(dataset), func() (*Replicas, check[*Replicas]) {
		valid := checkReplicas(dataset, len(p.partition.Parts))
		if len(dataset.Types) > 0 {
			valid = checkTypedReplicas(dataset, p.PartInfo, valid)
		}
		return &Replicas{IDs: IDs{Type: dataset.IDType}}, valid
	})
}

// ScanNeighbors iterates over the CSR's column of local ids. Batches cut across rows.
func (p *Part) ScanNeighbors() iter.Seq2[[]uint32, error] {
	return scan(p.folder, p.file(edgesName), 2*p.Edges, neighborLayout, func() ([]uint32, check[[]uint32]) {
		return nil, checkNeighbors(p.Vertices)
	})
}

// ScanAdjacency is ScanNeighbors with the weights and the relations of each entry, if the graph stores any.
func (p *Part) ScanAdjacency() iter.Seq2[*Adjacency, error] {
	if !p.partition.Dataset.hasRelationFile(p.Edges) {
		return p.scanWeighted()
	}
	name := p.file(relationsName)
	return zip(p.scanWeighted(), scanRelations(p.folder, name, 2*p.Edges), p.folder.path(name), func(b *Adjacency, masks []uint32) (*Adjacency, bool) {
		b.Relations = masks
		return b, len(b.Neighbors) == len(masks)
	})
}

func (p *Part) scanWeighted() iter.Seq2[*Adjacency, error] {
	dataset := &p.partition.Dataset
	if !dataset.storesWeights(p.Edges) {
		return func(yield func(*Adjacency, error) bool) {
			for neighbors, err := range p.ScanNeighbors() {
				if !yield(&Adjacency{Neighbors: neighbors}, err) {
					return
				}
			}
		}
	}
	weights := scan(p.folder, p.file(weightsName), 2*p.Edges, weightLayout, func() (*Weights, check[*Weights]) {
		return &Weights{}, checkPartWeights(dataset)
	})
	return zip(p.ScanNeighbors(), weights, p.folder.path(p.file(weightsName)), func(neighbors []uint32, b *Weights) (*Adjacency, bool) {
		return &Adjacency{Neighbors: neighbors, In: b.In, Out: b.Out}, len(neighbors) == len(b.In)
	})
}

// ScanTargets iterates over the targets of the replicas that are [Info.Labelled], in the order of
// their local ids. For classes there are no batches.
func (p *Part) ScanTargets() iter.Seq2[*Targets, error] {
	return scanTargets(p.folder, p.file(targetsName), &p.partition.Dataset, p.targetRows(&p.partition.Dataset))
}

// ScanFeatures iterates over the feature rows of all replicas, in the order of
// their local ids. At width 0 there are no batches.
func (p *Part) ScanFeatures() iter.Seq2[*Features, error] {
	return scanFeatures(p.folder, p.file(featuresName), p.partition.Dataset.Features, p.Vertices)
}

// ScanMirrors iterates over the part's mirrors. Peer is the part of the master.
func (p *Part) ScanMirrors() iter.Seq2[*Links, error] { return p.scanLinks(mirrorsName, p.MirrorLinks) }

// ScanMasters iterates over the part's masters, once for each mirror. Peer is the part of the mirror.
func (p *Part) ScanMasters() iter.Seq2[*Links, error] { return p.scanLinks(mastersName, p.MasterLinks) }

func (p *Part) scanLinks(name string, rows int64) iter.Seq2[*Links, error] {
	return scan(p.folder, p.file(name), rows, linkLayout, func() (*Links, check[*Links]) {
		return &Links{}, checkLinks(p.index, len(p.partition.Parts), p.Vertices)
	})
}

// Verify checks the size and checksum of every file now, and not at its first scan.
func (p *Part) Verify() error {
	names := []string{p.file(verticesName), p.file(edgesName), p.file(mirrorsName), p.file(mastersName)}
	for _, name := range p.partition.Dataset.optionalFiles(p.targetRows(&p.partition.Dataset), p.Edges) {
		names = append(names, p.file(name))
	}
	return p.folder.verify(names)
}

// Close unmaps the files. No scan may be under way; a Topology stays valid.
func (p *Part) Close() error { return p.folder.close() }
