package config

import (
	"fmt"

	"cdfgnn/internal/cli"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/transport"
)

// identity is what all ranks of a job must have in common.
type identity struct {
	Version, Partition string
	Flags              struct {
		runlog.Settings
		Output  bool `json:"output"`
		Resume  bool `json:"resume"`
		Sources bool `json:"sources"`
		Pairs   bool `json:"pairs"`
	}
}

// Agree fails unless every rank has rank 0's version, partition and settings. It is collective.
func (j *Job) Agree(host transport.Host) error {
	mine := identity{Version: cli.Version(), Partition: j.Input.Fingerprint}
	mine.Flags.Settings, mine.Flags.Output, mine.Flags.Resume = j.Settings, j.Output != "", j.Resume
	mine.Flags.Sources, mine.Flags.Pairs = j.Sources != "", j.Pairs != ""
	switch root, err := collective.Decide(host, func() (identity, error) { return mine, nil }); {
	case err != nil:
		return err
	case mine.Version != root.Version:
		return fmt.Errorf("rank %d runs gtrain %s, and rank 0 runs %s: install the same on every host", host.Rank(), mine.Version, root.Version)
	case mine.Partition != root.Partition:
		return fmt.Errorf("%s on rank %d is another partition than rank 0's: copy the same parts to every host", j.Parts, host.Rank())
	case mine.Flags != root.Flags:
		return fmt.Errorf("rank %d has other settings than rank 0 (%s): start all ranks with the same flags", host.Rank(), runlog.Differences(mine.Flags, root.Flags))
	}
	return nil
}
