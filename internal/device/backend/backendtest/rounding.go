package backendtest

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"cdfgnn/internal/device/backend"
)

// roundingCase is an exchange of backend.Rounding's records.
type roundingCase struct {
	size              Size
	slots, cols, bits int
	add, views        bool
}

var roundings = []roundingCase{
	{Small, 0, 5, 4, false, false},
	{Small, 14, 1, 8, true, false},
	{Small, 14, 7, 2, false, true},
	{Small, 14, 32, 4, true, true},
	{Small, 14, 47, 8, false, false},
	{Small, 14, 64, 4, false, true},
	{Small, 14, 75, 2, true, false},
	{Large, 3000, 64, 4, true, true},
	{Large, 3000, 32, 4, false, true},
	{Large, 300, 256, 8, false, false},
}

func (c roundingCase) name() string {
	return fmt.Sprintf("rounding/%dx%d-bits%d", c.slots, c.cols, c.bits)
}

func roundingCases() []testCase {
	all := slices.Clone(roundings)
	var list []testCase
	for _, bits := range []int{8, 4, 2} {
		for cols := 1; cols <= 66; cols++ {
			all = append(all, roundingCase{Large, 19, cols, bits, cols%2 == 0, cols%3 == 0})
		}
		list = append(list, testCase{fmt.Sprintf("rounding/unbiased-bits%d", bits), Small, func(f *fixture) { checkUnbiased(f, bits) }})
	}
	for _, c := range all {
		list = append(list, testCase{c.name(), c.size, func(f *fixture) { c.run(f, f) }})
	}
	return list
}

func (c roundingCase) run(sender, receiver *fixture) {
	const peers = 4
	put, rows := (*fixture).matrix, c.slots+c.slots/3
	if c.views {
		put = (*fixture).view
	}
	route, values, received := sender.routeTable(rows, c.slots, peers), sender.uniform(rows, c.cols), receiver.uniform(rows, c.cols)
	for slot, at := range route.Rows {
		row := values.row(int(at))
		for j, x := range row {
			row[j] = [...]float32{x, 0, 0.75, 1e-20 * x, 1e20 * x, x + 3, x - 3, 0.1, max(x, 0)}[slot%9]
		}
		if slot%14 >= 11 {
			row[sender.random.IntN(c.cols)] = [...]float32{nan, infinity, -infinity}[slot%14-11]
		}
	}
	layout := exchangeCase{peers: peers, cols: c.cols, bits: c.bits}
	encode := backend.Encode{
		Matrix: put(sender, values), Route: sender.backend.NewRoute(route), Bits: c.bits,
		Stochastic: true, Key: sender.random.Uint32(), Out: layout.messages(sender, route),
	}
	decode := backend.Decode{
		Matrix: put(receiver, received), Route: receiver.backend.NewRoute(route), Bits: c.bits,
		Stochastic: true, Add: c.add, In: layout.messages(receiver, route),
	}
	if count := sender.backend.Encode(encode); count != int64(len(route.Slots)) {
		sender.Fatalf("Encode counts %d rows, want %d", count, len(route.Slots))
	}
	sender.sync()
	size, records := backend.Rounding{Cols: c.cols, Bits: c.bits}.RecordBytes(), map[uint32][]byte{}
	for peer, span := range encode.Out.Spans {
		slots := peerSlots(route, peer)
		if span.Size != size*len(slots) {
			sender.Fatalf("the message for peer %d has %d bytes, want %d", peer, span.Size, size*len(slots))
		}
		message := sender.read(encode.Out.Buffer, span.Offset, span.Size)
		receiver.backend.Write(decode.In.Buffer, span.Offset, message)
		decode.In.Spans[peer] = span
		for entry, slot := range slots {
			record, row := message[entry*size:][:size], int(route.Rows[slot])
			if other, seen := records[slot]; seen && !slices.Equal(other, record) {
				sender.Fatalf("peers get different records of slot %d", slot)
			}
			records[slot] = record
			store(received.row(row), c.restore(sender, record, values.row(row)), c.add)
		}
	}
	receiver.backend.Decode(decode)
	sender.expectBits("sender's rows", sender.downloadView(encode.Matrix).values, values.values)
	receiver.expectBits("receiver's rows", receiver.downloadView(decode.Matrix).values, received.values)
}

// restore decodes a record, and checks it against its row.
func (c roundingCase) restore(f *fixture, record []byte, row []float32) []float32 {
	word, codes, top := binary.LittleEndian.Uint32(record), record[4:], 1<<c.bits-1
	low, step := math.Float32frombits(word<<16), math.Float32frombits(word&^0xffff)
	codeAt := f.unpack(codes, c.bits, c.cols)
	decoded := make([]float32, c.cols)
	for j := range decoded {
		decoded[j] = float32(codeAt(j))*step + low
	}
	least, greatest := float64(slices.Min(row)), float64(slices.Max(row))
	if !finite(greatest - least) {
		for j, x := range row {
			if !finite(float64(x)) && finite(float64(decoded[j])) {
				f.Fatalf("%g decodes to %g", x, decoded[j])
			}
		}
		return decoded
	}
	const lastPlace = 1.0 / 128
	exact := (greatest - float64(low)) / float64(top)
	lowFits := float64(low) <= least && float64(low) >= least-lastPlace*math.Abs(least)
	stepFits := float64(step) >= exact*(1-tolerance) && float64(step) <= exact*(1+lastPlace+tolerance)
	if !lowFits || !stepFits {
		f.Fatalf("low and step are %g and %g, want %g rounded down and %g rounded up", low, step, least, exact)
	}
	for j, x := range row {
		want := 0.0
		if step != 0 {
			want = float64(x-low) / float64(step)
		}
		if !(math.Abs(float64(codeAt(j))-want) <= 1.001) || want == 0 && codeAt(j) != 0 {
			f.Fatalf("code %d is %d, want one next to %g", j, codeAt(j), want)
		}
	}
	return decoded
}

// checkUnbiased sends one row from many slots under many keys. The errors must
// average out along slots, along keys and along columns.
func checkUnbiased(f *fixture, bits int) {
	const count, cols = 32, 34
	// The step is 1, and all but the ends of the range lie at 0.3 of a step.
	row := slices.Repeat([]float32{1.3}, cols)
	row[count], row[count+1] = 0, float32(int(1)<<bits-1)
	table := backend.RouteTable{Starts: []int{0, count}}
	for slot := range uint32(count) {
		table.Rows, table.Slots = append(table.Rows, slot), append(table.Slots, slot)
	}
	values := newTable(count, cols)
	values.values = slices.Repeat(row, count)
	src, dst, route := f.matrix(values), f.junk(count, cols), f.backend.NewRoute(table)
	messages := exchangeCase{peers: 1, cols: cols, bits: bits}.messages(f, table)
	var sums [3][count][count]float64
	var total float64
	for key := range count {
		f.backend.Encode(backend.Encode{Matrix: src, Route: route, Bits: bits, Stochastic: true, Key: uint32(key), Out: messages})
		f.sync()
		f.backend.Decode(backend.Decode{Matrix: dst, Route: route, Bits: bits, Stochastic: true, In: messages})
		got := f.download(dst)
		for i := range count * count {
			slot, column := i/count, i%count
			e := got.at(slot, column) - 1.3
			sums[0][slot][column] += e
			sums[1][key][column] += e
			sums[2][key][slot] += e
			total += e
		}
	}
	const variance = 0.3 * 0.7
	if mean := total / (count * count * count); !(math.Abs(mean) <= 0.015) {
		f.Errorf("the mean error is %g steps", mean)
	}
	for axis, name := range []string{"keys", "slots", "columns"} {
		squares := 0.0
		for i := range count * count {
			sum := sums[axis][i/count][i%count]
			squares += sum * sum
		}
		if ratio := squares / (count * count * count * variance); !(ratio <= 1.5) {
			f.Errorf("errors summed over %s have %.2f times the variance of independent ones", name, ratio)
		}
	}
}
