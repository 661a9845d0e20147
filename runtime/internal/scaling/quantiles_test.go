package scaling

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"sync"
	"testing"

	"cdfgnn/runtime/internal/transport/local"
)

// The columns of mixedRows.
const (
	heavyTail = iota
	zeroOrOne
	mostlyZero
	signed
	constant
	unused
	mixedWidth
)

func mixedRows(count int) (rows [][]float32) {
	random := rand.New(rand.NewPCG(1, 2))
	for range count {
		row := make([]float32, mixedWidth)
		row[heavyTail], row[zeroOrOne] = float32(math.Exp(4*random.NormFloat64())), float32(random.IntN(2))
		if row[signed], row[constant] = float32(random.IntN(5)-2), 7; random.IntN(10) == 0 {
			row[mostlyZero] = float32(1 + random.IntN(1000))
		}
		rows = append(rows, row)
	}
	return rows
}

// measured deals rows to so many workers, and returns the figures that the last one gets.
func measured(t *testing.T, rows [][]float32, workers int) *Columns {
	t.Helper()
	all := make([]*Columns, workers)
	var running sync.WaitGroup
	for rank, network := range local.New(workers) {
		running.Go(func() {
			meter, sample := NewMeter(mixedWidth), &Sample{}
			for i := rank; i < len(rows); i += workers {
				meter.Add(nil, rows[i])
				sample.Add(nil, rows[i])
			}
			c, err := meter.Total(network)
			if all[rank] = c; err == nil {
				c.Quantiles, err = sample.Curves(c, network)
			}
			if err != nil {
				t.Error(err)
			}
		})
	}
	running.Wait()
	return all[workers-1]
}

func TestQuantilesMakeAHeavyTailNormalAndKeepZerosAndOnes(t *testing.T) {
	rows := mixedRows(4000)
	c := measured(t, rows, 1)
	if other := measured(t, rows, 3); !c.Fits(mixedWidth) || !reflect.DeepEqual(c.Quantiles, other.Quantiles) {
		t.Fatalf("one worker has %v, and three have %v", c.Quantiles, other.Quantiles)
	}
	scaler := NewScaler(Quantile, c)
	for _, raw := range rows {
		row := slices.Clone(raw)
		scaler.Dense(row)
		normal := math.Log(float64(raw[heavyTail])) / 4
		if math.Abs(normal) < 2 && !(math.Abs(float64(row[heavyTail])-normal) < 0.1) || row[zeroOrOne] != raw[zeroOrOne] ||
			(row[mostlyZero] == 0) != (raw[mostlyZero] == 0) || row[constant] != 0 || row[unused] != 0 {
			t.Fatalf("%v became %v", raw, row)
		}
	}
	beyond := []float32{3e38, 1, -5, -3e38, 8, 9}
	if scaler.Dense(beyond); !(beyond[heavyTail] > 3 && beyond[heavyTail] < 4 && beyond[signed] > -1.4 && beyond[signed] < -1.2) {
		t.Errorf("values beyond those that were seen became %v", beyond)
	}
}

func TestSparseRowsAreScaledAsDenseOnes(t *testing.T) {
	rows := mixedRows(200)
	c := measured(t, rows, 1)
	c.LeaveAlone(zeroOrOne)
	for _, method := range []string{None, Row, Standard, Quantile} {
		scaler := NewScaler(method, c)
		for _, raw := range rows {
			want, got := slices.Clone(raw), make([]float32, mixedWidth)
			scaler.Dense(want)
			columns, values := NewScaler(None, nil).Sparse(nil, nil, nil, raw)
			columns, values = scaler.Sparse(nil, nil, columns, values)
			for i, column := range columns {
				got[column] = values[i]
			}
			if !slices.Equal(got, want) || !slices.IsSorted(columns) || slices.Contains(values, 0) {
				t.Fatalf("%s: %v became %v in columns %v, and should be %v", method, raw, values, columns, want)
			}
		}
	}
}

func TestDamagedCurvesDoNotFit(t *testing.T) {
	for _, curve := range []Curve{{1, []float64{1}, []float64{0}}, {0, nil, nil}, {0, []float64{1, 2}, []float64{0}}, {0, []float64{2, 2}, []float64{0, 1}}} {
		if c := (Columns{Mean: []float64{0}, Spread: []float64{1}, Quantiles: []Curve{curve}}); c.Fits(1) {
			t.Errorf("%v fits", curve)
		}
	}
}
