package weights

import (
	"bytes"
	"encoding/binary"
	"io"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"cdfgnn/internal/compiler/models"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu"
)

func gcn(widths ...int) []program.Parameter {
	return models.Build(models.Config{Model: "gcn", Widths: widths}).Parameters
}

// load reads a whole file, as if from a pipe.
func load(file []byte) (set Set, description []byte, err error) {
	content, err := Buffer(bytes.NewReader(file))
	if err != nil {
		return nil, nil, err
	}
	views, description, err := Open(content)
	if err != nil {
		return nil, nil, err
	}
	for _, view := range views {
		set = append(set, Tensor{view.Name, view.Shape, make([]float32, view.Size())})
	}
	return set, description, set.Views().Copy(views, nil)
}

func described(t *testing.T, set Set, description []byte) []byte {
	var file bytes.Buffer
	if err := set.Views().Save(&file, description); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

// The first layer takes many blocks, which end in the middle of a row, and attention has masked cells.
func TestBlocksOnADeviceMatchWholeCopies(t *testing.T) {
	parameters := models.Build(models.Config{Model: "gat", Widths: []int{3001, 150, 5}, Heads: 3, Norm: "batch"}).Parameters
	device := cpu.New(1)
	defer device.Close()
	var matrices []backend.Matrix
	for _, p := range parameters {
		matrices = append(matrices, backend.NewMatrix(device, p.Rows, p.Cols))
	}
	held, got := Held{device, parameters, func(p program.Param) backend.Matrix { return matrices[p] }}, NewSet(parameters)
	held.Start(1)
	if err := got.Views().Copy(held.Views(), nil); err != nil || !reflect.DeepEqual(got, Start(parameters, 1)) {
		t.Errorf("the device gave other starting values: %v", err)
	}
	want := Start(parameters, 2)
	if err := held.Views().Copy(want.Views(), nil); err != nil {
		t.Fatal(err)
	}
	for i, p := range parameters {
		cells := make([]float32, p.Rows*p.Cols)
		if len(p.Tensors) == 0 {
			continue
		}
		if device.Download(cells, matrices[i]); !slices.Equal(cells, want.Cells(p)) {
			t.Errorf("%s has other cells", p.Tensors[0].Name)
		}
	}
}

func TestFileHoldsOutByInWeights(t *testing.T) {
	parameter, cells := gcn(2, 3)[1], []float32{1, 0, 0, 2, 0, 0}
	set, _, err := load(Set{}.Append(parameter, cells).Encode())
	if want := (Set{{"convs.0.lin.weight", []int{3, 2}, []float32{1, 2, 0, 0, 0, 0}}}); err != nil || !reflect.DeepEqual(set, want) {
		t.Errorf("got %v, %v; want %v", set, err, want)
	}
	if got := set.Cells(parameter); !reflect.DeepEqual(got, cells) {
		t.Errorf("the cells came back as %v", got)
	}
}

func TestBadFilesNameTheirCause(t *testing.T) {
	model := gcn(3, 2, 4)
	good := Start(model, 1).Encode()
	poisoned := binary.LittleEndian.AppendUint32(slices.Clone(good[:len(good)-4]), math.Float32bits(float32(math.NaN())))
	for cause, file := range map[string][]byte{
		"not a safetensors file": []byte("PK\x03\x04 a torch pickle"),
		"the header claims":      []byte("\xff\xff\xff\xff\xff\xff\xff\xff{}"),
		"cut short":              good[:len(good)-1],
		"save it as F32":         bytes.Replace(good, []byte("F32"), []byte("F16"), 1),
		"has shape [5 3]":        Start(gcn(3, 5, 4), 1).Encode(),
		"no tensor":              Start(gcn(3, 2), 1).Encode(),
		"no part of this model":  Start(gcn(3, 2, 4, 4), 1).Encode(),
		"not finite":             poisoned,
	} {
		set, _, err := load(file)
		if err == nil {
			err = set.Views().Fit(model)
		}
		if err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("want an error with %q, got %v", cause, err)
		}
	}
}

func TestReadReturnsALongDescription(t *testing.T) {
	want, text := Start(gcn(6, 6), 1), bytes.Repeat([]byte(`"é<"`), 1<<18)
	if got, description, err := load(described(t, want, text)); err != nil || !reflect.DeepEqual(got, want) || !bytes.Equal(description, text) {
		t.Errorf("the weights or the description changed: %v", err)
	}
}

func TestNoDamageToAModelPassesUnseen(t *testing.T) {
	want, text := Start(gcn(3, 2, 4), 1), []byte(`{"mean":[1.5]}`)
	file := described(t, want, text)
	for i := range 8 * len(file) {
		damaged := bytes.Clone(file)
		damaged[i/8] ^= 1 << (i % 8)
		if got, description, err := load(damaged); err == nil && (!reflect.DeepEqual(got, want) || !bytes.Equal(description, text)) {
			t.Fatalf("bit %d changed the model, with no error", i)
		}
	}
}

func TestBytesComeBackFromTheHeaderOrTheBody(t *testing.T) {
	model := gcn(3, 2)
	open := func(file []byte) (Views, error) {
		views, _, err := Open(io.NewSectionReader(bytes.NewReader(file), 0, int64(len(file))))
		return views, err
	}
	for _, size := range []int{5, headerBytes, headerBytes + 1} {
		want := bytes.Repeat([]byte{7}, size)
		var file bytes.Buffer
		if err := append(Start(model, 1).Views(), BytesView("rows.ids", io.NewSectionReader(bytes.NewReader(want), 0, int64(size)))).Save(&file, []byte("{}")); err != nil {
			t.Fatal(err)
		}
		views, err := open(file.Bytes())
		if err != nil || views.Fit(model) != nil {
			t.Fatalf("%d bytes: %v, %v", size, err, views.Fit(model))
		}
		ids, _ := views.Find("rows.ids")
		if got, err := io.ReadAll(ids.content()); err != nil || !bytes.Equal(got, want) || bytes.Contains(file.Bytes(), []byte(`"U8"`)) != (size > headerBytes) {
			t.Errorf("%d bytes came back as %d, or lay in the wrong place: %v", size, len(got), err)
		}
		damaged := bytes.Replace(bytes.Replace(file.Bytes(), want[:5], []byte("other"), 1), []byte("BwcH"), []byte("AAAA"), 1)
		if _, err := open(damaged); err == nil || !strings.Contains(err.Error(), "wrong checksum") {
			t.Errorf("damage to %d bytes gave %v", size, err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(Start(gcn(3, 2, 4), 1).Encode())
	f.Fuzz(func(t *testing.T, file []byte) {
		set, _, err := load(file)
		if err != nil {
			return
		}
		if again, _, err := load(set.Encode()); err != nil || !reflect.DeepEqual(again, set) {
			t.Errorf("a round trip changed the weights: %v", err)
		}
	})
}
