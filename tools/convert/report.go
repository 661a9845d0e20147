package convert

import "cdfgnn/format"

// A Report says what a dataset holds, and how the input was read.
type Report struct {
	Vertices   int64 `json:"vertices"`
	Edges      int64 `json:"edges"`      // undirected, distinct, without self loops
	SelfLoops  int64 `json:"self_loops"` // records dropped as such
	Duplicates int64 `json:"duplicates"` // records that repeat an edge; unless Directed, in either direction
	Features   int   `json:"features"`
	Classes    int   `json:"classes"`
	Train      int64 `json:"train"`
	Valid      int64 `json:"valid"`
	Test       int64 `json:"test"`

	Task     string `json:"task"`    // class, multilabel or regression
	Targets  int    `json:"targets"` // labels or regression targets of a vertex; 0 for classes
	Directed bool   `json:"directed"`
	Weighted bool   `json:"weighted"`
	Arcs     int64  `json:"arcs,omitempty"` // of a directed graph: an edge that runs both ways counts twice

	Format   string   `json:"format"`
	Records  int64    `json:"records"` // edges as the input lists them
	Lines    int64    `json:"lines"`   // of the text they are in, or 0
	Notes    []string `json:"notes"`
	Warnings []string `json:"warnings"`
}

// ReportOf returns what a manifest tells of a dataset. How its input was read is not among that.
func ReportOf(info format.Info) Report {
	return Report{
		Vertices: info.Vertices, Edges: info.Edges, Directed: info.Directed, Weighted: info.Weighted, Arcs: info.Arcs,
		Features: info.Features.Width, Classes: info.Classes, Train: info.Train, Valid: info.Valid, Test: info.Test,
		Task: string(info.Task.OrClass()), Targets: len(info.TargetNames),
		Format: "dataset", Notes: []string{}, Warnings: []string{},
	}
}
