package backend

// AttentionSlope is the leaky ReLU's slope below zero, as in PyG.
const AttentionSlope = 0.2

// Attender is the part of a Backend that has graph attention. It stores nothing
// for each edge: every operation works the scores out again.
type Attender interface {
	// LogSums sets op.LogSums to log Σⱼ exp(e) over each target's edges, or to −∞
	// if it has none here. No score is too large or too small for it.
	LogSums(op Attention)
	// Attend sets each target's row of dst to Σⱼ α·Values[j], head by head.
	Attend(dst Matrix, op Attention)
	// HeadDots sets dst[i][h] to the dot product of a[i] and b[i] within head h.
	HeadDots(dst, a, b Matrix)
	// AttendGradient is the backward pass of LogSums and Attend together.
	AttendGradient(op Attention, gradient AttentionGradient)
}

// Attention gives the edge from source j to target i, in head h, the score
// e = leakyReLU(Scores[j][h] + Scores[i][heads+h]) and the weight
// α = exp(e − LogSums[i][h]). The log-sums may cover more edges than these.
type Attention struct {
	// Edges has a row for each target and a column for each source; its values
	// are unused. The targets are its rows from FirstRow on.
	Edges                 Sparse
	FirstRow, FirstColumn int
	// Values and Scores have a row for each vertex from FirstColumn on, and so
	// for every source and every target. Heads share Values' columns evenly.
	Values, Scores Matrix
	// LogSums has a row for each target and a column for each head.
	LogSums Matrix
}

// AttentionGradient holds what the backward pass needs besides the Attention.
// An edge's score has the gradient
// d = α·(⟨Delta[i], Values[j]⟩ − Dots[i][h])·(1 or AttentionSlope).
type AttentionGradient struct {
	// Transposed has the same edges, with a row for each row of Values and a
	// column for each row of Delta.
	Transposed Sparse
	// Delta is the gradient of the targets' whole output, and Dots its HeadDots
	// with that output.
	Delta, Dots Matrix
	// Values is set to Σᵢ α·Delta[i]. Scores is set to the sums of d at both ends
	// of the edges. They are shaped like the Attention's, and overlap nothing.
	Values, Scores Matrix
}
