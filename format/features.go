package format

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"cdfgnn/format/internal/arrowio"
	"cdfgnn/internal/dataset/edgesum"
)

// newFeatureWriter returns a Writer that stores rows of either encoding as info
// says, and counts their non-zeros in it. At width 0 it writes no file.
// Stored sees the rows as they go into the file.
func newFeatureWriter(to destination, info *FeatureInfo, stored check[*Features]) *Writer[*Features] {
	converted := &Features{Width: info.Width, Sparse: info.Encoding == Sparse}
	w := newWriter(to, featureLayout, converted, stored)
	if info.Width == 0 {
		w.finish = func() (arrowio.Summary, error) { return arrowio.Summary{}, nil }
	}
	store := w.append
	w.append = func(b *Features, lo, hi int) error {
		nonZeros, err := checkFeatures(b, lo, hi, info.Width)
		if err != nil || info.Width == 0 {
			return err
		}
		info.NonZeros += nonZeros
		if b.Sparse == converted.Sparse && (!b.Sparse || nonZeros == int64(b.Offsets[hi]-b.Offsets[lo])) {
			return store(b, lo, hi)
		}
		for i := lo; i < hi && err == nil; i++ {
			converted.Reset()
			converted.AppendRow(b, i)
			err = store(converted, 0, 1)
		}
		return err
	}
	return w
}

func anyFeatures(*Features, int, int) error { return nil }

func checkFeatures(b *Features, lo, hi, width int) (nonZeros int64, err error) {
	if b.Width != width {
		return 0, fmt.Errorf("rows of %d features in a file of %d", b.Width, width)
	}
	if err := checkColumns(b, lo, hi); err != nil {
		return 0, err
	}
	return countNonZeros(b, lo, hi)
}

func encodingFor(nonZeros, rows int64, width int) Encoding {
	if rows > 0 && nonZeros <= rows*int64(width)/4 {
		return Sparse
	}
	return Dense
}

// featureChooser writes a dataset's features in the encoding that suits the
// whole matrix. It guesses from the first rows, and rewrites the file at the
// end in the rare case that they misled it.
type featureChooser struct {
	dir, name   string
	compression Compression
	info        *FeatureInfo
	sample      Features
	file        *Writer[*Features] // nil while sampling

	sumsRows bool
	rows     uint32
	rowSum   uint64
}

func (c *featureChooser) writer() *Writer[*Features] {
	return &Writer[*Features]{name: c.name, rows: featureLayout.rows, append: c.append, finish: c.finish}
}

func (c *featureChooser) sumRows(b *Features, lo, hi int) error {
	for i := lo; i < hi && c.sumsRows; i++ {
		columns, values := b.Row(i)
		c.rowSum += edgesum.OfRow(c.rows, columns, values)
		c.rows++
	}
	return nil
}

const sampleRows, sampleValues = 4096, 1 << 19

func (c *featureChooser) append(b *Features, lo, hi int) error {
	if c.info.Width == 0 {
		if b.Width > MaxFeatureWidth {
			return fmt.Errorf("%d features; the limit is %d", b.Width, MaxFeatureWidth)
		}
		c.info.Width, c.sample = b.Width, Features{Width: b.Width, Sparse: true}
	}
	for ; c.file == nil && lo < hi; lo++ {
		if _, err := checkFeatures(b, lo, lo+1, c.info.Width); err != nil {
			return err
		}
		c.sample.AppendRow(b, lo)
		if c.sample.Len() == sampleRows || len(c.sample.Values) >= sampleValues {
			if err := c.guess(); err != nil {
				return err
			}
		}
	}
	if lo == hi {
		return nil
	}
	return c.file.append(b, lo, hi)
}

func (c *featureChooser) start(encoding Encoding) {
	c.info.Encoding, c.info.NonZeros, c.rows, c.rowSum = encoding, 0, 0, 0
	c.file = newFeatureWriter(fileIn(c.dir, c.name, datasetBatchBytes, c.compression), c.info, c.sumRows)
}

func (c *featureChooser) guess() error {
	sample := c.sample
	c.sample = Features{}
	c.start(encodingFor(int64(len(sample.Values)), int64(sample.Len()), sample.Width))
	if sample.Len() == 0 {
		return nil
	}
	return c.file.append(&sample, 0, sample.Len())
}

func (c *featureChooser) finish() (arrowio.Summary, error) {
	if c.info.Width == 0 {
		return arrowio.Summary{}, nil
	}
	if c.file == nil {
		if err := c.guess(); err != nil {
			return arrowio.Summary{}, err
		}
	}
	written, err := c.file.finish()
	best := encodingFor(c.info.NonZeros, written.Rows, c.info.Width)
	if err != nil || best == c.info.Encoding {
		return written, err
	}

	guessed := c.name + ".guessed"
	if err := os.Rename(filepath.Join(c.dir, c.name), filepath.Join(c.dir, guessed)); err != nil {
		return written, err
	}
	old := &folder{dir: c.dir, files: fileTable{guessed: {written.Size, digest(written.Checksum)}}}
	rows := scanFeatures(old, guessed, *c.info, written.Rows)
	c.start(best)
	for b, scanErr := range rows {
		if err = scanErr; err == nil {
			err = c.file.append(b, 0, b.Len())
		}
		if err != nil {
			break
		}
	}
	if err := errors.Join(err, old.close(), os.Remove(filepath.Join(c.dir, guessed))); err != nil {
		return written, err
	}
	return c.file.finish()
}
