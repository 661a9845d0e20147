package main

import (
	"math"
	"slices"

	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// quadShift turns a count of Quads into bytes.
const quadShift = 4

// stepEdges is how many edges are scored at a time.
const stepEdges = kernel.QuadSlack

// scoreLookahead is how many edges ahead the scores are prefetched.
const scoreLookahead = 48

// columnBase returns the address that column zero would have in a matrix.
func columnBase(op operands, matrix, stride string) reg.GPVirtual {
	base, skipped := op.load(matrix), op.bytes(stride)
	IMULQ(op.field("FirstColumn"), skipped)
	SUBQ(skipped, base)
	return base
}

// quadBase returns the address that the Quad of edge zero would have.
func quadBase(op operands, quads string) reg.GPVirtual {
	base, skipped := op.load(quads), copyOf(at(op.load("Offsets")))
	SHLQ(Imm(quadShift), skipped)
	SUBQ(skipped, base)
	return base
}

func spilled(r reg.Register) Mem {
	local := AllocLocal(8)
	MOVQ(r, local)
	return local
}

// scorer fills vectors with the Quads of consecutive edges. Past the end of a
// row it repeats an edge, and masks it out of sums.
type scorer struct {
	isa
	op                    operands
	row, k, stop, columns reg.GPVirtual
	weights, sloped       Mem
	far, logSums, dots    reg.GPVirtual
}

func newScorer(set isa, name string) *scorer {
	op := begin[kernel.Scores](name + set.name)
	return &scorer{
		isa: set, op: op, row: zero(), k: GP64(), stop: GP64(), columns: op.load("Columns"), far: columnBase(op, "Far", "ScoreStride"),
		weights: spilled(quadBase(op, "Weights")), sloped: spilled(quadBase(op, "Sloped")),
	}
}

// vectors is how many a step fills.
func (s *scorer) vectors() int { return stepEdges * len(kernel.Quad{}) / s.lanes }

// eachRow stores what the body returns as the row's total.
func (s *scorer) eachRow(body func(near vector) vector) {
	flushingDenormals(func() {
		loop(s.row, s.op.field("Rows"), 1, func() {
			total, offset := body(s.quad(at(s.op.row("Near", "ScoreStride", s.row)))), copyOf(s.row)
			SHLQ(Imm(quadShift), offset)
			VMOVUPS(total.AsX(), indexed(s.op.load("Totals"), offset, 1))
		})
	})
	end()
}

func (s *scorer) eachEdge(body func()) {
	offsets := indexed(s.op.load("Offsets"), s.row, 8)
	MOVQ(offsets, s.k)
	MOVQ(offsets.Offset(8), s.stop)
	loop(s.k, s.stop, stepEdges, body)
}

func (s *scorer) quads(base Mem) Mem {
	r := copyOf(s.k)
	SHLQ(Imm(quadShift), r)
	ADDQ(base, r)
	return at(r)
}

// inRow masks the edges that the row still has, in each vector of a step.
func (s *scorer) inRow() (masks []vector) {
	count, most := copyOf(s.stop), GP64()
	SUBQ(s.k, count)
	MOVQ(U32(stepEdges), most)
	CMPQ(count, most)
	CMOVQGT(most, count)
	SHLQ(Imm(quadShift), count)
	start := window(count)
	for i := range s.vectors() {
		masks = append(masks, s.load(start.Offset(i*s.bytes())))
	}
	return masks
}

// addInRow adds a step's vectors to the total.
func (s *scorer) addInRow(total vector, step []vector) {
	for i, mask := range s.inRow() {
		VADDPS(s.apply(VANDPS, step[i], mask), total, total)
	}
}

// gather returns the Quads that a step's columns name: in Far, and then in
// matrices of LogStride.
func (s *scorer) gather(others ...reg.GPVirtual) [][]vector {
	eachQuad := func(entry Mem, body func(i int, from Mem)) {
		offset := GP64()
		for i, base := range append([]reg.GPVirtual{s.far}, others...) {
			if i < 2 {
				MOVL(entry, offset.As32())
				IMULQ(s.op.field([]string{"ScoreStride", "LogStride"}[i]), offset)
			}
			body(i, indexed(base, offset, 4))
		}
	}
	later := GP64()
	LEAQ(at(s.k).Offset(scoreLookahead+stepEdges), later)
	CMPQ(later, s.op.length("Columns"))
	unless(JGT, func() {
		for edge := range stepEdges {
			eachQuad(indexed(s.columns, s.k, 4).Offset(4*(scoreLookahead+edge)), func(_ int, from Mem) { PREFETCHT0(from) })
		}
	})
	found := make([][]vector, 1+len(others))
	for edge := range stepEdges {
		k := GP64()
		LEAQ(at(s.k).Offset(edge), k)
		if edge > 0 {
			CMPQ(k, s.stop)
			CMOVQGE(s.k, k)
		}
		eachQuad(indexed(s.columns, k, 4), func(i int, from Mem) {
			place := edge % (stepEdges / s.vectors())
			if place == 0 {
				found[i] = append(found[i], s.quad(from))
			} else if v := found[i][len(found[i])-1]; s.lanes == 8 {
				VINSERTF128(Imm(1), from, v, v)
			} else {
				VINSERTF32X4(Imm(uint64(place)), from, v, v)
			}
		})
	}
	return found
}

// leak returns the leaky ReLU of x, and its slope.
func (s *scorer) leak(x vector) (score, slope vector) {
	slope = s.choose(s.where(x, greater, s.zeros(1)[0]), s.constant(1), s.constant(backend.AttentionSlope))
	return s.apply(VMULPS, x, slope), slope
}

func logSums(set isa) {
	s := newScorer(set, "logSums")
	s.eachRow(func(near vector) vector {
		peak, sum := s.constant(math.Inf(-1)), s.zeros(1)[0]
		s.eachEdge(func() {
			fars, scores := s.gather()[0], s.quads(s.weights)
			for i, far := range fars {
				score, _ := s.leak(s.apply(VADDPS, near, far))
				VMOVUPS(score, scores.Offset(i*s.bytes()))
				VMAXPS(score, peak, peak)
			}
		})
		s.reduceQuads(VMAXPS, peak)
		s.eachEdge(func() {
			scores, gaps := s.quads(s.weights), make([]vector, s.vectors())
			for i := range gaps {
				gaps[i] = s.apply(VSUBPS, s.load(scores.Offset(i*s.bytes())), peak)
			}
			s.addInRow(sum, s.exps(gaps))
		})
		s.reduceQuads(VADDPS, sum)
		return s.apply(VADDPS, peak, s.log(sum))
	})
}

func edgeWeights(set isa, name string, byColumn bool) {
	s := newScorer(set, name)
	if byColumn {
		s.logSums, s.dots = columnBase(s.op, "LogSums", "LogStride"), columnBase(s.op, "Dots", "LogStride")
	}
	s.eachRow(func(near vector) vector {
		var logSum vector
		if !byColumn {
			logSum = s.quad(at(s.op.row("LogSums", "LogStride", s.row)))
		}
		total := s.zeros(1)[0]
		s.eachEdge(func() {
			var found [][]vector
			if byColumn {
				found = s.gather(s.logSums, s.dots)
			} else {
				found = append(s.gather(), slices.Repeat([]vector{logSum}, s.vectors()))
			}
			gaps, slopes := make([]vector, s.vectors()), make([]vector, s.vectors())
			for i, far := range found[0] {
				gaps[i], slopes[i] = s.leak(s.apply(VADDPS, near, far))
				VSUBPS(found[1][i], gaps[i], gaps[i])
			}
			terms, weights, sloped := s.exps(gaps), s.quads(s.weights), s.quads(s.sloped)
			for i, term := range terms {
				VMOVUPS(term, weights.Offset(i*s.bytes()))
				VMULPS(slopes[i], term, term)
				VMOVUPS(term, sloped.Offset(i*s.bytes()))
				if byColumn {
					VMULPS(found[2][i], term, term)
				}
			}
			s.addInRow(total, terms)
		})
		s.reduceQuads(VADDPS, total)
		return total
	})
}

// weighted gives each lane its head's weight by one shuffle a vector.
func weighted(set isa) {
	// Shuffles stay in the registers that are left beside the sums, a mask, a Quad and its shuffled form.
	free := map[int]int{8: 16, 16: 32}[set.lanes] - 3
	op := begin[kernel.Weighted]("weighted" + set.name)
	last, inRow := set.lastVector(op.bytes("Cols"))
	weights, heads, row := op.load("Weights"), at(op.load("Heads")), zero()
	edges := newEdgeWalk(set, op)
	flushingDenormals(func() {
		for count := 1; count <= kernel.Band/set.lanes; count++ {
			CMPQ(last, U32((count-1)*set.bytes()))
			unless(JNE, func() {
				shuffles := make([]Op, count)
				for j := range shuffles {
					if shuffles[j] = heads.Offset(j * set.bytes()); j < free-count {
						shuffles[j] = set.load(shuffles[j])
					}
				}
				loop(row, op.field("Rows"), 1, func() {
					sums := set.zeros(count)
					edges.each(row, count*set.lanes, func(right Mem) {
						quad := set.quad(at(weights))
						ADDQ(Imm(1<<quadShift), weights)
						for j, sum := range sums {
							VFMADD231PS(right.Offset(j*set.bytes()), set.apply(VPERMILPS, quad, shuffles[j]), sum)
						}
					})
					dst := at(op.row("Dst", "Stride", row))
					for j, sum := range sums[:count-1] {
						VMOVUPS(sum, dst.Offset(j*set.bytes()))
					}
					set.storeMasked(sums[count-1], inRow, dst.Offset((count-1)*set.bytes()))
				})
			})
		}
	})
	end()
}

func (s isa) storeMasked(v, mask vector, to Mem) {
	if s.lanes == 8 {
		VMASKMOVPS(v, mask, to)
		return
	}
	bits := K()
	VPMOVD2M(mask, bits)
	VMOVUPS(v, bits, to)
}

func headDots() {
	op := begin[kernel.HeadDots]("headDotsAVX2")
	size, row := op.bytes("HeadWidth"), zero()
	last, inHead := avx2.lastVector(size)
	flushingDenormals(func() {
		loop(row, op.field("Rows"), 1, func() {
			dst, left, right, head := op.row("Dst", "Stride", row), op.row("Left", "InputStride", row), op.row("Right", "InputStride", row), zero()
			loop(head, op.field("Heads"), 1, func() {
				sum := avx2.zeros(1)[0]
				avx2.eachVector(last, func(offset reg.Register, isLast bool) {
					x := avx2.apply(VMULPS, avx2.load(indexed(left, offset, 1)), indexed(right, offset, 1))
					if isLast {
						VANDPS(inHead, x, x)
					}
					VADDPS(x, sum, sum)
				})
				avx2.reduce(VADDPS, sum)
				VMOVSS(sum.AsX(), indexed(dst, head, 4))
				ADDQ(size, left)
				ADDQ(size, right)
			})
		})
	})
	end()
}

func logAdd() {
	op := begin[kernel.Transfer]("logAddAVX2")
	size := op.bytes("Cols")
	flushingDenormals(func() {
		eachMove(op, func(now, later rowPair) {
			offset := zero()
			repeat(offset, size, avx2.bytes(), func() {
				later.prefetch(offset)
				a, b := avx2.load(indexed(now.dst, offset, 1)), avx2.load(indexed(now.src, offset, 1))
				// Equal infinities have no difference.
				gap := avx2.minusSize(avx2.apply(VANDPS, avx2.apply(VSUBPS, a, b), avx2.where(a, notEqual, b)))
				VMOVUPS(avx2.apply(VADDPS, avx2.apply(VMAXPS, a, b), avx2.log1p(avx2.exp(gap))), indexed(now.dst, offset, 1))
			})
		})
	})
	end()
}
