package convert

import "cdfgnn/format"

// A Report says what a dataset holds, and how the input was read.
type Report struct {
	Vertices   int64 `json:"vertices"`
	Edges      int64 `json:"edges"`      // undirected, distinct, without self loops; of a link task, those that train
	SelfLoops  int64 `json:"self_loops"` // records dropped as such
	Duplicates int64 `json:"duplicates"` // records that repeat an edge; unless Directed, in either direction
	Features   int   `json:"features"`
	Classes    int   `json:"classes"`
	Train      int64 `json:"train"`
	Valid      int64 `json:"valid"`
	Test       int64 `json:"test"`

	Task     string `json:"task"`    // class, multilabel, regression or link
	Targets  int    `json:"targets"` // labels or regression targets of a vertex; 0 for classes
	Directed bool   `json:"directed"`
	Weighted bool   `json:"weighted"`
	Arcs     int64  `json:"arcs,omitempty"` // of a directed graph: an edge that runs both ways counts twice

	// Of a graph with types. Features then counts those of all their tables.
	Types        map[string]int64 `json:"types,omitempty"`         // the vertices of each
	TypeFeatures map[string]int   `json:"type_features,omitempty"` // of the types that have a table of their own
	Relations    map[string]int64 `json:"relations,omitempty"`     // the edges of each "from.name.to" that train
	Labelled     string           `json:"labelled_type,omitempty"`
	Predicted    string           `json:"predicted_relation,omitempty"`
	EmptyKeys    int64            `json:"empty_keys,omitempty"`    // rows that are no edge
	DanglingKeys int64            `json:"dangling_keys,omitempty"` // keys that point at no row

	// Of a link task.
	ValidEdges     int64 `json:"valid_edges"`
	TestEdges      int64 `json:"test_edges"`
	ValidNegatives int64 `json:"valid_negatives"`
	TestNegatives  int64 `json:"test_negatives"`
	UnseenEnds     int64 `json:"unseen_ends"`     // held-out edges with an end that no training edge has
	LeakedEdges    int64 `json:"leaked_edges"`    // given held-out edges that were removed from training
	FalseNegatives int64 `json:"false_negatives"` // given negatives that were dropped, since they are edges

	Format   string   `json:"format"`
	Records  int64    `json:"records"` // edges as the input lists them
	Lines    int64    `json:"lines"`   // of the text they are in, or 0
	Notes    []string `json:"notes"`
	Warnings []string `json:"warnings"`
}

// ReportOf returns what a manifest tells of a dataset. How its input was read is not among that.
func ReportOf(info format.Info) Report {
	r := Report{
		ValidEdges: info.HeldOut[format.ValidEdges], TestEdges: info.HeldOut[format.TestEdges],
		ValidNegatives: info.HeldOut[format.ValidNegatives], TestNegatives: info.HeldOut[format.TestNegatives],
		Vertices: info.Vertices, Edges: info.Edges, Directed: info.Directed, Weighted: info.Weighted, Arcs: info.Arcs,
		Features: info.Features.Width, Classes: info.Classes, Train: info.Train, Valid: info.Valid, Test: info.Test,
		Task: string(info.Task.OrClass()), Targets: len(info.TargetNames),
		Format: "dataset", Notes: []string{}, Warnings: []string{},
	}
	if len(info.Types) == 0 {
		return r
	}
	r.Types, r.TypeFeatures, r.Relations, r.Labelled = map[string]int64{}, map[string]int{}, map[string]int64{}, info.Labelled().Name
	for _, t := range info.Types {
		if r.Types[t.Name] = t.Vertices; t.Features != nil {
			r.TypeFeatures[t.Name], r.Features = t.Features.Width, r.Features+t.Features.Width
		}
	}
	for i, relation := range info.Relations {
		if r.Relations[info.RelationKey(i)] = relation.Edges; relation.Predicted {
			r.Predicted = info.RelationKey(i)
		}
	}
	return r
}
