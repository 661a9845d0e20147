package main

import (
	"bytes"
	"fmt"
	"os"
	"regexp"
	"strconv"

	"cdfgnn/kernels/cpu/internal/kernel"
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// either emits the body for both formats of an operand, and runs the one that op asks for.
func either(op operands, operand kernel.InBF16, body func(bf16 bool)) {
	done := newLabel("either")
	TESTB(U8(operand), op.field("InBF16"))
	unless(JNZ, func() {
		body(false)
		JMP(done)
	})
	body(true)
	place(done)
}

func (s isa) widen(from Mem, to vector) vector {
	VPMOVZXWD(from, to)
	VPSLLD(Imm(16), to, to)
	return to
}

// value is the jth vector of a row, as an operand.
func (s isa) value(row Mem, j int, bf16 bool) Op {
	if bf16 {
		return s.widen(row.Offset(j*s.bytes()/2), s.vector())
	}
	return row.Offset(j * s.bytes())
}

// loadEither loads some columns of a row of an operand.
func (s isa) loadEither(op operands, operand kernel.InBF16, row Mem, from, to int) []vector {
	values := make([]vector, (to-from)/s.lanes)
	for j := range values {
		values[j] = s.vector()
	}
	either(op, operand, func(bf16 bool) {
		for j, v := range values {
			if column := from + j*s.lanes; bf16 {
				s.widen(row.Offset(2*column), v)
			} else {
				VMOVUPS(row.Offset(4*column), v)
			}
		}
	})
	return values
}

// zip makes two vectors the first and the second half of their lanes taken in turns.
func (s isa) zip(even, odd vector) {
	low, high := s.vector(), s.vector()
	if s.lanes == 8 {
		VUNPCKLPS(odd, even, low)
		VUNPCKHPS(odd, even, high)
		VPERM2F128(Imm(0x20), high, low, even)
		VPERM2F128(Imm(0x31), high, low, odd)
		return
	}
	turns := table("turns", 32, func(i int) uint32 { return uint32(i/2 + i%2*16) })
	for i, half := range []vector{low, high} {
		VMOVUPS(turns.Offset(i*s.bytes()), half)
		VPERMI2PS(odd, even, half)
	}
	VMOVAPS(low, even)
	VMOVAPS(high, odd)
}

// narrow overwrites a row, and returns the pieces of backend.ToBF16 of it. Its
// NaNs are quiet, so they need only be kept from being rounded.
func (s isa) narrow(row []vector) (pieces []reg.Register) {
	one, justUnderHalf := s.broadcast(word(1)), s.broadcast(word(0x7fff))
	for _, x := range row {
		up := s.vector()
		VPSRLD(Imm(16), x, up)
		VANDPS(one, up, up)
		VPADDD(justUnderHalf, up, up)
		if s.lanes == 8 {
			VANDPS(s.where(x, equal, x), up, up)
			VPADDD(up, x, x)
		} else {
			numbers := K()
			VCMPPS(equal, x, x, numbers)
			VPADDD(up, x, numbers, x)
		}
		VPSRLD(Imm(16), x, x)
	}
	for j := 0; j < len(row); j += kernel.Line / s.lanes {
		x := row[j]
		if s.lanes == 16 {
			VPMOVDW(x, x.AsY())
		} else {
			const inOrder = 0xd8
			VPACKUSDW(row[min(j+1, len(row)-1)], x, x)
			VPERMQ(U8(inOrder), x, x)
		}
		if len(row)*s.lanes < kernel.Line {
			return []reg.Register{x.AsX()}
		}
		pieces = append(pieces, x.AsY())
	}
	return pieces
}

func convert(name string, widens bool) {
	op := begin[kernel.Transfer](name)
	eachMove(op, func(now, later rowPair) {
		column := zero()
		repeat(column, op.field("Cols"), avx2.lanes, func() {
			if widens {
				PREFETCHT1(indexed(later.src, column, 2))
				VMOVUPS(avx2.widen(indexed(now.src, column, 2), YMM()), indexed(now.dst, column, 4))
			} else {
				PREFETCHT1(indexed(later.dst, column, 2))
				VMOVUPS(avx2.narrow([]vector{avx2.load(indexed(now.src, column, 4))})[0], indexed(now.dst, column, 2))
			}
		})
	})
	end()
}

func interleave() {
	op := begin[kernel.Interleave]("interleaveAVX512")
	dst, src, stride, left := op.load("Dst"), op.load("Src"), op.bytes("SrcStride"), op.load("Rows")
	pair := func(whole bool) {
		column, below := zero(), GP64()
		LEAQ(indexed(src, stride, 1), below)
		repeat(column, op.field("Width"), avx512.lanes, func() {
			x := ZMM()
			VPMOVZXWD(indexed(src, column, 2), x)
			if whole {
				VORPS(avx512.widen(indexed(below, column, 2), ZMM()), x, x)
			}
			VMOVUPS(x, indexed(dst, column, 4))
		})
	}
	done := GP64()
	MOVQ(U32(1), done)
	loop(done, left, 2, func() {
		pair(true)
		LEAQ(indexed(src, stride, 2), src)
		ADDQ(op.bytes("Stride"), dst)
	})
	CMPQ(done, left)
	unless(JNE, func() { pair(false) })
	end()
}

// dotPairs is VDPBF16PS, which neither avo nor Go's assembler knows. An
// instruction of the same form holds its place until registers are allocated.
func dotPairs(operands ...Op) { VPDPWSSD(operands...) }

// spellDotPairs replaces those placeholders by the EVEX encoding.
func spellDotPairs(path string) error {
	source, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	placeholder := regexp.MustCompile(`VPDPWSSD +([YZ])(\d+), .(\d+), .(\d+)`)
	source = placeholder.ReplaceAllFunc(source, func(line []byte) []byte {
		var z [3]int
		match := placeholder.FindSubmatch(line)
		for i, number := range match[2:] {
			z[i], _ = strconv.Atoi(string(number))
		}
		b, a, sum := z[0], z[1], z[2]
		const escape, map0F38, prefixF3, opcode, registers = 0x62, 0x02, 0x06, 0x52, 0xc0
		length := map[byte]int{'Y': 0x20, 'Z': 0x40}[match[1][0]]
		prefix := escape |
			(^sum&8<<4|^b&24<<2|^sum&16|map0F38)<<8 |
			(^a&15<<3|prefixF3)<<16 |
			(^a&16>>1|length)<<24
		return fmt.Appendf(nil, "LONG $%#08x; WORD $%#04x // VDPBF16PS %s", prefix, opcode|(registers|sum&7<<3|b&7)<<8, bytes.TrimSpace(line[len("VPDPWSSD"):]))
	})
	return os.WriteFile(path, source, 0o644)
}
