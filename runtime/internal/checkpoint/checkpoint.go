// Package checkpoint owns the state that a run resumes from, its bytes, and
// the newest two of its files. The state knows nothing of the layout, so a job
// resumes on any partition of the same dataset. Caches are not part of it.
// Tensors and metrics pass through a block at a time, and are never held whole.
package checkpoint

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/zeebo/xxh3"

	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/exchange"
	"cdfgnn/runtime/internal/modelfile"
	"cdfgnn/runtime/internal/rundir"
	"cdfgnn/runtime/internal/scaling"
	"cdfgnn/runtime/internal/weights"
)

const magic = rundir.CheckpointMagic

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
	// TypeScalings is FeatureScaling for the table of each type.
	TypeScalings []*scaling.Columns `json:"type_scalings,omitempty"`

	// Best is nil before the first validation, and Average unless the run averages its weights.
	Weights, Mean, Variance, Best, Average weights.Views `json:"-"`
	// Metrics is metrics.jsonl up to Epoch.
	Metrics *io.SectionReader `json:"-"`

	// file, if set, is what those are read from.
	file io.Closer
}

// New returns the state before the first epoch on a dataset.
func New(fingerprint string) State {
	return State{Dataset: fingerprint, Controller: exchange.NewController()}
}

// FeatureScalings has that of the shared table, and then those of the types.
func (s *State) FeatureScalings() []*scaling.Columns {
	return append([]*scaling.Columns{s.FeatureScaling}, s.TypeScalings...)
}

func (s *State) sets() []*weights.Views {
	sets := []*weights.Views{&s.Weights, &s.Mean, &s.Variance, &s.Best}
	if s.Settings.Average {
		sets = append(sets, &s.Average)
	}
	return sets
}

// Close releases the file that the state was loaded from, if it has not been.
func (s *State) Close() error {
	if s == nil || s.file == nil {
		return nil
	}
	defer func() { s.file = nil }()
	return s.file.Close()
}

// write gives the magic, the version, sections each after its length
// (the JSON fields, the metrics, and a safetensors for each of the sets), and a checksum.
func (s *State) write(file io.Writer) error {
	fields, err := json.Marshal(s)
	hash := xxh3.New()
	w := io.MultiWriter(file, hash)
	put := func(value any) {
		if err == nil {
			err = binary.Write(w, binary.LittleEndian, value)
		}
	}
	for _, value := range []any{[]byte(magic), uint32(modelfile.VersionFor(s.Settings)), int64(len(fields)), fields, s.Metrics.Size()} {
		put(value)
	}
	if err == nil {
		_, err = io.CopyN(w, io.NewSectionReader(s.Metrics, 0, s.Metrics.Size()), s.Metrics.Size())
	}
	for _, set := range s.sets() {
		if put(set.FileBytes()); err == nil {
			err = set.Save(w, nil)
		}
	}
	put(hash.Sum64())
	return err
}

// read checks all of what write wrote. The state goes on reading from the file.
func read(file *io.SectionReader) (*State, error) {
	var start [len(magic) + 4]byte
	var end [8]byte
	length := file.Size() - int64(len(end))
	if _, err := file.ReadAt(start[:], 0); length < int64(len(start)) || err == nil && string(start[:len(magic)]) != magic {
		return nil, errors.New("not a checkpoint, or cut short")
	}
	// Every version ends in this checksum, so damage is never taken for novelty.
	hash := xxh3.New()
	_, hashErr := io.Copy(hash, io.NewSectionReader(file, 0, length))
	if _, err := file.ReadAt(end[:], length); err != nil || hashErr != nil {
		return nil, cmp.Or(hashErr, err)
	}
	if hash.Sum64() != binary.LittleEndian.Uint64(end[:]) {
		return nil, errors.New("wrong checksum: the file is damaged or cut short")
	}
	if found := binary.LittleEndian.Uint32(start[len(magic):]); found > modelfile.Version {
		return nil, fmt.Errorf("format version %d is %w", found, errNewer)
	}
	return readSections(io.NewSectionReader(file, int64(len(start)), length-int64(len(start))))
}

func readSections(body *io.SectionReader) (*State, error) {
	var sections []*io.SectionReader
	for at := int64(0); at < body.Size() || len(sections) < 2; {
		var length int64
		err := binary.Read(io.NewSectionReader(body, at, 8), binary.LittleEndian, &length)
		if at += 8; err != nil || length < 0 || length > body.Size()-at {
			return nil, fmt.Errorf("section %d runs past the end", len(sections))
		}
		sections, at = append(sections, io.NewSectionReader(body, at, length)), at+length
	}
	s := &State{Metrics: sections[1], Settings: runlog.Settings{Architecture: runlog.Version1(), Metric: "accuracy", ClassWeight: "none"}}
	err := json.NewDecoder(sections[0]).Decode(s)
	if err != nil {
		return nil, err
	}
	if s.Epoch < 1 {
		return nil, errors.New("it comes before the first epoch")
	}
	if want := 2 + len(s.sets()); len(sections) != want {
		return nil, fmt.Errorf("it has %d sections, not %d", len(sections), want)
	}
	for i, set := range s.sets() {
		if *set, _, err = weights.Open(sections[2+i]); err != nil {
			return nil, err
		}
	}
	return s, nil
}
