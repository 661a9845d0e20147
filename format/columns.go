package format

import "cdfgnn/format/internal/arrowio"

// The Arrow files of a dataset and of a part.
const (
	edgesName     = "edges.arrow"
	verticesName  = "vertices.arrow"
	featuresName  = "features.arrow"
	mirrorsName   = "mirrors.arrow"
	mastersName   = "masters.arrow"
	weightsName   = "weights.arrow"
	targetsName   = "targets.arrow"
	relationsName = "relations.arrow"
)

type (
	column = arrowio.Column
	field  = arrowio.Field
)

// layout ties a batch type to its Arrow columns. Neither direction copies.
type layout[B any] struct {
	// fields returns the schema for batches shaped like b.
	fields func(b B) []field
	// rows returns the length of b, or -1 if its columns disagree.
	rows func(b B) int
	// columns appends the columns of b to dst.
	columns func(dst []column, b B) []column
	// view points b at the columns, and returns it.
	view func(b B, c []column) B
}

func flat[T arrowio.Element](values []T) column { return column{Data: arrowio.Bytes(values)} }

func uint32s(c column) []uint32 { return arrowio.Values[uint32](c.Data) }

func uint32Field(name string) field { return field{Name: name, Type: arrowio.Uint32} }

func sameLength(n int, others ...int) int {
	for _, other := range others {
		if other != n {
			return -1
		}
	}
	return n
}

var (
	labelField = field{Name: "label", Type: arrowio.Int32}
	splitField = field{Name: "split", Type: arrowio.Uint8}
)

func (c *IDs) field() field {
	switch c.Type {
	case UTF8:
		return field{Name: "id", Type: arrowio.Text}
	case Uint64:
		return field{Name: "id", Type: arrowio.Uint64}
	default:
		return field{Name: "id", Type: arrowio.Int64}
	}
}

func (c *IDs) column() column {
	if c.Type == UTF8 {
		return column{Offsets: c.Offsets, Data: c.Bytes}
	}
	return flat(c.Ints)
}

func (c *IDs) view(stored column) {
	if c.Type == UTF8 {
		c.Offsets, c.Bytes = stored.Offsets, stored.Data
	} else {
		c.Ints = arrowio.Values[uint64](stored.Data)
	}
}

var edgeLayout = layout[*Edges]{
	fields: func(*Edges) []field { return []field{uint32Field("u"), uint32Field("v")} },
	rows: func(b *Edges) int {
		if len(b.Relations) > 0 && len(b.Relations) != len(b.U) {
			return -1
		}
		if len(b.Forward)+len(b.Backward) > 0 {
			return sameLength(len(b.U), len(b.V), len(b.Forward), len(b.Backward))
		}
		return sameLength(len(b.U), len(b.V))
	},
	columns: func(dst []column, b *Edges) []column { return append(dst, flat(b.U), flat(b.V)) },
	view: func(b *Edges, c []column) *Edges {
		b.U, b.V = uint32s(c[0]), uint32s(c[1])
		return b
	},
}

var vertexLayout = layout[*Vertices]{
	fields: func(b *Vertices) []field { return []field{b.IDs.field(), labelField, splitField} },
	rows:   func(b *Vertices) int { return sameLength(b.IDs.Len(), len(b.Label), len(b.Split)) },
	columns: func(dst []column, b *Vertices) []column {
		return append(dst, b.IDs.column(), flat(b.Label), flat(b.Split))
	},
	view: func(b *Vertices, c []column) *Vertices {
		b.IDs.view(c[0])
		b.Label, b.Split = arrowio.Values[int32](c[1].Data), c[2].Data
		return b
	},
}

var replicaLayout = layout[*Replicas]{
	fields: func(b *Replicas) []field {
		return []field{
			uint32Field("global"), b.IDs.field(), uint32Field("degree"), uint32Field("local_degree"),
			labelField, splitField, uint32Field("master"),
		}
	},
	rows: func(b *Replicas) int {
		return sameLength(len(b.Global), b.IDs.Len(), len(b.Degree), len(b.LocalDegree), len(b.Label), len(b.Split), len(b.Master))
	},
	columns: func(dst []column, b *Replicas) []column {
		return append(dst, flat(b.Global), b.IDs.column(), flat(b.Degree), flat(b.LocalDegree), flat(b.Label), flat(b.Split), flat(b.Master))
	},
	view: func(b *Replicas, c []column) *Replicas {
		b.IDs.view(c[1])
		b.Global, b.Degree, b.LocalDegree = uint32s(c[0]), uint32s(c[2]), uint32s(c[3])
		b.Label, b.Split, b.Master = arrowio.Values[int32](c[4].Data), c[5].Data, uint32s(c[6])
		return b
	},
}

// weightedReplicaLayout adds the sums of weights to replicaLayout.
var weightedReplicaLayout = layout[*Replicas]{
	fields: func(b *Replicas) []field {
		return append(replicaLayout.fields(b), float32Field("in_weight"), float32Field("out_weight"), float32Field("either_weight"))
	},
	rows: func(b *Replicas) int {
		return sameLength(replicaLayout.rows(b), len(b.InWeight), len(b.OutWeight), len(b.EitherWeight))
	},
	columns: func(dst []column, b *Replicas) []column {
		return append(replicaLayout.columns(dst, b), flat(b.InWeight), flat(b.OutWeight), flat(b.EitherWeight))
	},
	view: func(b *Replicas, c []column) *Replicas {
		sums := c[len(c)-3:]
		b.InWeight, b.OutWeight, b.EitherWeight = float32s(sums[0]), float32s(sums[1]), float32s(sums[2])
		return replicaLayout.view(b, c)
	},
}

func replicaLayoutOf(dataset *Info) layout[*Replicas] {
	if dataset.Plain() {
		return replicaLayout
	}
	return weightedReplicaLayout
}

var neighborLayout, relationLayout = uint32Layout("neighbor"), uint32Layout("relations")

func uint32Layout(name string) layout[[]uint32] {
	return layout[[]uint32]{
		fields:  func([]uint32) []field { return []field{uint32Field(name)} },
		rows:    func(b []uint32) int { return len(b) },
		columns: func(dst []column, b []uint32) []column { return append(dst, flat(b)) },
		view:    func(_ []uint32, c []column) []uint32 { return uint32s(c[0]) },
	}
}

var linkLayout = layout[*Links]{
	fields:  func(*Links) []field { return []field{uint32Field("peer"), uint32Field("local")} },
	rows:    func(b *Links) int { return sameLength(len(b.Peer), len(b.Local)) },
	columns: func(dst []column, b *Links) []column { return append(dst, flat(b.Peer), flat(b.Local)) },
	view: func(b *Links, c []column) *Links {
		b.Peer, b.Local = uint32s(c[0]), uint32s(c[1])
		return b
	},
}

var featureLayout = layout[*Features]{
	fields: func(b *Features) []field {
		if b.Sparse {
			return []field{
				{Name: "columns", Type: arrowio.Uint32, List: true},
				{Name: "values", Type: arrowio.Float32, List: true},
			}
		}
		return []field{{Name: "features", Type: arrowio.Float32, Width: b.Width}}
	},
	rows: func(b *Features) int {
		if b.Sparse && len(b.Columns) != len(b.Values) || !b.Sparse && b.Len()*b.Width != len(b.Values) {
			return -1
		}
		return b.Len()
	},
	columns: func(dst []column, b *Features) []column {
		if b.Sparse {
			return append(dst, column{Offsets: b.Offsets, Data: arrowio.Bytes(b.Columns)}, column{Offsets: b.Offsets, Data: arrowio.Bytes(b.Values)})
		}
		return append(dst, flat(b.Values))
	},
	view: func(b *Features, c []column) *Features {
		b.Values = arrowio.Values[float32](c[len(c)-1].Data)
		if b.Sparse {
			b.Offsets, b.Columns = c[0].Offsets, uint32s(c[0])
		}
		return b
	},
}
