package convert

import (
	"context"

	"cdfgnn/format"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/links"
	"cdfgnn/tools/convert/internal/synth"
)

// Generate writes a heavy-tailed graph with communities and shuffled ids. Most
// vertices have their community's class, and features are a noisy sign of it.
// With LikeMag the graph has several types and relations.
func Generate(ctx context.Context, o GenerateOptions) (Report, error) {
	if err := o.Validate(); err != nil {
		return Report{}, err
	}
	return build(ctx, o.Output, nil, func(d *dataset) (Report, error) {
		if o.LikeMag != 0 {
			return d.generateMag(o)
		}
		if err := d.checkRoom(o); err != nil {
			return Report{}, err
		}
		g := d.graph
		if err := g.Declare("generate", 0, o.Vertices); err != nil {
			return Report{}, err
		}
		g.Number()
		model := synth.NewModel(o.Vertices, o.Edges, o.Classes, o.Seed)
		if err := model.AddEdges(d.job, g); err != nil {
			return Report{}, err
		}
		var err error
		if s := o.shares(); o.isLink() {
			d.links, err = links.Write(d.job, d.writer, links.Plan{Edges: g, ValidFraction: s.Valid, TestFraction: s.Test, Vertices: o.Vertices, Seed: o.Seed})
		} else {
			err = g.WriteEdges(d.writer.Edges.Append)
		}
		if err != nil {
			return Report{}, err
		}
		targets := graph.Targets{Classes: o.Classes}
		if o.Classes > 0 {
			if targets.Labels, err = g.NewLabels(); err != nil {
				return Report{}, err
			}
			model.Label(targets.Labels)
			targets.Split = synth.Split(targets.Labels, o.shares(), o.Seed)
		}
		if err := (graph.Sides{g}).WriteVertices(d.writer, targets); err != nil {
			return Report{}, err
		}
		if o.Features > 0 {
			if err := d.writeFeatures(synth.Features(d.job, o.Vertices, o.Features, targets.Labels, o.Seed)); err != nil {
				return Report{}, err
			}
		}
		return d.finishGenerated(o, format.Description{})
	})
}

func (d *dataset) generateMag(o GenerateOptions) (Report, error) {
	model := synth.NewMag(o.LikeMag, o.Classes, o.Seed)
	papers := model.Types[model.Labelled].Vertices
	o.Vertices, o.Edges = papers, model.Arcs() // only papers have labels and features
	if err := d.checkRoom(o); err != nil {
		return Report{}, err
	}
	if err := model.WriteEdges(d.job, d.writer.Edges.Append); err != nil {
		return Report{}, err
	}
	labels := model.Labels()
	if err := model.WriteVertices(labels, synth.Split(labels, o.shares(), o.Seed), d.writer.Vertices.Append); err != nil {
		return Report{}, err
	}
	if o.Features > 0 {
		if err := synth.Features(d.job, papers, o.Features, labels, o.Seed)(d.writer.StartTypeFeatures(model.Labelled).Append); err != nil {
			return Report{}, err
		}
	}
	report, err := d.finishGenerated(o, format.Description{Types: model.Types, Relations: model.Relations})
	report.Records = o.Edges
	return report, err
}

func (d *dataset) finishGenerated(o GenerateOptions, description format.Description) (Report, error) {
	description.Name, description.Classes, description.Task = "generated", o.Classes, format.Task(o.Task)
	description.Settings = map[string]any{"format": "generated", "seed": o.Seed}
	if s := o.shares(); s != synth.UsualShares {
		description.Settings["fractions"] = []float64{s.Train, s.Valid, s.Test}
	}
	report, err := d.finish(description)
	report.Format = "generated"
	return report, err
}

// checkRoom refuses at once what would run out of memory or disk much later.
func (d *dataset) checkRoom(o GenerateOptions) error {
	if o.Classes > 0 {
		if err := d.job.Reserve(5*o.Vertices, "the labels and the split"); err != nil {
			return err
		}
	}
	const bytesPerEdge, beyondAnyDisk = 3, 1 << 58 // the least seen in scratch, or in a dataset
	edges := min(o.Edges, beyondAnyDisk) * bytesPerEdge
	kept := edges
	if o.isLink() {
		kept += 8 * min(o.Edges, beyondAnyDisk) // the sorted pairs wait to be divided
	}
	return scratch.CheckDisk(
		scratch.Need{Path: d.job.Scratch, Bytes: kept, For: "scratch files"},
		scratch.Need{Path: o.Output.Path, Bytes: edges + 4*o.Vertices*int64(o.Features), For: "the dataset"})
}
