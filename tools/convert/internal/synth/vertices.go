package synth

import (
	"math"
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/sys/ordered"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/job"
)

// RandomLabels gives every vertex one of the classes, with equal chances.
func RandomLabels(labels []int32, classes int, seed uint64) {
	r := newRandom(seed, forLabels, 0)
	for i := range labels {
		labels[i] = int32(r.below(uint64(classes)))
	}
}

// Shares are the parts of the labelled vertices that go to each split. Any rest goes to none.
type Shares struct{ Train, Valid, Test float64 }

// UsualShares are those of a split that the user did not ask for.
var UsualShares = Shares{0.6, 0.2, 0.2}

// shareOf rounds down, but not for the error of a decimal fraction in binary.
func shareOf(count uint64, share float64) uint64 {
	const billion = 1e9
	return count * uint64(math.Round(max(share, 0)*billion)) / billion
}

// Split draws the labelled vertices into the splits. Train takes what rounding leaves.
func Split(labels []int32, shares Shares, seed uint64) []uint8 {
	var left uint64
	for _, label := range labels {
		if label != format.NoLabel {
			left++
		}
	}
	valid, test := shareOf(left, shares.Valid), shareOf(left, shares.Test)
	none := shareOf(left, 1-shares.Train-shares.Valid-shares.Test)
	split := make([]uint8, len(labels))
	r := newRandom(seed, forSplit, 0)
	for i, label := range labels {
		if label == format.NoLabel {
			continue
		}
		switch draw := r.below(left); {
		case draw < valid:
			split[i] = format.SplitValid
			valid--
		case draw < valid+test:
			split[i] = format.SplitTest
			test--
		case draw < valid+test+none:
			none--
		default:
			split[i] = format.SplitTrain
		}
		left--
	}
	return split
}

// Features returns rows of unit noise. Given labels, each row is moved towards
// its class's centre, by so little that neighbours tell more than the row itself.
func Features(j *job.Job, vertices int64, width int, labels []int32, seed uint64) graph.Rows {
	type batch struct {
		first    int64
		features format.Features
	}
	pull := float32(1.2 / math.Sqrt(float64(width)))
	return func(emit func(*format.Features) error) error {
		j.Meter.Phase("drawing features", vertices, "vertices")
		var next int64
		return ordered.Run(j.Threads,
			func(b *batch) (bool, error) {
				rows := int(min(vertices-next, int64(max(1, (128<<10)/width))))
				b.first, next = next, next+int64(rows)
				b.features.Width, b.features.Values = width, slices.Grow(b.features.Values[:0], rows*width)[:rows*width]
				return rows > 0, j.Context.Err()
			},
			func(b *batch) error {
				vertex := b.first
				for row := range slices.Chunk(b.features.Values, width) {
					noise := newRandom(seed, forFeatures, uint64(vertex))
					for i := range row {
						row[i] = noise.normal()
					}
					if labels != nil {
						centre := newRandom(seed, forCentres, uint64(labels[vertex]))
						for i := range row {
							row[i] += float32(pull * centre.normal()) // the conversion forbids a fused multiply-add
						}
					}
					vertex++
				}
				return nil
			},
			func(b *batch) error {
				j.Meter.Add(int64(b.features.Len()))
				return emit(&b.features)
			})
	}
}
