package format

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"os"
	"slices"
)

// typeTable is the features of one type, while they are written.
type typeTable struct {
	writer  *Writer[*Features]
	chooser *featureChooser
}

// StartTypeFeatures returns an empty Writer for the table of Types[t], which is like Features
// but takes a row for each vertex of that type. A second call starts the table again.
func (w *DatasetWriter) StartTypeFeatures(t int) *Writer[*Features] {
	chooser := &featureChooser{dir: w.dir, name: typeFeaturesName(t), compression: w.compression, info: &FeatureInfo{Encoding: Dense}, sumsRows: true}
	table := typeTable{chooser.writer(), chooser}
	w.tablesLock.Lock()
	defer w.tablesLock.Unlock()
	w.tables[t] = table
	return table.writer
}

// describeTypes closes the types' tables, and enters the types and relations in info.
func (w *DatasetWriter) describeTypes(info *Info, description Description) error {
	info.Types, info.Relations = slices.Clone(description.Types), slices.Clone(description.Relations)
	if len(info.Types) == 2 && len(info.Relations) == 0 {
		info.Relations = []Relation{twoSided}
		info.Relations[0].Predicted = info.Task == TaskLink
	}
	for i := range info.Relations {
		info.Relations[i].Edges = 0
	}
	for t := range w.tables {
		if t < 0 || t >= len(info.Types) {
			return fmt.Errorf("features for type %d of %d", t, len(info.Types))
		}
	}
	for t := range info.Types {
		kind := &info.Types[t]
		if kind.IDType == info.IDType {
			kind.IDType = ""
		}
		if err := w.tables[t].describe(kind); err != nil {
			return err
		}
	}
	return nil
}

func (t typeTable) describe(kind *VertexType) error {
	table := *cmp.Or(kind.Features, &FeatureTable{})
	kind.Features = nil
	if t.writer != nil {
		if err := t.writer.Close(); err != nil {
			return err
		}
	}
	if t.writer == nil || t.chooser.info.Width == 0 {
		if len(table.Names) > 0 && kind.Vertices > 0 {
			return fmt.Errorf("the type %q has the names of features, and no rows of them", kind.Name)
		}
		return nil
	}
	if rows := t.writer.summary.Rows; rows != kind.Vertices {
		return fmt.Errorf("%d feature rows for %d vertices of %q", rows, kind.Vertices, kind.Name)
	}
	table.FeatureInfo, table.RowSum = *t.chooser.info, t.chooser.rowSum
	kind.Features = &table
	return nil
}

// finishTypes reads back what was written, since only now are the types known: it checks
// vertices and pairs against them, and counts each relation. It returns what enters the fingerprint.
func (w *DatasetWriter) finishTypes(info *Info, files fileTable) (contents []any, err error) {
	written := &Dataset{Info: *info, folder: &folder{dir: w.dir, files: files}}
	defer func() { err = errors.Join(err, written.Close()) }()
	switch rows := w.relations.summary.Rows; {
	case info.StoresRelations() && rows != info.Edges:
		return nil, fmt.Errorf("%d of the %d edges have their relations, which the types of their ends do not tell", rows, info.Edges)
	case info.StoresRelations():
		contents = append(contents, record(files, w.relations))
	case rows > 0:
		if err := os.Remove(written.folder.path(relationsName)); err != nil {
			return nil, err
		}
	}
	tally := newRelationTally(info)
	err = drain(written.withRelations(written.ScanPairs()), tally.add)
	for _, set := range PairSets() {
		err = firstError(err, drain(written.ScanHeldOut(set), func(*Edges) error { return nil }))
	}
	idHashes, idErr := hashTypeIDs(written)
	if err := firstError(err, idErr); err != nil {
		return nil, err
	}
	info.RelationSum = tally.sum
	for i, r := range info.Relations {
		info.Relations[i].Edges = tally.arcs[i]
		contents = append(contents, r.From, r.To, r.Predicted)
	}
	for t, kind := range info.Types {
		if contents = append(contents, kind.Vertices, kind.IDType, kind.Labelled, kind.features().Width); kind.Features == nil {
			continue
		}
		content := record(files, w.tables[t].writer)
		if contents = append(contents, content); kind.Features.Random != "" {
			kind.Features.Random = fingerprint(idHashes[t], content)
		}
	}
	return contents, nil
}

// hashTypeIDs returns a hash of each type's ids, and checks that they are what the type says.
func hashTypeIDs(d *Dataset) ([]uint64, error) {
	hashes, vertex := make([]uint64, len(d.Types)), uint32(0)
	var own IDs
	return hashes, drain(d.ScanVertices(), func(b *Vertices) error {
		for i := range b.Label {
			t := d.TypeOf(vertex)
			own.Type = cmp.Or(d.Types[t].IDType, d.IDType)
			own.Reset()
			if err := own.AppendAs(&b.IDs, i); err != nil {
				return fmt.Errorf("the type %q: %w", d.Types[t].Name, err)
			}
			hashes[t] = own.extendHash(hashes[t], 0)
			vertex++
		}
		return nil
	})
}

func drain[B any](batches iter.Seq2[B, error], use func(B) error) error {
	for b, err := range batches {
		if err == nil {
			err = use(b)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
