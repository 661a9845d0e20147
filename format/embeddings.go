package format

import (
	"io"

	"cdfgnn/format/internal/arrowio"
)

// Embeddings is a batch of vectors, end to end in Values, under the input's ids.
type Embeddings struct {
	IDs    IDs
	Values []float32
	// Types has the name of each vector's type, as UTF8, for a writer that takes them.
	Types IDs
}

// NewEmbeddingsWriter starts an Arrow file with the columns id and embedding,
// a fixed-size list of width float32, at least 1. It is uncompressed, so that
// any reader can map it. Closing the Writer does not close out.
func NewEmbeddingsWriter(out io.Writer, idType IDType, width int) *Writer[*Embeddings] {
	return newEmbeddingsWriter(out, idType, width, false)
}

// NewTypedEmbeddingsWriter is NewEmbeddingsWriter with a third column, type, for a graph whose ids are distinct only within a type.
func NewTypedEmbeddingsWriter(out io.Writer, idType IDType, width int) *Writer[*Embeddings] {
	return newEmbeddingsWriter(out, idType, width, true)
}

func newEmbeddingsWriter(out io.Writer, idType IDType, width int, typed bool) *Writer[*Embeddings] {
	l := layout[*Embeddings]{
		fields: func(b *Embeddings) []field {
			fields := []field{b.IDs.field(), {Name: "embedding", Type: arrowio.Float32, Width: width}}
			if typed {
				fields = append(fields, field{Name: "type", Type: arrowio.Text})
			}
			return fields
		},
		rows: func(b *Embeddings) int {
			if len(b.Values) != b.IDs.Len()*width || typed && (b.Types.Type != UTF8 || b.Types.Len() != b.IDs.Len()) {
				return -1
			}
			return b.IDs.Len()
		},
		columns: func(dst []column, b *Embeddings) []column {
			if dst = append(dst, b.IDs.column(), flat(b.Values)); typed {
				dst = append(dst, b.Types.column())
			}
			return dst
		},
	}
	to := destination{name: "embeddings", out: out, batchBytes: datasetBatchBytes}
	return newWriter(to, l, &Embeddings{IDs: IDs{Type: idType}}, func(b *Embeddings, _, _ int) error {
		return checkIDType(b.IDs.Type, idType)
	})
}
