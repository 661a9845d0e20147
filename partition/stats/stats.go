// Package stats owns what is recomputed from finished files, without trusting
// the program that wrote them: a partition's quality figures and traffic
// estimate, its export as text, and the verification of datasets and parts.
//
// Edges and features are streamed. Memory follows the number of vertices.
package stats

import (
	"context"

	"cdfgnn/format"
	"cdfgnn/internal/dataset/batches"
)

// Stats holds the quality figures of a partition. Its JSON is `gpart stats --json`.
type Stats struct {
	Path      string         `json:"path"`
	Dataset   string         `json:"dataset"`
	Algorithm string         `json:"algorithm"`
	Settings  map[string]any `json:"settings,omitempty"`

	Task     format.Task `json:"task"`
	Directed bool        `json:"directed"`
	Weighted bool        `json:"weighted"`

	Vertices int64 `json:"vertices"`
	Edges    int64 `json:"edges"`
	// ValidEdges and TestEdges are held out from a link task's Edges, and lie in no part.
	ValidEdges int64 `json:"valid_edges,omitempty"`
	TestEdges  int64 `json:"test_edges,omitempty"`
	// Types has the vertices of each type, and Relations the edges of each "from.name.to".
	Types     map[string]int64 `json:"types,omitempty"`
	Relations map[string]int64 `json:"relations,omitempty"`
	// TypeReplication is the ReplicationFactor of each type.
	TypeReplication map[string]float64 `json:"type_replication,omitempty"`

	Hosts   int `json:"hosts"`
	Devices int `json:"devices"`

	// ReplicationFactor is the mean number of replicas of a vertex.
	ReplicationFactor float64 `json:"replication_factor"`
	// An imbalance is the largest part's count over the mean.
	EdgeImbalance   float64 `json:"edge_imbalance"`
	VertexImbalance float64 `json:"vertex_imbalance"`
	MasterImbalance float64 `json:"master_imbalance"`
	MaxInner        int64   `json:"max_inner"`
	MaxOuter        int64   `json:"max_outer"`

	Parts []Part `json:"parts"`
	// ReplicaCounts[k] is the number of vertices with k+1 replicas.
	ReplicaCounts []int64 `json:"replica_counts"`
	// Estimate is nil if no widths were given and the dataset lacks features or classes.
	Estimate *Estimate `json:"estimate,omitempty"`
}

// Part holds the figures of one part. Each mirror adds one message to its own
// part and one to its master's: Inner if the two share a host, else Outer.
type Part struct {
	Edges    int64 `json:"edges"`
	Vertices int64 `json:"vertices"`
	Masters  int64 `json:"masters"`
	Inner    int64 `json:"inner"`
	Outer    int64 `json:"outer"`
	// Mirrors counts the part's mirrors by the part of their master.
	Mirrors map[int]int64 `json:"-"`
}

// Compute checks the checksums of the parts in dir, and measures them.
func Compute(ctx context.Context, dir string, options Options) (*Stats, error) {
	if err := options.Validate(); err != nil {
		return nil, err
	}
	parts, err := format.OpenParts(dir)
	if err != nil {
		return nil, err
	}
	s := &Stats{
		Path: dir, Dataset: parts.Dataset.Name, Algorithm: parts.Algorithm, Settings: parts.Settings,
		Task: parts.Dataset.Task.OrClass(), Directed: parts.Dataset.Directed, Weighted: parts.Dataset.Weighted,
		Vertices: parts.Dataset.Vertices, Edges: parts.Dataset.Edges, Hosts: parts.Hosts, Devices: parts.Devices,
		ValidEdges: parts.Dataset.HeldOut[format.ValidEdges], TestEdges: parts.Dataset.HeldOut[format.TestEdges],
		Parts: make([]Part, len(parts.Parts)), ReplicaCounts: []int64{},
	}
	histograms := make([][]int64, len(s.Parts))
	err = eachPart(ctx, parts, func(ctx context.Context, i int, part *format.Part) (err error) {
		if err := part.Verify(); err != nil {
			return err
		}
		s.Parts[i], histograms[i], err = measure(ctx, i, part)
		return err
	})
	if err != nil {
		return nil, err
	}
	for _, histogram := range histograms {
		for k, count := range histogram {
			s.ReplicaCounts = addAt(s.ReplicaCounts, k, count)
		}
	}
	s.summarize()
	s.describeTypes(&parts.Partition)
	if s.Estimate, err = estimate(ctx, parts, s, options); err != nil {
		return nil, err
	}
	return s, nil
}

// measure counts a part's vertices, and its masters by their number of mirrors.
func measure(ctx context.Context, self int, part *format.Part) (Part, []int64, error) {
	figures := Part{Mirrors: map[int]int64{}}
	var mastered []bool
	err := batches.Each(ctx, part.ScanReplicas(), func(b *format.Replicas) error {
		for i, master := range b.Master {
			figures.Edges += int64(b.LocalDegree[i])
			mastered = append(mastered, int(master) == self)
			if int(master) != self {
				figures.Mirrors[int(master)]++
			}
		}
		return nil
	})
	if err != nil {
		return Part{}, nil, err
	}
	figures.Edges /= 2
	figures.Vertices = int64(len(mastered))

	mirrors := make([]uint16, len(mastered))
	err = batches.Each(ctx, part.ScanMasters(), func(b *format.Links) error {
		for _, local := range b.Local {
			mirrors[local]++
		}
		return nil
	})
	var histogram []int64
	for v, count := range mirrors {
		if mastered[v] {
			figures.Masters++
			histogram = addAt(histogram, int(count), 1)
		}
	}
	return figures, histogram, err
}

func addAt(counts []int64, i int, n int64) []int64 {
	for len(counts) <= i {
		counts = append(counts, 0)
	}
	counts[i] += n
	return counts
}

func (s *Stats) summarize() {
	for i, part := range s.Parts {
		for peer, mirrors := range part.Mirrors {
			for _, end := range []int{i, peer} {
				if i/s.Devices == peer/s.Devices {
					s.Parts[end].Inner += mirrors
				} else {
					s.Parts[end].Outer += mirrors
				}
			}
		}
	}
	var replicas, mostEdges, mostVertices, mostMasters int64
	for _, part := range s.Parts {
		replicas += part.Vertices
		mostEdges, mostVertices = max(mostEdges, part.Edges), max(mostVertices, part.Vertices)
		mostMasters = max(mostMasters, part.Masters)
		s.MaxInner, s.MaxOuter = max(s.MaxInner, part.Inner), max(s.MaxOuter, part.Outer)
	}
	count := int64(len(s.Parts))
	s.ReplicationFactor = ratio(replicas, s.Vertices)
	s.EdgeImbalance, s.VertexImbalance = ratio(mostEdges*count, s.Edges), ratio(mostVertices*count, replicas)
	s.MasterImbalance = ratio(mostMasters*count, s.Vertices)
}

func (s *Stats) describeTypes(p *format.Partition) {
	data := &p.Dataset
	if len(data.Types) == 0 {
		return
	}
	s.Types, s.Relations, s.TypeReplication = map[string]int64{}, map[string]int64{}, map[string]float64{}
	for t, kind := range data.Types {
		var replicas int64
		for _, part := range p.Parts {
			replicas += part.OfType(t).Vertices
		}
		s.Types[kind.Name], s.TypeReplication[kind.Name] = kind.Vertices, ratio(replicas, kind.Vertices)
	}
	for i, r := range data.Relations {
		s.Relations[data.RelationKey(i)] = r.Edges
	}
}

// ratio takes 0/0 for 1: nothing is spread perfectly.
func ratio(a, b int64) float64 {
	if b == 0 {
		return 1
	}
	return float64(a) / float64(b)
}
