package npz

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"iter"
	"slices"

	"cdfgnn/format"
)

// linkArrays are those of a link task beside its training edges. Features and negatives are left out if there are none.
func linkArrays(ctx context.Context, d *format.Dataset) []array {
	arrays := []array{scalar("num_nodes", d.Vertices)}
	if d.Features.Width > 0 {
		arrays = append(arrays, sharedFeatures(ctx, d))
	}
	return append(arrays, heldOutArrays(ctx, d, "", 0, 0)...)
}

func scalar(name string, value int64) array {
	return array{name, typeInt64, nil, func(w io.Writer) error { return writeValues(w, []int64{value}) }}
}

// heldOutArrays count their sources from one dense id, and their targets from another.
func heldOutArrays(ctx context.Context, d *format.Dataset, suffix string, firstSource, firstTarget int64) (arrays []array) {
	sources, targets := endsU, endsV
	if from, to := d.Sides(); from.First > to.First {
		sources, targets = targets, sources
	}
	for _, set := range format.PairSets() {
		if d.HeldOut[set] > 0 || set == format.ValidEdges || set == format.TestEdges {
			pairs := d.ScanHeldOut(set)
			arrays = append(arrays, indexArray(string(set)+suffix, d.HeldOut[set], endRow(ctx, pairs, sources, firstSource), endRow(ctx, pairs, targets, firstTarget)))
		}
	}
	return arrays
}

func endsU(b *format.Edges) []uint32 { return b.U }

func endsV(b *format.Edges) []uint32 { return b.V }

// endRow writes one end of each pair, counted from the dense id first.
func endRow(ctx context.Context, pairs iter.Seq2[*format.Edges, error], ends func(*format.Edges) []uint32, first int64) func(io.Writer) error {
	return stream(ctx, pairs, func(dst []int64, b *format.Edges) []int64 {
		for _, vertex := range ends(b) {
			dst = append(dst, int64(vertex)-first)
		}
		return dst
	})
}

// sideArrays give each vertex's side and the sides' names, if there are two.
func sideArrays(d *format.Dataset) []array {
	if len(d.Types) == 0 {
		return nil
	}
	sides := func(w io.Writer) error {
		const batchVertices = 64 << 10
		for side, t := range d.Types {
			batch := slices.Repeat([]int64{int64(side)}, batchVertices)
			for left := t.Vertices; left > 0; left -= batchVertices {
				if err := writeValues(w, batch[:min(left, batchVertices)]); err != nil {
					return err
				}
			}
		}
		return nil
	}
	// NumPy pads its strings to one length, in UTF-32.
	first, second := []rune(d.Types[0].Name), []rune(d.Types[1].Name)
	length := max(len(first), len(second))
	padded := make([]rune, 2*length)
	copy(padded, first)
	copy(padded[length:], second)
	return []array{
		{"side", typeInt64, []int64{d.Vertices}, sides},
		{"type_names", fmt.Sprint("<U", length), []int64{2}, func(w io.Writer) error { return binary.Write(w, binary.LittleEndian, padded) }},
	}
}
