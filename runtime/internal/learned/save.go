package learned

import (
	"cmp"
	"errors"
	"iter"

	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/weights"
)

var errNoMaster = errors.New("some vertex has no master, or more than one: run gpart verify")

// request is what rank 0 needs of all workers in order to go on with its work.
type request struct {
	want
	// These are rank 0's alone: where the rows go, or the ids.
	block []float32
	ids   *idWriter
}

// want is the part of a request that every worker gets.
type want struct {
	kind                wantKind
	table               Table
	group, first, count int64
}

type wantKind int64

const (
	wantNothing wantKind = iota // the work is done
	wantRows
	wantIDs
)

// OnRoot runs work on rank 0, where it may take any time, and may read the views of
// tables and of ids. The other workers supply their share of each. It is collective.
func (r *Rows) OnRoot(work func() error) error {
	var workErr, serveErr error
	// The work is a coroutine, since the transport must not be used while it is being patient.
	next, stop := iter.Pull(func(yield func(request) bool) {
		r.ask = func(q request) error {
			yield(q)
			return serveErr
		}
		if r.Host.Rank() == 0 {
			workErr = work()
		}
	})
	defer stop()
	defer r.release()
	for serveErr == nil {
		var q request
		if serveErr = r.Host.Patiently(func() error { q, _ = next(); return workErr }); serveErr != nil {
			break
		}
		var wanted []want
		if wanted, serveErr = collective.FromRoot(r.Host, []want{q.want}); serveErr != nil {
			break
		}
		switch w := wanted[0]; w.kind {
		case wantNothing:
			return nil
		case wantRows:
			serveErr = r.gather(q.block, w)
		case wantIDs:
			serveErr = r.gatherIDs(r.Groups[w.group], q.ids)
		}
	}
	return serveErr
}

// Views returns a table as the tensors of a file, for the work of OnRoot to read.
func (r *Rows) Views(table Table) (views weights.Views) {
	width := r.Width
	for i, g := range r.Groups {
		views = append(views, weights.View{
			Name: g.Tensor, Shape: []int{int(g.Vertices), width}, Block: blockRows(width) * width,
			Read: func(block []float32, from int) error {
				return r.ask(request{want: want{wantRows, table, int64(i), int64(from / width), int64(len(block) / width)}, block: block})
			},
		})
	}
	return views
}

// gather fills rank 0's block with the rows that it wants.
func (r *Rows) gather(block []float32, w want) error {
	g := r.Groups[w.group]
	table := g.Matrix(w.table)
	err := r.Host.Patiently(func() error {
		r.hold(g, table)
		r.findMasters(g.Graph, g.First+w.first, int(w.count))
		return r.download(table)
	})
	if err != nil {
		return err
	}
	positions, err := collective.ToRoot(r.Host, r.positions)
	if err != nil {
		return err
	}
	values, err := collective.ToRoot(r.Host, r.values)
	if err == nil && len(values) != len(block) {
		err = errNoMaster
	}
	for i := 0; err == nil && i < len(positions); i++ {
		copy(block[int(positions[i])*r.Width:], values[i*r.Width:][:r.Width])
	}
	return cmp.Or(err, r.endBlock())
}
