package npz

import (
	"context"
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/dataset/batches"
)

// isHeterogeneous reports whether a dataset needs arrays for each type and relation.
// Two sides that share their features and labels do not.
func isHeterogeneous(info *format.Info) bool {
	apart := slices.ContainsFunc(info.Types, func(t format.VertexType) bool { return t.Labelled || t.Features != nil })
	return apart || len(info.Types) > 0 && !info.TwoSided()
}

// heterogeneousArrays are named after their type or relation, and count ids from 0 within each type.
// Features that the types share are cut into an array for each.
func heterogeneousArrays(ctx context.Context, d *format.Dataset) (arrays []array) {
	for t, kind := range d.Types {
		if arrays = append(arrays, scalar("num_nodes."+kind.Name, kind.Vertices)); kind.Features != nil {
			arrays = append(arrays, features(ctx, "x."+kind.Name, d.ScanTypeFeatures(t), 0, kind.Vertices, kind.Features.Width))
		} else if d.Features.Width > 0 {
			arrays = append(arrays, features(ctx, "x."+kind.Name, d.ScanFeatures(), kind.First, kind.Vertices, d.Features.Width))
		}
	}
	for relation := range d.Relations {
		arrays = append(arrays, relationArrays(ctx, d, relation)...)
	}
	if predicted := d.PredictedRelation(); predicted >= 0 {
		sources, targets := d.Sides()
		return append(arrays, heldOutArrays(ctx, d, "."+d.RelationKey(predicted), sources.First, targets.First)...)
	}
	suffix := ""
	if labelled := d.Labelled(); labelled.Labelled {
		suffix = "." + labelled.Name
	}
	return append(arrays, labelArrays(ctx, d, suffix)...)
}

func relationArrays(ctx context.Context, d *format.Dataset, relation int) []array {
	r, key, arcs := d.Relations[relation], d.RelationKey(relation), batches.Arcs(d, relation)
	index := indexArray("edge_index."+key, r.Edges, endRow(ctx, arcs, endsU, d.Types[r.From].First), endRow(ctx, arcs, endsV, d.Types[r.To].First))
	if !d.Weighted {
		return []array{index}
	}
	return []array{index, {"edge_weight." + key, typeFloat32, []int64{r.Edges}, stream(ctx, arcs, func(dst []float32, b *format.Edges) []float32 {
		for _, weight := range b.Forward {
			dst = append(dst, max(weight, 0)) // without the sign that marks an arc of weight 0
		}
		return dst
	})}}
}
