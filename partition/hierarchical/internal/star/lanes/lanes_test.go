package lanes

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestPriceByHand(t *testing.T) {
	costTable := NewCostTable(3, Block)
	for lane := range Block {
		costTable.Edge[lane], costTable.Replica[lane], costTable.NewHost[lane], costTable.Minority[lane] = uint16(lane), 1000, 2000, 4000
	}
	costTable.Reuse[1], costTable.Reuse[15], costTable.ReuseOnHost[1], costTable.ReuseOnHost[15] = 100, 10, 200, 20
	counts := make([]uint8, 2*Block)
	copy(counts[Block:], []uint8{255, 1, 1, 0, 1, 0}) // once lane 2 is lifted: two replicas on host 0, one on host 1

	costs := make([]uint16, Block)
	costTable.Price(costs, counts, []uint32{1}, []uint8{2}, Block)
	if want := []uint16{30, 121, 1022, 5203, 304, 5205, 7006}; !slices.Equal(costs[:len(want)], want) {
		t.Errorf("costs are %v, want %v", costs[:len(want)], want)
	}
}

func TestHostsDoNotStraddleBlocks(t *testing.T) {
	for perHost := 1; perHost <= Block; perHost++ {
		next := 0
		for host := range MaxHosts(perHost) {
			first, last := Of(host, 0, perHost), Of(host, perHost-1, perHost)
			if first < next || last >= Max || first/Block != last/Block || first%Block%perHost != 0 {
				t.Fatalf("host %d of %d lanes lies on %d to %d", host, perHost, first, last)
			}
			next = last + 1
		}
	}
}

func TestKernelsMatchTheirTwins(t *testing.T) {
	if !vector {
		t.Skip("this CPU runs the plain kernels")
	}
	const vertices, guard = 20, 7
	random := rand.New(rand.NewPCG(1, 2))
	fill := func(costs []uint16) {
		for i := range costs {
			costs[i] = uint16(min(random.IntN(1<<(1+random.IntN(17))), Closed))
		}
	}
	for range 1000 {
		width, rows := Width(random.IntN(Max>>random.IntN(5))), random.IntN(12)
		costTable := NewCostTable(1+random.IntN(min(width, Block)), width)
		for _, costs := range [][]uint16{costTable.Edge[:], costTable.Replica[:], costTable.NewHost[:], costTable.Minority[:]} {
			fill(costs)
		}
		for i := range costTable.Reuse {
			costTable.Reuse[i], costTable.ReuseOnHost[i] = uint8(random.Uint32()), uint8(random.Uint32())
		}
		counts, sparsity := make([]uint8, vertices*width), 1+random.IntN(20)
		for i := range counts {
			if random.IntN(sparsity) == 0 {
				counts[i] = uint8(random.IntN(2 << random.IntN(8)))
			}
		}
		ids, lifted, surcharge := make([]uint32, rows), make([]uint8, rows), make([]uint16, width)
		for i := range ids {
			ids[i], lifted[i] = random.Uint32N(vertices), Nowhere
			if i%4 > 0 {
				lifted[i] = uint8(random.IntN(width))
			}
		}
		fill(surcharge)

		// Each output has a guard value after it.
		costs := slices.Repeat([]uint16{guard}, rows*width+1)
		choices, savings := slices.Repeat([]Choice{guard}, rows+1), slices.Repeat([]uint32{guard}, width+1)
		wantCosts, wantChoices, wantSavings := slices.Clone(costs), slices.Clone(choices), slices.Clone(savings)
		Prefetch(counts, ids, width)
		costTable.Price(costs, counts, append(ids, make([]uint32, random.IntN(100))...), lifted, width)
		priceGo(costTable, wantCosts, counts, ids, lifted, width)
		own := counts[:width]
		if got, want := Choose(choices[:rows], costs, surcharge), chooseGo(wantChoices[:rows], costs, surcharge); got != want {
			t.Fatalf("%d lanes: the choices cost %d, want %d", width, got, want)
		}
		if got, want := Save(savings[:width], costs, choices[:rows], own), saveGo(wantSavings[:width], costs, choices[:rows], own); got != want {
			t.Fatalf("%d lanes: the most saved is %d, want %d", width, got, want)
		}
		if !slices.Equal(costs, wantCosts) || !slices.Equal(choices, wantChoices) || !slices.Equal(savings, wantSavings) {
			t.Fatalf("%d lanes, %d a host:\ncosts %v\nwant  %v\nchoices %x, want %x\nsavings %v, want %v",
				width, costTable.perHost, costs, wantCosts, choices, wantChoices, savings, wantSavings)
		}
	}
}

func TestLiftMatchesItsTwin(t *testing.T) {
	const guard = 7
	random := rand.New(rand.NewPCG(3, 4))
	for range 1000 {
		width := Width(random.IntN(Max >> random.IntN(5)))
		costTable, row, star := NewCostTable(1, width), make([]uint8, width), make([]uint8, random.IntN(2<<random.IntN(12)))
		for i := range costTable.Reuse {
			costTable.Reuse[i] = uint8(random.Uint32())
		}
		for i := range row {
			row[i] = uint8(min(random.IntN(2<<random.IntN(10)), Saturated))
		}
		for i := range star {
			star[i] = uint8(random.IntN(1 + random.IntN(width)))
		}
		own, lifted := slices.Repeat([]uint8{guard}, width+1), slices.Repeat([]uint16{guard}, width+1)
		surcharge, wantOwn, wantLifted, wantSurcharge := slices.Clone(lifted), slices.Clone(own), slices.Clone(lifted), slices.Clone(lifted)
		costTable.Lift(own, lifted, surcharge, row, star)
		liftGo(costTable, wantOwn[:width], wantLifted[:width], wantSurcharge[:width], row, star)
		if !slices.Equal(own, wantOwn) || !slices.Equal(lifted, wantLifted) || !slices.Equal(surcharge, wantSurcharge) {
			t.Fatalf("row %v:\nown %v, want %v\nlifted %v, want %v\ntoll %v, want %v", row, own, wantOwn, lifted, wantLifted, surcharge, wantSurcharge)
		}
	}
}
