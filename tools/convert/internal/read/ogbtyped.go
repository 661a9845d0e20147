package read

import (
	"fmt"
	"path"
	"strings"

	"cdfgnn/tools/convert/internal/join"
	"cdfgnn/tools/convert/internal/shape"
	"cdfgnn/tools/convert/internal/source"
	"cdfgnn/tools/convert/internal/table"
	"cdfgnn/tools/convert/internal/text"
)

// ogbSeparator joins the three names of a relation.
const ogbSeparator = "___"

// ogbTyped reads one of OGB's heterogeneous sets, in text or binary.
func (r *reader) ogbTyped(tree *source.Tree, raw string) error {
	find := func(name ...string) *source.File { return tree.Find(path.Join(raw, path.Join(name...))) }
	read, needed := r.ogbTypedText, "num-node-dict.csv"
	if find("edge_index_dict.npz") != nil {
		read, needed = r.ogbTypedBinary, "num_nodes_dict.npz"
	}
	if find(needed) == nil {
		return fmt.Errorf("%s: the OGB set lacks %s", tree.Name, path.Join(raw, needed))
	}
	if err := read(find); err != nil || r.Labels == nil || r.options.SkipSplit {
		return err
	}
	return r.ogbSplit(tree, path.Join(raw, "../split"))
}

func (r *reader) ogbTypedBinary(find func(...string) *source.File) error {
	sections := map[string][]member{}
	for _, name := range []string{"num_nodes_dict", "edge_index_dict", "node_feat_dict", "node-label"} {
		if file := find(name + ".npz"); file != nil {
			z, err := openArrays(file)
			if err != nil {
				return err
			}
			sections[name] = z.section("")
		}
	}
	if err := r.typedArrays(sections["num_nodes_dict"], sections["edge_index_dict"], sections["node_feat_dict"], ogbSeparator); err != nil {
		return err
	}
	return r.typedLabels(sections["node-label"], r.arrayTable)
}

func (r *reader) ogbTypedText(find func(...string) *source.File) error {
	r.Typed = &Typed{}
	if err := r.ogbTypes(find("num-node-dict.csv")); err != nil {
		return err
	}
	triples, err := r.ogbRows(find("triplet-type-list.csv"))
	if err != nil {
		return err
	}
	for _, triple := range triples {
		folder := path.Join("relations", strings.Join(triple, ogbSeparator))
		edges := find(folder, "edge.csv")
		if edges == nil {
			return find("triplet-type-list.csv").Errorf("the OGB set lacks %s", table.Quote(folder+"/edge.csv.gz"))
		}
		err := r.Typed.addRelation(triple, edges, r.source(func(own *reader) error {
			t, err := own.ogbTable(edges)
			if err != nil {
				return err
			}
			edges.Phase("reading edges")
			if err := own.scanEdges(t, shape.Plain(), idRange{}); err != nil {
				return err
			}
			return own.checkOGBCount(edges, find(folder, "num-edge-list.csv"))
		}))
		if err != nil {
			return err
		}
	}
	var labels []member
	for i, own := range r.Typed.Types {
		if file := find("node-feat", own.Name, "node-feat.csv"); file != nil {
			t, err := r.ogbTable(file)
			if err != nil {
				return err
			}
			r.Typed.Types[i].Features = join.AllColumns(t)
		}
		if file := find("node-label", own.Name, "node-label.csv"); file != nil {
			labels = append(labels, member{own.Name, file})
		}
	}
	return r.typedLabels(labels, func(file *source.File) (table.Table, error) { return r.ogbTable(file) })
}

// ogbTypes reads a row of the types' names, above a row of their counts for each graph.
func (r *reader) ogbTypes(file *source.File) error {
	rows, err := r.ogbRows(file)
	if err != nil {
		return err
	}
	for column, name := range rows[0] {
		var counts []int64
		for _, row := range rows[1:] {
			count, ok := table.Whole([]byte(row[column]))
			if !ok {
				return file.Errorf("%s is not a possible count", table.Quote(row[column]))
			}
			counts = append(counts, count)
		}
		if err := r.Typed.addType(name, counts, file); err != nil {
			return err
		}
	}
	return nil
}

// ogbRows reads all of a short table.
func (r *reader) ogbRows(file *source.File) (rows [][]string, err error) {
	const maxRows = 1 << 12
	var t *text.Table
	if t, err = r.ogbTable(file); err != nil {
		return nil, err
	}
	err = t.Cells(join.AllColumns(t).Columns, func(line int64, cells [][]byte) error {
		if len(rows) == maxRows {
			return t.ErrorAt(line, "more than %d rows are not expected here", maxRows)
		}
		row := make([]string, len(cells))
		for i, cell := range cells {
			row[i] = string(cell)
		}
		rows = append(rows, row)
		return nil
	})
	if err == nil && len(rows) == 0 {
		err = file.Errorf("%w", errNoRows)
	}
	return rows, err
}
