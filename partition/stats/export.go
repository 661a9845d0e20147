package stats

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"cdfgnn/format"
	"cdfgnn/internal/dataset/batches"
)

// ExportEdges writes a tab-separated line "u v part" for each edge of the parts
// in dir, in the input's own ids, part by part. An edge with one direction is
// written in it; one with both is written once. In a graph with types that is
// not two-sided, each id is written "type:id".
func ExportEdges(ctx context.Context, w io.Writer, dir string) error {
	return export(ctx, w, dir, exportEdges)
}

// ExportMasters writes a tab-separated line "v part" for each vertex's master,
// in the input's own ids, part by part. In a graph with types the vertex's type follows.
func ExportMasters(ctx context.Context, w io.Writer, dir string) error {
	return export(ctx, w, dir, exportMasters)
}

func export(ctx context.Context, w io.Writer, dir string, write func(context.Context, *bufio.Writer, *format.Info, int, *format.Part) error) error {
	parts, err := format.OpenParts(dir)
	if err != nil {
		return err
	}
	// Damage must show before the first line does: a pipeline may miss our exit status.
	if err := verifyChecksums(ctx, parts); err != nil {
		return err
	}
	out := bufio.NewWriterSize(w, 256<<10)
	for i := range parts.Parts {
		part := parts.Part(i)
		if err := errors.Join(write(ctx, out, &parts.Dataset, i, part), part.Close()); err != nil {
			return err
		}
	}
	return out.Flush()
}

// appendField appends an id and a tab.
func appendField(dst []byte, ids *format.IDs, i int) ([]byte, error) {
	start := len(dst)
	dst = ids.Format(dst, i)
	if ids.Type == format.UTF8 && bytes.ContainsAny(dst[start:], "\t\r\n") {
		return nil, fmt.Errorf("the id %q holds a tab or a line end, so it cannot be a field of a line; read it from the part's vertices.arrow", dst[start:])
	}
	return append(dst, '\t'), nil
}

func exportMasters(ctx context.Context, out *bufio.Writer, info *format.Info, self int, part *format.Part) error {
	endings := make([]string, max(len(info.Types), 1))
	endings[0] = fmt.Sprintln(self)
	for i, t := range info.Types {
		endings[i] = fmt.Sprintf("%d\t%s\n", self, t.Name)
	}
	return batches.Each(ctx, part.ScanReplicas(), func(b *format.Replicas) error {
		for i, master := range b.Master {
			if int(master) != self {
				continue
			}
			line, err := appendField(out.AvailableBuffer(), &b.IDs, i)
			if err != nil {
				return err
			}
			if _, err := out.Write(append(line, endings[info.TypeOf(b.Global[i])]...)); err != nil {
				return err
			}
		}
		return nil
	})
}

func exportEdges(ctx context.Context, out *bufio.Writer, info *format.Info, self int, part *format.Part) error {
	var fields []byte
	var degrees []uint32
	starts, namesTypes := []int{0}, len(info.Types) > 0 && !info.TwoSided()
	err := batches.Each(ctx, part.ScanReplicas(), func(b *format.Replicas) (err error) {
		degrees = append(degrees, b.LocalDegree...)
		for i, v := range b.Global {
			if namesTypes {
				fields = append(append(fields, info.Types[info.TypeOf(v)].Name...), ':')
			}
			if fields, err = appendField(fields, &b.IDs, i); err != nil {
				return err
			}
			starts = append(starts, len(fields))
		}
		return nil
	})
	if err != nil {
		return err
	}
	ending := fmt.Sprintln(self)
	var lines []byte
	return scanAdjacency(ctx, part, degrees, func(u uint32, row format.Adjacency) error {
		lines = lines[:0]
		for i, v := range row.Neighbors {
			named := u < v
			if row.In != nil && format.HasArc(row.In[i]) != format.HasArc(row.Out[i]) {
				named = format.HasArc(row.Out[i])
			}
			if named {
				lines = append(lines, fields[starts[u]:starts[u+1]]...)
				lines = append(lines, fields[starts[v]:starts[v+1]]...)
				lines = append(lines, ending...)
			}
		}
		_, err := out.Write(lines)
		return err
	})
}
