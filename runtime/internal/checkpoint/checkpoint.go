// Package checkpoint owns the state that a run resumes from, its bytes, and
// the newest two of its files. The state knows nothing of the layout, so a job
// resumes on any partition of the same dataset. Caches are not part of it.
package checkpoint

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/zeebo/xxh3"

	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/exchange"
	"cdfgnn/runtime/internal/rundir"
	"cdfgnn/runtime/internal/scaling"
	"cdfgnn/runtime/internal/weights"
)

const (
	magic   = rundir.CheckpointMagic
	version = 2
)

var errNewer = errors.New("written by a newer gtrain: upgrade")

// State is a run after some number of epochs.
type State struct {
	// Dataset is the fingerprint of the data.
	Dataset  string          `json:"dataset"`
	Settings runlog.Settings `json:"settings"`

	Epoch      int                 `json:"epoch"`
	Seconds    float64             `json:"seconds"`
	Controller exchange.Controller `json:"controller"`
	// LastValidated and BestEpoch are 0 before the first validation. The one that a
	// run makes only because it ends does not count, since the run may be extended.
	LastValidated int              `json:"last_validated"`
	BestEpoch     int              `json:"best_epoch"`
	BestScore     float64          `json:"best_accuracy"`
	Rows          runlog.RowCounts `json:"rows"`
	Traffic       runlog.Traffic   `json:"traffic"`

	// Match stands for how the data feeds a model that came from other data.
	Match          string           `json:"match,omitempty"`
	FeatureScaling *scaling.Columns `json:"feature_scaling,omitempty"`
	TargetScaling  *scaling.Columns `json:"target_scaling,omitempty"`

	Weights, Mean, Variance, Best weights.Set `json:"-"`
	// Average is nil unless the run averages its weights.
	Average weights.Set `json:"-"`
	// Metrics is metrics.jsonl up to Epoch.
	Metrics []byte `json:"-"`
}

func (s *State) sets() []*weights.Set {
	sets := []*weights.Set{&s.Weights, &s.Mean, &s.Variance, &s.Best}
	if s.Settings.Average {
		sets = append(sets, &s.Average)
	}
	return sets
}

// Encode returns the magic, the version, sections each after its length
// (the JSON fields, the metrics, and a safetensors for each of the sets), and a checksum.
func (s *State) Encode() ([]byte, error) {
	fields, err := json.Marshal(s)
	if err != nil {
		return nil, err
	}
	sections := [][]byte{fields, s.Metrics}
	for _, set := range s.sets() {
		sections = append(sections, set.Encode())
	}
	file := binary.LittleEndian.AppendUint32([]byte(magic), version)
	for _, section := range sections {
		file = append(binary.LittleEndian.AppendUint64(file, uint64(len(section))), section...)
	}
	return binary.LittleEndian.AppendUint64(file, xxh3.Hash(file)), nil
}

// Decode reads what Encode wrote.
func Decode(file []byte) (*State, error) {
	if len(file) < len(magic)+4+8 || !bytes.HasPrefix(file, []byte(magic)) {
		return nil, errors.New("not a checkpoint, or cut short")
	}
	// Every version ends in this checksum, so damage is never taken for novelty.
	body, sum := file[:len(file)-8], binary.LittleEndian.Uint64(file[len(file)-8:])
	if xxh3.Hash(body) != sum {
		return nil, errors.New("wrong checksum: the file is damaged or cut short")
	}
	if found := binary.LittleEndian.Uint32(body[len(magic):]); found > version {
		return nil, fmt.Errorf("format version %d is %w", found, errNewer)
	}
	return decodeSections(body[len(magic)+4:])
}

func decodeSections(body []byte) (s *State, err error) {
	var sections [][]byte
	for len(body) > 0 || len(sections) < 2 {
		if len(body) < 8 || binary.LittleEndian.Uint64(body) > uint64(len(body)-8) {
			return nil, fmt.Errorf("section %d runs past the end", len(sections))
		}
		end := 8 + binary.LittleEndian.Uint64(body)
		sections, body = append(sections, body[8:end:end]), body[end:]
	}
	s = &State{Metrics: sections[1], Settings: runlog.Settings{Architecture: runlog.Version1(), Metric: "accuracy", ClassWeight: "none"}}
	if err := json.Unmarshal(sections[0], s); err != nil {
		return nil, err
	}
	if s.Epoch < 0 {
		return nil, errors.New("its epoch is negative")
	}
	if want := 2 + len(s.sets()); len(sections) != want {
		return nil, fmt.Errorf("it has %d sections, not %d", len(sections), want)
	}
	for i, set := range s.sets() {
		if *set, err = weights.Decode(sections[2+i]); err != nil {
			return nil, err
		}
	}
	return s, nil
}
