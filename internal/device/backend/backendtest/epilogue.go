package backendtest

import (
	"fmt"

	"cdfgnn/internal/device/backend"
)

// place is where the addend or the ReLU mask of an Epilogue is.
type place string

const (
	absent   place = "none"
	separate place = "apart"
	inPlace  place = "dst"
)

// operandCase is an epilogue that reads whole matrices. Without a mask, it goes on
// to the steps that its productCase names.
type operandCase struct {
	productCase
	addend, mask place
}

func (c operandCase) name() string {
	return fmt.Sprintf("%s-add-%s-mask-%s", c.productCase.name(), c.addend, c.mask)
}

func epilogueCases() []testCase {
	var list []testCase
	add := func(group string, c operandCase, run func(operandCase, *fixture)) {
		list = append(list, testCase{group + "/" + c.name(), c.size, func(f *fixture) {
			run(c, f)
		}})
	}
	for _, places := range [][2]place{
		{absent, absent}, {separate, absent}, {inPlace, absent}, {absent, separate}, {absent, inPlace},
		{separate, separate}, {inPlace, separate}, {separate, inPlace},
	} {
		with := func(size Size, form form, rows, depth, cols int) operandCase {
			c := operandCase{productCase{size, form, rows, depth, cols, dropped}, places[0], places[1]}
			if c.mask != absent {
				c.epilogue = masked
			}
			return c
		}
		for _, c := range []operandCase{
			with(Small, dense, 7, 3, 5), with(Small, transposed, 8, 5, 70), with(Small, sparse, 6, 9, 20), with(Large, dense, 1300, 20, 130),
		} {
			add("multiply", c, operandCase.checkMultiply)
		}
		for _, c := range []operandCase{with(Small, sparse, 9, 4, 18), with(Large, transposed, 1100, 9, 70)} {
			add("multiply-gradient", c, operandCase.checkMultiplyGradient)
		}
		for _, source := range []place{absent, separate, inPlace} {
			if source == inPlace && (places[0] == inPlace || places[1] == inPlace) {
				continue
			}
			for _, c := range []operandCase{with(Small, "map", 0, 0, 3), with(Small, "map", 5, 0, 7), with(Small, "map", 4, 0, 70), with(Large, "map", 3001, 0, 100)} {
				add("map-from-"+string(source), c, func(c operandCase, f *fixture) { c.checkMap(f, source) })
			}
		}
	}
	return list
}

// buildOperands returns the destination and the epilogue, and applies that to want.
func (c operandCase) buildOperands(f *fixture, want []estimate) (dst backend.Matrix, out backend.Epilogue) {
	dst = f.junk(c.rows, c.cols)
	put := func(values table, where place) backend.Matrix {
		m := f.matrix(values)
		if where == inPlace {
			dst = m
		}
		return m
	}
	var addend backend.Matrix
	if c.addend != absent {
		values := f.uniform(c.rows, c.cols)
		for i, x := range values.values {
			want[i].add(float64(x))
		}
		addend = put(values, c.addend)
	}
	if c.mask == absent {
		out = c.buildEpilogue(f, want)
	} else {
		out.MaskScale = maskScale
		out.Mask = put(f.reluMask(c.rows, c.cols, want), c.mask)
	}
	out.Add = addend
	return dst, out
}

func (c operandCase) buildProduct(f *fixture) (backend.Matrix, backend.Product, []estimate) {
	bare := c.productCase
	bare.epilogue = plain
	_, product, want := bare.build(f)
	var dst backend.Matrix
	dst, product.Epilogue = c.buildOperands(f, want)
	return dst, product, want
}

func (c operandCase) checkMultiply(f *fixture) {
	dst, product, want := c.buildProduct(f)
	f.backend.Multiply(dst, product)
	f.expectNear("product", f.download(dst).values, want)
}

func (c operandCase) checkMultiplyGradient(f *fixture) {
	delta, product, want := c.buildProduct(f)
	input := f.uniform(c.rows, map[Size]int{Small: 3, Large: 100}[c.size])
	weight, bias := f.junk(input.cols, c.cols), f.junk(1, c.cols)
	var mask table
	if c.mask == separate {
		mask = f.download(product.Epilogue.Mask)
	}
	f.backend.MultiplyGradient(weight, bias, f.matrix(input), delta, product)
	f.expectGradients(weight, bias, input, want)
	if c.mask == separate {
		f.expectBits("mask", f.download(product.Epilogue.Mask).values, mask.values)
	}
}

func (c operandCase) checkMap(f *fixture, source place) {
	const scale = -0.75
	var src backend.Matrix
	want := make([]estimate, c.rows*c.cols)
	if source != absent {
		values := f.uniform(c.rows, c.cols)
		for i, x := range values.values {
			want[i].add(scale * float64(x))
		}
		src = f.matrix(values)
	}
	dst, epilogue := c.buildOperands(f, want)
	if source == inPlace {
		dst = src
	}
	f.backend.Map(dst, src, scale, epilogue)
	f.expectNear("mapped", f.download(dst).values, want)
}
