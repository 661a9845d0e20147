package weights

import (
	"bytes"
	"math"
	"reflect"
	"strings"
	"testing"

	"cdfgnn/internal/compiler/models"
	"cdfgnn/internal/compiler/program"
)

func gcn(widths ...int) []program.Parameter {
	return models.Build(models.Config{Model: "gcn", Widths: widths}).Parameters
}

func TestFileHoldsOutByInWeights(t *testing.T) {
	parameter, cells := gcn(2, 3)[1], []float32{1, 0, 0, 2, 0, 0}
	set, err := Decode(Set{}.Append(parameter, cells).Encode())
	if want := (Set{{"convs.0.lin.weight", []int{3, 2}, []float32{1, 2, 0, 0, 0, 0}}}); err != nil || !reflect.DeepEqual(set, want) {
		t.Errorf("got %v, %v; want %v", set, err, want)
	}
	if got := set.Cells(parameter); !reflect.DeepEqual(got, cells) {
		t.Errorf("the cells came back as %v", got)
	}
}

func TestBadFilesNameTheirCause(t *testing.T) {
	model := gcn(3, 2, 4)
	good, poisoned := Start(model, 1).Encode(), Start(model, 1)
	poisoned[1].Values[0] = float32(math.NaN())
	for cause, file := range map[string][]byte{
		"not a safetensors file": []byte("PK\x03\x04 a torch pickle"),
		"the header claims":      []byte("\xff\xff\xff\xff\xff\xff\xff\xff{}"),
		"cut short":              good[:len(good)-1],
		"save it as F32":         bytes.Replace(good, []byte("F32"), []byte("F16"), 1),
		"has shape [5 3]":        Start(gcn(3, 5, 4), 1).Encode(),
		"no tensor":              Start(gcn(3, 2), 1).Encode(),
		"no part of this model":  Start(gcn(3, 2, 4, 4), 1).Encode(),
		"not finite":             poisoned.Encode(),
	} {
		set, _, err := Read(bytes.NewReader(file))
		if err == nil {
			err = set.Fit(model)
		}
		if err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("want an error with %q, got %v", cause, err)
		}
	}
}

func TestReadReturnsALongDescription(t *testing.T) {
	want, text := Start(gcn(6, 6), 1), bytes.Repeat([]byte(`"é<"`), 1<<18)
	if got, description, err := Read(bytes.NewReader(want.EncodeWith(text))); err != nil || !reflect.DeepEqual(got, want) || !bytes.Equal(description, text) {
		t.Errorf("the weights or the description changed: %v", err)
	}
}

func TestNoDamageToAModelPassesUnseen(t *testing.T) {
	want, text := Start(gcn(3, 2, 4), 1), []byte(`{"mean":[1.5]}`)
	file := want.EncodeWith(text)
	for i := range 8 * len(file) {
		damaged := bytes.Clone(file)
		damaged[i/8] ^= 1 << (i % 8)
		if got, description, err := Read(bytes.NewReader(damaged)); err == nil && !(reflect.DeepEqual(got, want) && bytes.Equal(description, text)) {
			t.Fatalf("bit %d changed the model, with no error", i)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(Start(gcn(3, 2, 4), 1).Encode())
	f.Fuzz(func(t *testing.T, file []byte) {
		set, _, err := Read(bytes.NewReader(file))
		if err != nil {
			return
		}
		if again, err := Decode(set.Encode()); err != nil || !reflect.DeepEqual(again, set) {
			t.Errorf("a round trip changed the weights: %v", err)
		}
	})
}
