//go:build !purego

package kernel

import "golang.org/x/sys/cpu"

func vectorSets() []*Set {
	if !cpu.X86.HasAVX2 || !cpu.X86.HasFMA || !cpu.X86.HasBMI1 || !cpu.X86.HasBMI2 || !cpu.X86.HasPOPCNT {
		return nil
	}
	avx2 := Set{
		Name:  "avx2",
		Dense: denseAVX2, Sparse: sparseAVX2, Scaled: scaledAVX2,
		Outer: outerAVX2, OuterWidth: OuterWidthAVX2, Lanes: 8, MarkNonZero: markNonZeroAVX2, MarkActive: markActiveAVX2, MarkRows: markRowsAVX2,
		Dots: dotsAVX2, PlaceDots: placeDotsAVX2, Pick: pickAVX2, MarkBits: markBitsAVX2, Widen: widenAVX2, Narrow: narrowAVX2,
		Softmax: softmaxAVX2, Targets: targetsAVX2, Adam: adamAVX2,
		Normalize: normalizeAVX2, NormGradient: normGradientAVX2, NormSums: normSumsAVX2, Deviations: deviationsAVX2, Moments: momentsAVX2,
		LogSums: logSumsAVX2, TargetWeights: targetWeightsAVX2, SourceWeights: sourceWeightsAVX2, Weighted: weightedAVX2, HeadDots: headDotsAVX2,
		Copy: copyAVX2, Add: addAVX2, Stream: streamAVX2, LogAdd: logAddAVX2, Dequantize: dequantizeAVX2, Difference: differenceAVX2,
		Round: roundAVX2, Restore: restoreAVX2, RestoreAdd: restoreAddAVX2, RestoreStream: restoreStreamAVX2,
		Unit: unitAVX2, UnitGradient: unitGradientAVX2, SumExps: sumExpsAVX2, PoolWeights: poolWeightsAVX2, Arcs: arcsAVX2,
	}
	if !cpu.X86.HasAVX512F || !cpu.X86.HasAVX512DQ || !cpu.X86.HasAVX512BW || !cpu.X86.HasAVX512VL {
		return []*Set{&avx2}
	}
	s := avx2
	s.Name, s.Outer, s.Dots, s.Moments, s.Round = "avx512", outerAVX512, dotsAVX512, momentsAVX512, roundAVX512
	s.Dense, s.Sparse, s.Scaled = byWidth(s.Dense, denseAVX512), byWidth(s.Sparse, sparseAVX512), byWidth(s.Scaled, scaledAVX512)
	s.Normalize, s.NormGradient = byWidth(s.Normalize, normalizeAVX512), byWidth(s.NormGradient, normGradientAVX512)
	s.NormSums, s.Deviations = byWidth(s.NormSums, normSumsAVX512), byWidth(s.Deviations, deviationsAVX512)
	s.LogSums, s.TargetWeights, s.SourceWeights, s.Weighted = logSumsAVX512, targetWeightsAVX512, sourceWeightsAVX512, weightedAVX512
	s.Restore, s.RestoreAdd = byWidth(s.Restore, restoreAVX512), byWidth(s.RestoreAdd, restoreAddAVX512)
	s.RestoreStream, s.Softmax = byWidth(s.RestoreStream, restoreStreamAVX512), byWidth(s.Softmax, softmaxAVX512)
	s.SumExps, s.PoolWeights, s.Arcs = sumExpsAVX512, poolWeightsAVX512, byWidth(s.Arcs, arcsAVX512)
	s.OuterWidth, s.Lanes, s.Pick, s.WideSparse = MaxOuterWidth, 16, pickAVX512, wideSparseAVX512
	s.MarkNonZero, s.MarkActive, s.MarkRows, s.MarkBits = markNonZeroAVX512, markActiveAVX512, markRowsAVX512, markBitsAVX512
	if !cpu.X86.HasAVX512BF16 {
		return []*Set{&s, &avx2}
	}
	pairs := s
	pairs.Name, pairs.DensePairs, pairs.Interleave = "avx512-bf16", byWidth(densePairsNarrow, densePairsAVX512), interleaveAVX512
	return []*Set{&pairs, &s, &avx2}
}

// byWidth leaves rows of half a cache line to the narrow kernel.
func byWidth[Op interface{ narrow() bool }](narrow, wide func(Op)) func(Op) {
	return func(op Op) {
		if op.narrow() {
			narrow(op)
		} else {
			wide(op)
		}
	}
}

func (o *Output) narrow() bool    { return o.Width < Line }
func (op *Softmax) narrow() bool  { return op.Cols <= Line/2 }
func (op *Arcs) narrow() bool     { return op.Cols <= Line/2 }
func (op *Transfer) narrow() bool { return op.Cols <= Line/2 }

func adamAVX2(op *Adam) {
	adamVectorsAVX2(op)
	rest, done := *op, len(op.Weights)&^7
	rest.Weights, rest.Gradients = op.Weights[done:], op.Gradients[done:]
	rest.Mean, rest.Variance = op.Mean[done:], op.Variance[done:]
	adamPlain(&rest)
}
