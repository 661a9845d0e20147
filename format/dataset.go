package format

import (
	"fmt"
	"iter"
	"slices"
)

// Dataset is an open dataset. Its methods may be called concurrently, except Close.
type Dataset struct {
	Info
	// Settings records how the dataset was made. Numbers are json.Number.
	Settings map[string]any

	folder *folder
}

// OpenDataset reads the manifest in dir. The other files are opened when first scanned.
func OpenDataset(dir string) (*Dataset, error) {
	var m datasetManifest
	if err := readManifest(dir, KindDataset, &m); err != nil {
		return nil, err
	}
	return &Dataset{Info: m.Info, Settings: m.Settings, folder: &folder{dir: dir, files: m.Files}}, nil
}

// ScanEdges iterates over the edges, with their weights unless the graph is plain,
// and their relations if it stores them.
func (d *Dataset) ScanEdges() iter.Seq2[*Edges, error] {
	edges := d.withRelations(d.scanWeighted())
	if len(d.Types) == 0 {
		return edges
	}
	return func(yield func(*Edges, error) bool) {
		tally := newRelationTally(&d.Info)
		for b, err := range edges {
			if err == nil {
				if err = tally.add(b); err != nil {
					b, err = nil, fmt.Errorf("%s: %w", d.folder.path(edgesName), err)
				}
			}
			if !yield(b, err) || err != nil {
				return
			}
		}
	}
}

func (d *Dataset) withRelations(edges iter.Seq2[*Edges, error]) iter.Seq2[*Edges, error] {
	if !d.hasRelationFile(d.Edges) {
		return edges
	}
	return zip(edges, scanRelations(d.folder, relationsName, d.Edges), d.folder.path(relationsName), func(b *Edges, masks []uint32) (*Edges, bool) {
		b.Relations = masks
		return b, len(b.U) == len(masks)
	})
}

func (d *Dataset) scanWeighted() iter.Seq2[*Edges, error] {
	if !d.storesWeights(d.Edges) {
		return d.ScanPairs()
	}
	weights := scan(d.folder, weightsName, d.Edges, edgeWeightLayout, func() (*Edges, check[*Edges]) {
		return &Edges{}, func(b *Edges, _, _ int) error { return checkWeights(b.Forward, b.Backward, d.Directed, d.Weighted) }
	})
	return zip(d.ScanPairs(), weights, d.folder.path(weightsName), func(pairs, weights *Edges) (*Edges, bool) {
		weights.U, weights.V = pairs.U, pairs.V
		return weights, len(pairs.U) == len(weights.Forward)
	})
}

// ScanPairs iterates over the edges without reading their weights or relations.
func (d *Dataset) ScanPairs() iter.Seq2[*Edges, error] {
	return scan(d.folder, edgesName, d.Edges, edgeLayout, func() (*Edges, check[*Edges]) {
		return &Edges{}, checkEdges(d.Vertices)
	})
}

// ScanVertices iterates over the vertices.
func (d *Dataset) ScanVertices() iter.Seq2[*Vertices, error] {
	return scan(d.folder, verticesName, d.Vertices, vertexLayout, func() (*Vertices, check[*Vertices]) {
		labelled, next := d.Labelled(), uint32(0)
		return &Vertices{IDs: IDs{Type: d.IDType}}, func(b *Vertices, _, _ int) error {
			for i := 0; i < len(b.Label) && labelled.Labelled; i, next = i+1, next+1 {
				if err := checkLabelled(&labelled, next, b.Label[i], b.Split[i]); err != nil {
					return err
				}
			}
			return checkLabels(b.Label, b.Split, d.Classes)
		}
	})
}

// ScanFeatures iterates over the feature rows. At width 0 there are no batches.
func (d *Dataset) ScanFeatures() iter.Seq2[*Features, error] {
	return scanFeatures(d.folder, featuresName, d.Features, d.Vertices)
}

// ScanTargets iterates over the targets of the [Info.Labelled] vertices. For classes there are no batches.
func (d *Dataset) ScanTargets() iter.Seq2[*Targets, error] {
	return scanTargets(d.folder, targetsName, &d.Info, d.Labelled().Vertices)
}

func (info Info) storesWeights(edges int64) bool { return !info.Plain() && edges > 0 }

// optionalFiles lists the further files of a dataset, or a part of it, of the given size.
func (info Info) optionalFiles(targetRows, edges int64) []string {
	var names []string
	if info.Features.Width > 0 {
		names = append(names, featuresName)
	}
	if info.storesWeights(edges) {
		names = append(names, weightsName)
	}
	if len(info.TargetNames) > 0 && targetRows > 0 {
		names = append(names, targetsName)
	}
	if info.hasRelationFile(edges) {
		names = append(names, relationsName)
	}
	for t, kind := range info.Types {
		if kind.Features != nil {
			names = append(names, typeFeaturesName(t))
		}
	}
	return names
}

// Verify checks the size and checksum of every file now, and not at its first scan.
func (d *Dataset) Verify() error {
	return d.folder.verify(slices.Concat([]string{edgesName, verticesName}, d.optionalFiles(d.Labelled().Vertices, d.Edges), d.heldOutFiles()))
}

// Close unmaps the files. No scan may be under way.
func (d *Dataset) Close() error { return d.folder.close() }
