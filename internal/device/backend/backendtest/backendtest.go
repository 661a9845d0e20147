// Package backendtest holds the cases that every backend.Backend must pass.
//
// Results are compared with a float64 reference. Every matrix is a slice from
// the middle of its buffer, with NaN in its padding and guard values on both
// sides, so a kernel that reads or writes too far is caught.
package backendtest

import (
	"hash/fnv"
	"hash/maphash"
	"math/rand/v2"
	"testing"

	"cdfgnn/internal/device/backend"
)

// Open returns a new backend, which the case closes. It is called on the
// goroutine that will use the backend.
type Open func(t *testing.T) backend.Backend

// Size selects the cases to run.
type Size int

const (
	// Small cases are quick even on an interpreted device.
	Small Size = iota
	// Large adds cases with enough work for many threads and blocks.
	Large
)

type testCase struct {
	name string
	size Size
	run  func(*fixture)
}

func cases() []testCase {
	var all []testCase
	for _, group := range [][]testCase{
		memoryCases(), productCases(), gradientCases(), lossCases(), adamCases(), messageCases(), epilogueCases(), viewCases(), roundingCases(),
		normCases(), attentionCases(), targetCases(), bf16Cases(), dropCases(), bandCases(), bitMaskCases(), layerCases(),
		unitCases(), moveCases(), crowdCases(), edgeLossCases(),
	} {
		all = append(all, group...)
	}
	return all
}

// Run runs each case as a subtest. It returns a hash of each case's results by
// name, for comparing, within one process, backends that should give equal bits.
func Run(t *testing.T, open Open, size Size) map[string]uint64 {
	digests := map[string]uint64{}
	for _, c := range cases() {
		if c.size > size {
			continue
		}
		t.Run(c.name, func(t *testing.T) {
			f := newFixture(t, open, c.name)
			c.run(f)
			f.checkGuards()
			digests[c.name] = f.digest.Sum64()
		})
	}
	return digests
}

// CrossCheck requires that the messages of either backend decode on the other
// to the very bits that the sender caches.
func CrossCheck(t *testing.T, a, b Open) {
	for _, c := range exchanges {
		if c.size > Small {
			continue
		}
		t.Run(c.name(), func(t *testing.T) {
			first, second := newFixture(t, a, c.name()), newFixture(t, b, c.name())
			c.run(first, second)
			c.run(second, first)
			first.checkGuards()
			second.checkGuards()
		})
	}
	for _, c := range roundings {
		if c.size > Small {
			continue
		}
		t.Run(c.name(), func(t *testing.T) {
			first, second := newFixture(t, a, c.name()), newFixture(t, b, c.name())
			c.run(first, second)
			c.run(second, first)
		})
	}
}

// need skips the case unless the backend has a capability.
func (f *fixture) need(has bool, capability string) {
	if !has {
		f.Skipf("the backend does not claim %s", capability)
	}
}

var digestSeed = maphash.MakeSeed()

func newFixture(t *testing.T, open Open, name string) *fixture {
	seed, digest := fnv.New64a(), new(maphash.Hash)
	seed.Write([]byte(name))
	digest.SetSeed(digestSeed)
	f := &fixture{T: t, backend: open(t), digest: digest, random: rand.New(rand.NewPCG(seed.Sum64(), 1))}
	t.Cleanup(func() {
		if err := f.backend.Close(); err != nil {
			t.Errorf("Close: %v", err)
		}
	})
	return f
}
