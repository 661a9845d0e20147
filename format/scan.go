package format

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"path/filepath"
	"slices"
	"sync"

	"cdfgnn/format/internal/arrowio"
)

// folder opens the files of a manifest on demand, and verifies each once.
type folder struct {
	dir   string
	files fileTable

	mu     sync.Mutex
	opened map[string]func() (*arrowio.Mapping, error)
}

func (f *folder) path(name string) string { return filepath.Join(f.dir, name) }

func (f *folder) open(name string) (*arrowio.Mapping, error) {
	entry, listed := f.files[name]
	if !listed {
		return nil, fmt.Errorf("%s: %s is not listed", f.path(manifestName), name)
	}
	f.mu.Lock()
	open := f.opened[name]
	if open == nil {
		open = sync.OnceValues(func() (*arrowio.Mapping, error) {
			return arrowio.Map(f.path(name), entry.Size, uint64(entry.XXH3))
		})
		if f.opened == nil {
			f.opened = map[string]func() (*arrowio.Mapping, error){}
		}
		f.opened[name] = open
	}
	f.mu.Unlock()
	return open()
}

// verify opens the named files, and reports each one that fails.
func (f *folder) verify(names []string) error {
	errs := make([]error, len(names))
	for i, name := range names {
		_, errs[i] = f.open(name)
	}
	return errors.Join(errs...)
}

func (f *folder) close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	var errs []error
	for _, open := range f.opened {
		if mapping, err := open(); err == nil {
			errs = append(errs, mapping.Close())
		}
	}
	f.opened = nil
	return errors.Join(errs...)
}

// releaseBytes is how much a scan reads before it gives the pages back.
const releaseBytes = 256 << 10

// scan iterates over a file of so many rows. Begin returns the batch to reuse,
// whose shape gives the schema, and the check; each run of the iterator calls it anew.
func scan[B any](f *folder, name string, rows int64, l layout[B], begin func() (B, check[B])) iter.Seq2[B, error] {
	return func(yield func(B, error) bool) {
		var none B
		mapping, err := f.open(name)
		if err != nil {
			yield(none, err)
			return
		}
		batch, valid := begin()
		err = readBatches(mapping, l.fields(batch), rows, func(columns []column, n int) (bool, error) {
			batch = l.view(batch, columns)
			if err := valid(batch, 0, n); err != nil {
				return false, err
			}
			return yield(batch, nil), nil
		})
		if err != nil {
			yield(none, fmt.Errorf("%s: %w", f.path(name), err))
		}
	}
}

func readBatches(mapping *arrowio.Mapping, fields []field, rows int64, use func([]column, int) (more bool, err error)) error {
	released := 0
	defer func() { mapping.Release(released, len(mapping.Data)) }()
	reader, err := arrowio.NewReader(mapping.Data, fields)
	if err != nil {
		return err
	}
	for left := rows; ; {
		columns, n, err := reader.Next()
		switch left -= int64(n); {
		case errors.Is(err, io.EOF) && left == 0:
			return nil
		case errors.Is(err, io.EOF):
			return fmt.Errorf("%d rows, where the manifest says %d", rows-left, rows)
		case err != nil:
			return err
		case left < 0:
			return fmt.Errorf("more rows than the manifest's %d", rows)
		case len(fields) == 2 && fields[0].List && !slices.Equal(columns[0].Offsets, columns[1].Offsets):
			return errors.New("a sparse row has unequal numbers of columns and values")
		}
		if more, err := use(columns, n); !more {
			return err
		}
		if at := reader.Position(); at-released >= releaseBytes {
			mapping.Release(released, at)
			released = at
		}
	}
}

// zip joins the batches of two files that are cut alike. Join reports whether
// they are of one length; path is that of the second file.
func zip[A, B, C any](first iter.Seq2[A, error], second iter.Seq2[B, error], path string, join func(A, B) (C, bool)) iter.Seq2[C, error] {
	return func(yield func(C, error) bool) {
		var none C
		next, stop := iter.Pull2(second)
		defer stop()
		for a, err := range first {
			if err != nil {
				yield(none, err)
				return
			}
			b, err, aligned := next()
			if err != nil {
				yield(none, err)
				return
			}
			var joined C
			if aligned {
				joined, aligned = join(a, b)
			}
			if !aligned {
				yield(none, fmt.Errorf("%s: its record batches are not those of %s", path, edgesName))
				return
			}
			if !yield(joined, nil) {
				return
			}
		}
		// Both files have the manifest's number of rows, or the second says so here.
		if _, err, _ := next(); err != nil {
			yield(none, err)
		}
	}
}

func scanFeatures(f *folder, name string, info FeatureInfo, rows int64) iter.Seq2[*Features, error] {
	if info.Width == 0 {
		return func(func(*Features, error) bool) {}
	}
	return scan(f, name, rows, featureLayout, func() (*Features, check[*Features]) {
		return &Features{Width: info.Width, Sparse: info.Encoding == Sparse}, checkColumns
	})
}

func scanRelations(f *folder, name string, rows int64) iter.Seq2[[]uint32, error] {
	return scan(f, name, rows, relationLayout, func() ([]uint32, check[[]uint32]) { return nil, anyUint32 })
}
