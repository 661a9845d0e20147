// Package precedent owns the reading of how earlier data was converted, from a dataset,
// its parts, or a model that was trained on it. It assumes nothing of a file.
package precedent

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"cdfgnn/format"
)

// A Precedent is an earlier conversion.
type Precedent struct {
	Flags map[string]any // as in format.Info.Conversion
	// Tables has the features of each type, and under "" those that all vertices share.
	Tables map[string]Table
}

// A Table is the features that came of it. The tags are those of a model's description.
type Table struct {
	Names   []string                `json:"feature_names"`
	Derived []format.DerivedFeature `json:"derived_features"`
}

const modelName = "model.safetensors"

var errNeither = errors.New("this is not a model file, a run that has one, a dataset or parts")

// Read takes the path of a dataset, parts, a model file, or a run's folder.
func Read(path string) (p Precedent, err error) {
	switch format.KindOf(path) {
	case format.KindDataset:
		p, err = ofDataset(path)
	case format.KindParts:
		p, err = ofParts(path)
	default:
		p, err = ofModel(path)
	}
	if err == nil && p.Flags == nil {
		err = errors.New("it has no record of how its data was converted, since that was generated, or came from an earlier release or another program: " +
			"give the flags of that conversion in place of --like")
	}
	return p, err
}

func ofDataset(path string) (Precedent, error) {
	d, err := format.OpenDataset(path)
	if err != nil {
		return Precedent{}, err
	}
	return ofInfo(d.Info), d.Close()
}

func ofParts(path string) (Precedent, error) {
	parts, err := format.OpenParts(path)
	if err != nil {
		return Precedent{}, err
	}
	return ofInfo(parts.Dataset), nil
}

func ofInfo(info format.Info) Precedent {
	p := Precedent{info.Conversion, map[string]Table{"": {info.FeatureNames, info.DerivedFeatures}}}
	for _, t := range info.Types {
		if t.Features != nil {
			p.Tables[t.Name] = Table{t.Features.Names, t.Features.Derived}
		}
	}
	return p
}

func ofModel(path string) (Precedent, error) {
	text, err := readDescription(path)
	if err != nil || text == "" {
		return Precedent{}, err
	}
	var model struct {
		Conversion map[string]any `json:"conversion"`
		Table
		Types []struct {
			Name string `json:"name"`
			Table
		} `json:"types"`
	}
	decoder := json.NewDecoder(bytes.NewBufferString(text))
	decoder.UseNumber() // a seed has 64 bits
	if err := decoder.Decode(&model); err != nil {
		return Precedent{}, fmt.Errorf("the model's description is damaged: %w", err)
	}
	p := Precedent{model.Conversion, map[string]Table{"": model.Table}}
	for _, t := range model.Types {
		p.Tables[t.Name] = t.Table
	}
	return p, nil
}

// readDescription returns gtrain's entry in the header of a safetensors file, or "". It reads no tensor.
func readDescription(path string) (string, error) {
	const maxHeader = 1 << 28
	info, err := os.Stat(path)
	if err != nil {
		return "", errors.Unwrap(err)
	}
	if info.IsDir() {
		path = filepath.Join(path, modelName)
	}
	file, err := os.Open(path)
	if errors.Is(err, os.ErrNotExist) {
		return "", errNeither
	} else if err != nil {
		return "", err
	}
	defer file.Close()
	var (
		length uint64
		header struct {
			Metadata struct {
				Description string `json:"cdfgnn"`
			} `json:"__metadata__"`
		}
	)
	if binary.Read(file, binary.LittleEndian, &length) != nil || length > maxHeader || json.NewDecoder(io.LimitReader(file, int64(length))).Decode(&header) != nil {
		return "", errNeither
	}
	return header.Metadata.Description, nil
}
