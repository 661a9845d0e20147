package checkpoint

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"io"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/zeebo/xxh3"

	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/exchange"
	"cdfgnn/runtime/internal/modelfile"
	"cdfgnn/runtime/internal/rundir"
	"cdfgnn/runtime/internal/weights"
)

func sample(epoch int) *State {
	layer := func(first float32) weights.Views {
		return weights.Set{
			{Name: "convs.0.lin.weight", Shape: []int{1, 2}, Values: []float32{first, 0.5}},
			{Name: "convs.0.bias", Shape: []int{1}, Values: []float32{-1}},
		}.Views()
	}
	gcn := runlog.Architecture{Model: "gcn", Layers: 1, Hidden: 64, Heads: 1, Norm: "none", Direction: "ignore", Normalize: "row"}
	return &State{
		Dataset: "0123", Epoch: epoch, Seconds: 1.5,
		Settings:      runlog.Settings{Architecture: gcn, Epochs: 9, LearningRate: 0.01, Cache: "adaptive", Bits: 4, Metric: "accuracy", ClassWeight: "none"},
		Controller:    exchange.Controller{Epsilon: 0.02, MeanAccuracy: 0.25},
		LastValidated: 2, BestEpoch: 1, BestScore: 0.75,
		Rows: runlog.RowCounts{RowsSent: 3, RowsPossible: 1 << 40}, Traffic: runlog.Traffic{VertexBytes: 5, OuterBytes: 4},
		Weights: layer(1), Mean: layer(2), Variance: layer(3), Best: layer(4), Metrics: section([]byte("{\"epoch\":1}\n")),
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func section(content []byte) *io.SectionReader {
	return io.NewSectionReader(bytes.NewReader(content), 0, int64(len(content)))
}

func encode(s *State) []byte {
	var file bytes.Buffer
	return must(&file, s.write(&file)).Bytes()
}

// contents is a state with its tensors and metrics read in, so that it can be compared.
func contents(s *State) (all []any) {
	for _, set := range s.sets() {
		for _, view := range *set {
			values := make([]float32, view.Size())
			all = append(all, view.Name, view.Shape, must(values, view.Read(values, 0)))
		}
		all = append(all, len(*set))
	}
	return append(all, string(must(json.Marshal(s))), must(io.ReadAll(io.NewSectionReader(s.Metrics, 0, s.Metrics.Size()))))
}

func TestVersion1StillOpens(t *testing.T) {
	state, err := read(section(must(os.ReadFile("testdata/version-1.ckpt"))))
	if err != nil || !reflect.DeepEqual(contents(state), contents(sample(3))) {
		t.Errorf("got %+v, %v", state, err)
	}
}

func TestVersion2StillOpens(t *testing.T) {
	want := sample(3)
	want.Settings.Residual, want.Settings.Direction = true, "backward"
	state, err := read(section(must(os.ReadFile("testdata/version-2.ckpt"))))
	if err != nil || !reflect.DeepEqual(contents(state), contents(want)) {
		t.Errorf("got %+v, %v", state, err)
	}
}

func TestEveryFlipAndCutIsSeen(t *testing.T) {
	file := encode(sample(3))
	for i := range file {
		flipped := slices.Clone(file)
		flipped[i] ^= 0x10
		for _, damaged := range [][]byte{flipped, file[:i]} {
			if _, err := read(section(damaged)); err == nil || strings.Contains(err.Error(), "newer") {
				t.Fatalf("damage at byte %d gave %v", i, err)
			}
		}
	}
}

func TestStoreKeepsTwoAndFallsBack(t *testing.T) {
	dir := must(rundir.Open(t.TempDir(), false))
	defer dir.Close()
	for epoch := 1; epoch <= 4; epoch++ {
		if err := Save(dir, sample(epoch)); err != nil {
			t.Fatal(err)
		}
	}
	if kept := must(newestFirst(dir)); !slices.Equal(kept, []int{4, 3}) {
		t.Fatalf("kept %v", kept)
	}
	load := func(epoch int, content []byte) (state *State, warning string, err error) {
		if err := dir.Write(Name(epoch), content); err != nil {
			t.Fatal(err)
		}
		state, err = Load(dir, func(message string) { warning += message })
		t.Cleanup(func() { _ = state.Close() })
		return state, warning, err
	}

	newer := binary.LittleEndian.AppendUint32([]byte(magic), modelfile.Version+1)
	if _, _, err := load(4, binary.LittleEndian.AppendUint64(newer, xxh3.Hash(newer))); err == nil || !strings.Contains(err.Error(), Name(4)+": format version 4") {
		t.Errorf("a newer version gave %v", err)
	}
	if state, warning, err := load(4, []byte("junk")); err != nil || !reflect.DeepEqual(contents(state), contents(sample(3))) || !strings.Contains(warning, Name(4)) {
		t.Errorf("a damaged newest gave %+v, %q, %v", state, warning, err)
	}
	if _, _, err := load(3, nil); err == nil || !strings.Contains(err.Error(), "no earlier checkpoint") {
		t.Errorf("two damaged gave %v", err)
	}
}

// The checksum would stop the fuzzer at the door, so it starts behind it.
func FuzzSections(f *testing.F) {
	file := encode(sample(3))
	f.Add(file[len(magic)+4 : len(file)-8])
	f.Fuzz(func(t *testing.T, body []byte) {
		state, err := readSections(section(body))
		if err != nil {
			return
		}
		if again, err := read(section(encode(state))); err != nil || !reflect.DeepEqual(contents(again), contents(state)) {
			t.Errorf("a round trip changed the state: %v", err)
		}
	})
}
