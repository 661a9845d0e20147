package train

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"cdfgnn/internal/cli"
	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/transport"
)

// toRoot returns every rank's message on rank 0.
func toRoot(host transport.Host, message []byte) ([][]byte, error) {
	send := make([][]byte, host.Size())
	send[0] = message
	return host.Swap(send)
}

// fromRoot returns rank 0's message on every rank.
func fromRoot(host transport.Host, message []byte) ([]byte, error) {
	send := make([][]byte, host.Size())
	if host.Rank() == 0 {
		for rank := range send {
			send[rank] = message
		}
	}
	received, err := host.Swap(send)
	if err != nil {
		return nil, err
	}
	return received[0], nil
}

// identity is what all ranks of a job must have in common.
type identity struct {
	Version, Partition string
	Flags              struct {
		runlog.Settings
		Output bool `json:"output"`
		Resume bool `json:"resume"`
	}
}

// agree fails unless every rank has rank 0's version, partition and settings.
func (w *worker) agree() error {
	mine := identity{Version: cli.Version(), Partition: w.parts.Fingerprint}
	mine.Flags.Settings, mine.Flags.Output, mine.Flags.Resume = w.settings(), w.Output != "", w.Resume
	message, err := json.Marshal(mine)
	if err == nil {
		message, err = fromRoot(w.network, message)
	}
	var root identity
	if err == nil {
		err = json.Unmarshal(message, &root)
	}
	switch {
	case err != nil:
		return err
	case mine.Version != root.Version:
		return fmt.Errorf("rank %d runs gtrain %s, and rank 0 runs %s: install the same on every host", w.rank, mine.Version, root.Version)
	case mine.Partition != root.Partition:
		return fmt.Errorf("%s on rank %d is another partition than rank 0's: copy the same parts to every host", w.Parts, w.rank)
	case mine.Flags != root.Flags:
		return fmt.Errorf("rank %d has other settings than rank 0 (%s): start all ranks with the same flags", w.rank, differences(mine.Flags, root.Flags))
	}
	return nil
}

// fields returns the JSON of each field of some settings.
func fields(settings any) map[string]string {
	var raw map[string]json.RawMessage
	text, _ := json.Marshal(settings) // they were validated, or decoded from JSON
	_ = json.Unmarshal(text, &raw)
	byName := map[string]string{}
	for name, value := range raw {
		byName[name] = string(value)
	}
	return byName
}

func flagOf(field string) string { return strings.ReplaceAll(field, "_", "-") }

// differences lists, as flags, the JSON fields in which one differs from other.
func differences[T any](one, other T) string {
	ours, theirs := fields(one), fields(other)
	var list []string
	for _, name := range slices.Sorted(maps.Keys(ours)) {
		if ours[name] != theirs[name] {
			list = append(list, fmt.Sprintf("--%s %s against %s", flagOf(name), ours[name], theirs[name]))
		}
	}
	return strings.Join(list, ", ")
}

// trafficMeter sorts the bytes that a worker has sent by purpose.
type trafficMeter struct {
	runlog.Traffic
	charged int64
}

// charge adds the bytes sent since the last call to account, and returns them.
func (w *worker) charge(account *int64) int64 {
	var total, outer int64
	for peer, bytes := range w.network.Sent() {
		total += bytes
		if peer/w.parts.Devices != w.rank/w.parts.Devices {
			outer += bytes
		}
	}
	fresh := total - w.meter.charged
	*account += fresh
	w.meter.charged, w.meter.OuterBytes = total, outer
	return fresh
}

// totalTraffic sums over all workers, and over the runs that this one resumes.
func (w *worker) totalTraffic() (runlog.Traffic, error) {
	all := make([]runlog.Traffic, w.network.Size())
	err := collective.AllGather(w.network, all, []runlog.Traffic{w.meter.Traffic})
	w.charge(&w.meter.ParamBytes)
	total := w.state.Traffic
	for _, traffic := range all {
		total.Add(traffic)
	}
	return total, err
}
