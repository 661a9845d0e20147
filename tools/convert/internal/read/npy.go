package read

import (
	"cdfgnn/internal/sys/ordered"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/ids"
	"cdfgnn/tools/convert/internal/npy"
	"cdfgnn/tools/convert/internal/shape"
	"cdfgnn/tools/convert/internal/source"
)

// edgeArray reads an array of shape (2, E) or (E, 2). If isIndex is set, a shape
// of (2, 2) is the former.
func (r *reader) edgeArray(file *source.File, isIndex bool) error {
	a, err := npy.Open(r.job, file)
	if err != nil {
		return err
	}
	// Without an array of weights, they can only be a third column.
	inline := r.hints().Weighted && len(a.Shape) == 2 && a.Shape[0] != 2 && a.Shape[1] == 3
	chosen := r.options.EdgeColumns != nil || inline || (r.options.TimeColumn+r.options.LabelColumn != "" || r.options.Values.Columns != nil) && len(a.Shape) == 2 && a.Shape[0] != 2
	if !chosen && r.weights == nil {
		if err := r.needNoWeights(file.Name, "an array of pairs"); err != nil {
			return err
		}
	}
	switch {
	case len(a.Shape) != 2 || a.Shape[0] != 2 && a.Shape[1] != 2 && !chosen:
		return file.Errorf("the shape %s is not (2, E) or (E, 2): give --edge-columns 1,2 if each row starts with an edge, "+
			"or save an adjacency matrix with scipy.sparse.save_npz", a.ShapeText())
	case a.Shape[0] == 2 && a.Shape[1] == 2 && !isIndex && !chosen:
		return file.Errorf("the shape (2, 2) does not say whether an edge is a row or a column: give --edge-columns 1,2 if it is a row, and transpose the array if not")
	case a.Shape[0] == 2 && !chosen:
		a = a.Transposed()
	}
	if a.Count == 0 {
		return nil
	}
	if chosen || a.Kind != 'i' && a.Kind != 'u' {
		t, err := a.Table()
		if err != nil {
			return err
		}
		if !chosen {
			return r.tableEdges(t, shape.Plain(), false)
		}
		return r.arrayEdges(t, file)
	}
	if !a.Fortran {
		return r.integerEdges(a, nil, 0, a.Shape[0])
	}
	// All sources come before all targets, and a deflated member has no seeking.
	if !r.sharded {
		r.job.Meter.Phase("reading edges", file.Stored/2*3, "bytes")
	}
	return r.integerEdges(a, a, a.Shape[0], a.Shape[0])
}

// declaredRange returns the vertices that edges must stay within, if any.
func (r *reader) declaredRange() idRange {
	if !r.graph.IDs.Declared() {
		return idRange{}
	}
	return idRange{0, uint64(r.graph.IDs.Summarize().Count)}
}

// integerEdges pairs the elements of sources with those of targets from skip on.
// Without targets, the two ends alternate in sources.
func (r *reader) integerEdges(sources, targets *npy.Array, skip, edges int64) error {
	from, err := sources.Stream(0)
	if err != nil {
		return err
	}
	defer from.Close()
	var to *npy.Stream
	stride, second := 2, sources
	if targets != nil {
		if to, err = targets.Stream(skip); err != nil {
			return err
		}
		defer to.Close()
		stride, second = 1, targets
	}
	type chunk struct {
		first, count     int64
		sources, targets []byte
		batch            graph.Batch
	}
	const chunkEdges = 32 << 10
	var next int64
	within := r.declaredRange()
	return ordered.Run(r.job.Threads,
		func(c *chunk) (more bool, err error) {
			if c.first, c.count = next, min(chunkEdges, edges-next); c.count == 0 {
				return false, nil
			}
			next += c.count
			if c.sources, err = from.Read(c.sources, int(c.count)*stride); err == nil && to != nil {
				c.targets, err = to.Read(c.targets, int(c.count))
			} else if err == nil {
				c.targets = c.sources[sources.Size:]
			}
			return true, err
		},
		func(c *chunk) error {
			for i := range int(c.count) {
				u, v := sources.Int(c.sources[i*stride*sources.Size:]), second.Int(c.targets[i*stride*second.Size:])
				switch {
				case within.count == 0 && u|v >= 0:
					c.batch.AddNaturals(uint64(u), uint64(v))
				case within.count == 0:
					c.batch.AddIDs(elementID(sources, u), elementID(second, v))
				case uint64(u) >= within.count:
					return sources.File.Errorf("edge %d: %w", c.first+int64(i), within.outside(elementID(sources, u).String()))
				case uint64(v) >= within.count:
					return second.File.Errorf("edge %d: %w", c.first+int64(i), within.outside(elementID(second, v).String()))
				default:
					c.batch.AddPair(uint32(u), uint32(v))
				}
			}
			return nil
		},
		func(c *chunk) error { return r.add(&c.batch) })
}

func elementID(a *npy.Array, value int64) ids.ID {
	if a.Kind == 'u' {
		return ids.Natural(uint64(value))
	}
	return ids.Signed(value)
}

// edgeVectors reads the sources and the targets from an array each.
func (r *reader) edgeVectors(sourceFile, targetFile *source.File) error {
	sources, err := r.integers(sourceFile)
	if err != nil {
		return err
	}
	targets, err := r.integers(targetFile)
	if err != nil {
		return err
	}
	if sources.Count != targets.Count {
		return targetFile.Errorf("there are %d targets for %d sources", targets.Count, sources.Count)
	}
	return r.integerEdges(sources, targets, 0, sources.Count)
}

// integers opens a vector of integers.
func (r *reader) integers(file *source.File) (*npy.Array, error) {
	a, err := npy.Open(r.job, file)
	if err == nil && (len(a.Shape) > 1 || a.Kind != 'i' && a.Kind != 'u') {
		err = file.Errorf("a vector of integers is expected, not an array of shape %s and kind %c", a.ShapeText(), a.Kind)
	}
	return a, err
}
