package extsort

import (
	"cmp"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

var shapes = map[string]func(r *rand.Rand, i int) uint64{
	"any":        func(r *rand.Rand, _ int) uint64 { return r.Uint64() },
	"edges":      func(r *rand.Rand, _ int) uint64 { return r.Uint64N(5000)<<32 | r.Uint64N(5000) },
	"offset":     func(r *rand.Rand, _ int) uint64 { return r.Uint64()&0xff000f3f | 1<<63 | 0x100040 },
	"skewed":     func(r *rand.Rand, _ int) uint64 { return r.Uint64() >> r.UintN(64) },
	"extremes":   func(r *rand.Rand, _ int) uint64 { return r.Uint64N(4) - 2 },
	"constant":   func(*rand.Rand, int) uint64 { return 7 },
	"ascending":  func(_ *rand.Rand, i int) uint64 { return uint64(i) },
	"descending": func(_ *rand.Rand, i int) uint64 { return -uint64(i) << 9 },
}

func TestAgreesWithSlicesSort(t *testing.T) {
	for name, draw := range shapes {
		r := rand.New(rand.NewPCG(1, 2))
		for _, n := range []int{0, 1, 25, minChunkKeys, minChunkKeys + 1, 150_000} {
			keys := make([]uint64, n)
			for i := range keys {
				keys[i] = draw(r, i)
			}
			sorted := slices.Sorted(slices.Values(keys))
			// The smallest budget forces several merge passes.
			for _, options := range []Options{{Memory: 1, Distinct: true}, {Memory: 1}, {Memory: 1 << 20, Distinct: true}, {Threads: 3}} {
				want := sorted
				if options.Distinct {
					want = slices.Compact(slices.Clone(sorted))
				}
				if got := sortAll(t, options, keys); !slices.Equal(got, want) {
					t.Errorf("%d %s keys with %+v: wrong result", n, name, options)
				}
			}
		}
	}
}

func TestValuesFollowTheirKeysAndOrderEqualOnes(t *testing.T) {
	byKeyAndValue := func(a, b record) int { return cmp.Or(cmp.Compare(a.key, b.key), cmp.Compare(a.value, b.value)) }
	for name, draw := range shapes {
		r := rand.New(rand.NewPCG(5, 6))
		for _, n := range []int{0, 1, 25, minChunkKeys + 1, 40_000} {
			keys, values, want := make([]uint64, n), make([]uint32, n), make([]record, n)
			for i := range keys {
				keys[i], values[i] = draw(r, i), -(r.Uint32() >> r.UintN(33))
				want[i] = record{keys[i], values[i]}
			}
			slices.SortFunc(want, byKeyAndValue)
			for _, memory := range []int64{1, 1 << 20, 0} {
				for _, way := range []string{"sorted", "unmerged", "unsorted"} {
					s, sorted := New(Options{Dir: t.TempDir(), Memory: memory, Values: true, Unsorted: way == "unsorted"}), way == "sorted"
					drain := map[bool]func(func([]uint64, []uint32) error) error{true: s.DrainValues, false: s.DrainUnsorted}[sorted]
					var got []record
					err := errors.Join(s.AddValues(keys, values), drain(func(keys []uint64, values []uint32) error {
						for i, key := range keys {
							got = append(got, record{key, values[i]})
						}
						return nil
					}))
					if s.Close(); !sorted {
						slices.SortFunc(got, byKeyAndValue)
					}
					if err != nil || !slices.Equal(got, want) {
						t.Errorf("%d %s keys in %d bytes, %s: wrong result, or %v", n, name, memory, way, err)
					}
				}
			}
		}
	}
}

func TestSeveralThreadsSpill(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	keys := make([]uint64, 700_000)
	for i := range keys {
		keys[i] = shapes["edges"](r, i)
	}
	got := sortAll(t, Options{Memory: 12 << 20, Threads: 3, Distinct: true}, keys)
	if slices.Sort(keys); !slices.Equal(got, slices.Compact(keys)) {
		t.Error("wrong result")
	}
}

func sortAll(t *testing.T, options Options, keys []uint64) (got []uint64) {
	t.Helper()
	options.Dir = t.TempDir()
	s := New(options)
	defer s.Close()
	for part := range slices.Chunk(keys, 3001) {
		if err := s.Add(part); err != nil {
			t.Fatal(err)
		}
	}
	err := s.Drain(func(batch []uint64) error {
		got = append(got, batch...)
		clear(batch)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	if left, _ := os.ReadDir(options.Dir); len(left) > 0 {
		t.Errorf("%s is visible", left[0].Name())
	}
	return got
}

func TestErrorsComeBack(t *testing.T) {
	keys := make([]uint64, 10*minChunkKeys)
	s := New(Options{Dir: filepath.Join(t.TempDir(), "missing"), Memory: 1})
	defer s.Close()
	if err := errors.Join(s.Add(keys), s.Drain(nil)); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("no scratch folder: got %v", err)
	}
	s = New(Options{Dir: t.TempDir(), Memory: 1})
	defer s.Close()
	stop := errors.New("stop")
	if err := errors.Join(s.Add(keys), s.Drain(func([]uint64) error { return stop })); !errors.Is(err, stop) {
		t.Errorf("failing consumer: got %v", err)
	}
}

func BenchmarkEdges(b *testing.B) {
	const total = 32 << 20
	r := rand.New(rand.NewPCG(1, 2))
	keys := make([]uint64, 1<<16)
	for b.Loop() {
		s := New(Options{Dir: b.TempDir(), Distinct: true})
		for range total / len(keys) {
			for i := range keys {
				keys[i] = r.Uint64() & (0x1fffff<<32 | 0x1fffff)
			}
			if err := s.Add(keys); err != nil {
				b.Fatal(err)
			}
		}
		if err := s.Drain(func([]uint64) error { return nil }); err != nil {
			b.Fatal(err)
		}
		b.ReportMetric(float64(s.file.size.Load())/total, "scratch-B/key")
		s.Close()
	}
}
