// Package kernel holds the single-threaded inner loops of the CPU backend: a
// plain Go set, which defines each kernel, and assembly sets tested against it.
//
// Every kernel takes one struct of operands. Strides and positions count
// floats. The assembly checks no bounds; it assumes that its caller has.
//
// Products work on a band of at most 64 columns, so that an output row fits in
// registers. Dense reads its left factor through a row step and a depth step, so
// the one kernel serves A·B, Aᵀ·B and, with a constant on the left, column sums.
// It keeps a tile of six rows in registers and prefetches the caller's next
// operands as it goes. Sparse keeps one row, and prefetches the rows that later
// non-zeros name. Both end in the same epilogue, so bias, ReLU, dropout and the
// ReLU mask of the backward pass cost no trip to memory.
//
// Two more kernels compute the same products when ReLU and dropout have left
// many zeros. Outer is for a left factor that is mostly zeros: it is given a bit
// for each value that is not, and visits only those. Dots is for a result that a
// ReLU mask will mostly zero: it computes only the values that the mask keeps.
//
// Operands that InBF16 names hold bf16 values, two to a float. Kernels widen
// them as they load, and round as they store.
//
// Kernels that wait on memory gain nothing from AVX-512, and share their AVX2
// form. On amd64, where denormals can be slow, arithmetic kernels
// flush them for the length of a call. The message kernels never do, since all
// devices must agree on every bit.
//
// The amd64 assembly is generated. The generator cannot write arm64, so the two
// NEON loops are written out, and leave the epilogue to Go.
package kernel

//go:generate go run -tags purego ./generate -out vector_amd64.s

// Set is the kernels of one instruction set.
type Set struct {
	Name string

	Dense  func(*Dense)
	Sparse func(*Sparse)
	Scaled func(*Scaled)
	// WideSparse is Sparse for more than a Band, up to MaxWideWidth, into floats
	// and with no step but Stream. It is nil where registers are too few.
	WideSparse func(*Sparse)
	// DensePairs is Dense for factors whose every float is two bf16 values that are
	// neighbours in depth. It is nil without the processor's help.
	DensePairs func(*Dense)
	Interleave func(*Interleave)
	// Outer is nil in a set where it would not beat Dense. It takes at most
	// OuterWidth columns, in vectors of so many Lanes.
	Outer                             func(*Outer)
	OuterWidth, Lanes                 int
	MarkNonZero, MarkActive, MarkBits func(*Marks)
	MarkRows                          func(*RowMarks)
	Dots, PlaceDots                   func(*Dots)
	Pick                              func(*Pick)
	Softmax                           func(*Softmax)
	Adam                              func(*Adam)
	Targets                           func(*Targets)

	Normalize, NormGradient, NormSums, Deviations func(*Norm)
	Moments                                       func(*Moments)

	LogSums, TargetWeights, SourceWeights func(*Scores)
	Weighted                              func(*Weighted)
	HeadDots                              func(*HeadDots)

	Unit, UnitGradient   func(*Unit)
	SumExps, PoolWeights func(*PoolScores)
	Arcs                 func(*Arcs)

	// Copy and Add store, or add, each source row in its destination row.
	Copy, Add func(*Transfer)
	// Stream is Copy past the cache. Each destination row is whole Lines, aligned.
	Stream func(*Transfer)
	// Dequantize adds each quantized record to its destination row.
	Dequantize func(*Transfer)
	Difference func(*Difference)
	Round      func(*Round)
	// Restore and RestoreAdd store, or add, what each record of Round decodes to.
	// RestoreStream is to Restore as Stream is to Copy.
	Restore, RestoreAdd, RestoreStream func(*Transfer)
	// Widen and Narrow are Copy from bf16 and to bf16. They may write padding.
	Widen, Narrow func(*Transfer)
	// LogAdd stores log(exp(old) + exp(new)).
	LogAdd func(*Transfer)
}

// Available lists the sets that this processor runs, fastest first.
func Available() []*Set { return append(vectorSets(), &plain) }

var plain = Set{
	Name:  "go",
	Dense: densePlain, Sparse: sparsePlain, Softmax: softmaxPlain, Adam: adamPlain,
	Outer: outerPlain, OuterWidth: MaxOuterWidth, Lanes: lanes, MarkNonZero: markNonZeroPlain, MarkActive: markActivePlain, MarkRows: markRowsPlain,
	Dots: dotsPlain, PlaceDots: placeDotsPlain, Pick: pickPlain, MarkBits: markBitsPlain, Widen: widenPlain, Narrow: narrowPlain,
	Copy: copyPlain, Add: addPlain, Stream: copyPlain, Dequantize: dequantizePlain, Difference: differencePlain,
	Scaled: scaledPlain, Round: roundPlain, Restore: restorePlain, RestoreStream: restorePlain, RestoreAdd: restoreAddPlain, LogAdd: logAddPlain,
	Targets:   targetsPlain,
	Normalize: normalizePlain, NormGradient: normGradientPlain, NormSums: normSumsPlain, Deviations: deviationsPlain, Moments: momentsPlain,
	LogSums: logSumsPlain, TargetWeights: targetWeightsPlain, SourceWeights: sourceWeightsPlain, Weighted: weightedPlain, HeadDots: headDotsPlain,
	Unit: unitPlain, UnitGradient: unitGradientPlain, SumExps: sumExpsPlain, PoolWeights: poolWeightsPlain, Arcs: arcsPlain,
}
