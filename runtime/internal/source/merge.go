package source

import (
	"errors"
	"iter"
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/sys/hugepage"
)

// windowValues bounds a merged batch, in 4-byte values, and windowVertices its rows.
const windowValues, windowVertices = 1 << 18, 1 << 12

// Merged returns the manifest that the parts would have as one.
func Merged(p format.Partition) format.Partition {
	p.Hosts, p.Devices, p.Parts = 1, 1, []format.PartInfo{onePart(p.Dataset)}
	return p
}

// MergeBytes is the memory that the scans of merged parts need.
func MergeBytes(p format.Partition) (bytes int64) {
	// A reader has its batches, and the folio of the page cache that it stands in.
	const readerBytes = 3<<19 + hugepage.Bytes
	for _, part := range p.Parts {
		nonZeros := part.FeatureNonZeros
		for t := range p.Dataset.Types {
			nonZeros = max(nonZeros, part.OfType(t).FeatureNonZeros)
		}
		bytes += 4*part.Vertices + min(readerBytes, 64*(part.Vertices+part.Edges)+4*nonZeros)
	}
	return bytes
}

// Merge returns all parts as one, whose local ids are the global ones.
func (in *Input) Merge() *Part {
	if len(in.Parts) == 1 {
		return in.Open(0)
	}
	m, info := &merged{data: in.Dataset}, onePart(in.Dataset)
	for i := range in.Parts {
		m.parts = append(m.parts, in.stored(i))
	}
	return &Part{info, stored{m, info, in.Dataset}}
}

// merged reads all parts side by side. Each lists its replicas by global id, so
// the rows of a window of ids come next in every one.
type merged struct {
	data  format.Info
	parts []*format.Part
}

func (m *merged) all() format.VertexType { return format.VertexType{Vertices: m.data.Vertices} }

// cursor is a place in a scan.
type cursor[B any] struct {
	next     func() (B, error, bool)
	size     func(B) int
	batch    B
	at, rows int
	err      error
}

// more reports whether batch has a row at at.
func (c *cursor[B]) more() bool {
	for ; c.at == c.rows; c.at, c.rows = 0, c.size(c.batch) {
		var ok bool
		if c.batch, c.err, ok = c.next(); c.err != nil || !ok {
			return false
		}
	}
	return true
}

// lack explains a cursor that ended too soon.
func (c *cursor[B]) lack() error {
	if c.err != nil {
		return c.err
	}
	return errInconsistent
}

// cursors starts a scan of every part.
func cursors[B any](m *merged, scan func(*format.Part) iter.Seq2[B, error], size func(B) int) (list []cursor[B], stop func()) {
	var stops []func()
	for _, part := range m.parts {
		next, stop := iter.Pull2(scan(part))
		list, stops = append(list, cursor[B]{next: next, size: size}), append(stops, stop)
	}
	return list, func() {
		for _, stop := range stops {
			stop()
		}
	}
}

// replica is row i of a batch of a part, and the slot of its vertex in the window.
type replica struct {
	*format.Replicas
	part, i, slot int
}

func (r replica) isMaster() bool { return int(r.Master[r.i]) == r.part }

// walk visits every replica of some vertices, a window at a time, and yields what flush makes of each window.
func walk[B any](m *merged, vertices format.VertexType, window int, visit func(replica) error, flush func(start, count int) (B, error), yield func(B, error) bool) {
	replicas, stop := cursors(m, (*format.Part).ScanReplicas, func(b *format.Replicas) int { return len(b.Global) })
	defer stop()
	masters := make([]uint8, window)
	for part := range replicas {
		for c := &replicas[part]; c.more() && int64(c.batch.Global[c.at]) < vertices.First; {
			c.at++
		}
		if err := replicas[part].err; err != nil {
			var none B
			yield(none, err)
			return
		}
	}
	for start, end := int(vertices.First), int(vertices.First+vertices.Vertices); start < end; start += window {
		count := min(window, end-start)
		var err error
		for part := 0; part < len(replicas) && err == nil; part++ {
			c := &replicas[part]
			for ; err == nil && c.more() && int(c.batch.Global[c.at]) < start+count; c.at++ {
				r := replica{c.batch, part, c.at, int(c.batch.Global[c.at]) - start}
				if err = visit(r); r.isMaster() {
					masters[r.slot] = min(masters[r.slot]+1, 2)
				}
			}
			err = errors.Join(err, c.err)
		}
		if err == nil && slices.ContainsFunc(masters[:count], func(n uint8) bool { return n != 1 }) {
			err = errInconsistent
		}
		clear(masters)
		var batch B
		if err == nil {
			batch, err = flush(start, count)
		}
		if !yield(batch, err) || err != nil {
			return
		}
	}
}

func (m *merged) ScanReplicas() iter.Seq2[*format.Replicas, error] {
	return func(yield func(*format.Replicas, error) bool) {
		const n = windowVertices
		all := format.Replicas{Global: make([]uint32, n), Degree: make([]uint32, n), Label: make([]int32, n), Split: make([]uint8, n), Master: make([]uint32, n)}
		var weights [3][n]float32
		// The ids are kept as they come, and put in order at the end of the window.
		ids, sorted, order := format.IDs{Type: m.data.IDType}, format.IDs{Type: m.data.IDType}, make([]int, n)
		walk(m, m.all(), n, func(r replica) error {
			if r.isMaster() {
				all.Global[r.slot], all.Degree[r.slot], all.Label[r.slot], all.Split[r.slot] = r.Global[r.i], r.Degree[r.i], r.Label[r.i], r.Split[r.i]
				order[r.slot] = ids.Len()
				if ids.AppendRow(&r.IDs, r.i); r.InWeight != nil {
					weights[0][r.slot], weights[1][r.slot], weights[2][r.slot] = r.InWeight[r.i], r.OutWeight[r.i], r.EitherWeight[r.i]
				}
			}
			return nil
		}, func(_, count int) (*format.Replicas, error) {
			sorted.Reset()
			for _, i := range order[:count] {
				sorted.AppendRow(&ids, i)
			}
			ids.Reset()
			b := &format.Replicas{
				Global: all.Global[:count], IDs: sorted, Degree: all.Degree[:count], LocalDegree: all.Degree[:count],
				Label: all.Label[:count], Split: all.Split[:count], Master: all.Master[:count],
			}
			if !m.data.Plain() {
				b.InWeight, b.OutWeight, b.EitherWeight = weights[0][:count], weights[1][:count], weights[2][:count]
			}
			return b, nil
		}, yield)
	}
}

// mergeRows yields the masters' rows of a file with so many values for each replica of some vertices.
func mergeRows[B any](m *merged, vertices format.VertexType, width int, scan func(*format.Part) iter.Seq2[B, error], size func(B) int, copyRow func(b B, dst []float32, i int), batch func([]float32) B) iter.Seq2[B, error] {
	return func(yield func(B, error) bool) {
		if width == 0 {
			return
		}
		rows, stop := cursors(m, scan, size)
		defer stop()
		window := max(1, min(windowVertices, windowValues/width))
		values := make([]float32, window*width)
		walk(m, vertices, window, func(r replica) error {
			c := &rows[r.part]
			if !c.more() {
				return c.lack()
			}
			if r.isMaster() {
				copyRow(c.batch, values[r.slot*width:][:width], c.at)
			}
			c.at++
			return nil
		}, func(_, count int) (B, error) { return batch(values[:count*width]), nil }, yield)
	}
}

func (m *merged) ScanFeatures() iter.Seq2[*format.Features, error] {
	return m.mergeFeatures(m.all(), m.data.Features.Width, (*format.Part).ScanFeatures)
}

func (m *merged) ScanTypeFeatures(t int) iter.Seq2[*format.Features, error] {
	kind, width := m.data.Types[t], 0
	if kind.Features != nil {
		width = kind.Features.Width
	}
	return m.mergeFeatures(kind, width, func(part *format.Part) iter.Seq2[*format.Features, error] { return part.ScanTypeFeatures(t) })
}

func (m *merged) mergeFeatures(vertices format.VertexType, width int, scan func(*format.Part) iter.Seq2[*format.Features, error]) iter.Seq2[*format.Features, error] {
	return mergeRows(m, vertices, width, scan, (*format.Features).Len, (*format.Features).CopyRow,
		func(values []float32) *format.Features { return &format.Features{Width: width, Values: values} })
}

func (m *merged) ScanTargets() iter.Seq2[*format.Targets, error] {
	width := len(m.data.TargetNames)
	return mergeRows(m, m.data.Labelled(), width, (*format.Part).ScanTargets, (*format.Targets).Len,
		func(b *format.Targets, dst []float32, i int) { copy(dst, b.Row(i)) },
		func(values []float32) *format.Targets { return &format.Targets{Width: width, Values: values} })
}

func (m *merged) ScanMirrors() iter.Seq2[*format.Links, error] {
	return func(func(*format.Links, error) bool) {}
}

func (m *merged) ScanMasters() iter.Seq2[*format.Links, error] { return m.ScanMirrors() }
