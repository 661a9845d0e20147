package stats

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/compiler"
	"cdfgnn/internal/compiler/models"
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device"
)

// The link speeds that the CDFGNN paper measured, in GB/s: PCIe and InfiniBand.
const (
	DefaultInnerSpeed = 22.70
	DefaultOuterSpeed = 8.27
)

const (
	maxLayers  = 128
	valueBytes = 4
)

// Options says for which model and links traffic is estimated.
type Options struct {
	// Widths has the features, each hidden layer, and the classes. If it is
	// empty, the model is gtrain's default for the dataset.
	Widths []int `json:"widths"`
	// InnerSpeed and OuterSpeed are those of a device's link inside its host
	// and to other hosts, in GB/s.
	InnerSpeed float64 `json:"inner_speed"`
	OuterSpeed float64 `json:"outer_speed"`
}

// Validate reports what is wrong with the options.
func (o Options) Validate() error {
	if len(o.Widths) == 1 || len(o.Widths) > maxLayers+1 {
		return fmt.Errorf("the widths must be 2 to %d numbers: the features, any hidden layers, and the classes", maxLayers+1)
	}
	for _, width := range o.Widths {
		if width < 1 || width > math.MaxInt32 {
			return fmt.Errorf("a width must be from 1 to %d, not %d", math.MaxInt32, width)
		}
	}
	const slowest, fastest = 1e-9, 1e9
	if !(o.InnerSpeed >= slowest && o.InnerSpeed <= fastest && o.OuterSpeed >= slowest && o.OuterSpeed <= fastest) {
		return errors.New("a link speed must be a positive number of GB/s, from 1e-9 to 1e9")
	}
	return nil
}

// Estimate is the vertex traffic of one training epoch, by calculation. It
// leaves out evaluation and weight gradients, and what caching and quantization save.
type Estimate struct {
	Options
	// Paper and Lean are gtrain's schedules with --exact. Lean depends on the
	// training set, and is nil without one.
	Paper Traffic  `json:"paper"`
	Lean  *Traffic `json:"lean,omitempty"`
	// The rest broadcast every row to all workers, whatever the partition.
	CAGNET       Traffic `json:"cagnet"`
	SANCUS       Traffic `json:"sancus"`
	WeightsFirst Traffic `json:"weights_first"`
}

// Traffic is what one method sends in an epoch.
type Traffic struct {
	Bytes      float64 `json:"bytes"`
	OuterBytes float64 `json:"outer_bytes"` // the share of Bytes that crosses hosts
	// Seconds gives each exchange the time of its busiest device, without latency.
	Seconds float64 `json:"seconds"`
	// SetupBytes is sent once, before the first epoch.
	SetupBytes float64 `json:"setup_bytes"`
}

// add counts an exchange, given for rows of one byte, for rows of so many values.
func (t *Traffic) add(unit Traffic, values float64) {
	t.Bytes += unit.Bytes * values * valueBytes
	t.OuterBytes += unit.OuterBytes * values * valueBytes
	t.Seconds += unit.Seconds * values * valueBytes
}

// withoutTypes suits the model that is estimated, which takes one table of features and ignores relations.
func withoutTypes(p format.Partition) format.Partition {
	p.Dataset.Types, p.Dataset.Relations, p.Parts = nil, nil, slices.Clone(p.Parts)
	for i := range p.Parts {
		p.Parts[i].Types = nil
	}
	return p
}

func estimate(ctx context.Context, parts *format.Parts, s *Stats, options Options) (*Estimate, error) {
	partition := withoutTypes(parts.Partition)
	data := &partition.Dataset
	if len(options.Widths) == 0 {
		outputs := max(data.Classes, len(data.TargetNames))
		if data.Features.Width == 0 || outputs == 0 {
			return nil, nil
		}
		options.Widths = []int{data.Features.Width, models.DefaultHidden, outputs}
	}
	widths := options.Widths
	if widths[0] != data.Features.Width {
		data.Features = format.FeatureInfo{Width: widths[0], NonZeros: data.Vertices * int64(widths[0]), Encoding: format.Dense}
	}
	e := &Estimate{Options: options}

	mirrors := make([]map[int]int64, len(s.Parts))
	for i, part := range s.Parts {
		mirrors[i] = part.Mirrors
	}
	broadcast := e.broadcast(s)
	for l := 1; l < len(widths); l++ {
		in, out := float64(widths[l-1]), float64(widths[l])
		e.CAGNET.add(broadcast, in+out)
		e.WeightsFirst.add(broadcast, 2*out)
		if e.SANCUS.add(broadcast, out); l > 1 {
			e.SANCUS.add(broadcast, in/2)
		}
	}
	model := models.Build(models.Config{Model: models.DefaultModel, Widths: widths, Direction: program.Ignore})
	units := map[program.Reach]Traffic{program.Everywhere: e.exchange(mirrors, s.Devices)}
	e.Paper = traffic(compiler.Compile(model, plan.Graph{Partition: partition}, plan.Options{Backend: device.CPU(), Paper: true, Bits: 32}), units)
	if data.Train == 0 {
		return e, nil
	}
	lean := compiler.Compile(model, plan.Graph{Partition: partition}, plan.Options{Backend: device.CPU(), Bits: 32})
	hops := program.Nowhere
	for _, flow := range lean.Training.Flows() {
		hops = max(hops, flow.Reach)
	}
	near, err := mirrorsNearTraining(ctx, parts, int(hops))
	if err != nil {
		return nil, err
	}
	for hop, mirrors := range near {
		units[program.Reach(hop)] = e.exchange(mirrors, s.Devices)
	}
	e.Lean = new(traffic(lean, units))
	return e, nil
}

// traffic adds up a plan's exchanges, given that of one byte for each mirror within each reach.
func traffic(planned *plan.Plan, units map[program.Reach]Traffic) (t Traffic) {
	for _, flow := range planned.Training.Flows() {
		t.add(units[flow.Reach], float64(flow.Width))
	}
	for _, flow := range planned.SetUp.Flows() {
		t.SetupBytes += units[flow.Reach].Bytes * float64(flow.RowBytes())
	}
	return t
}

func (e *Estimate) seconds(innerBytes, outerBytes float64) float64 {
	return (innerBytes/e.InnerSpeed + outerBytes/e.OuterSpeed) / 1e9
}

// exchange returns the traffic of one byte for each mirror. Links are full
// duplex, so a gather and a scatter cost the same.
func (e *Estimate) exchange(mirrors []map[int]int64, devices int) Traffic {
	type load struct{ inner, outer float64 }
	sent, received := make([]load, len(mirrors)), make([]load, len(mirrors))
	for i := range mirrors {
		for peer, count := range mirrors[i] {
			if rows := float64(count); i/devices == peer/devices {
				sent[i].inner += rows
				received[peer].inner += rows
			} else {
				sent[i].outer += rows
				received[peer].outer += rows
			}
		}
	}
	var t Traffic
	for i, out := range sent {
		t.Bytes += out.inner + out.outer
		t.OuterBytes += out.outer
		t.Seconds = max(t.Seconds, e.seconds(out.inner, out.outer), e.seconds(received[i].inner, received[i].outer))
	}
	return t
}

// broadcast returns the traffic of one byte for each vertex to every other
// worker, with the vertices spread evenly.
func (e *Estimate) broadcast(s *Stats) Traffic {
	n, workers := float64(s.Vertices), float64(len(s.Parts))
	inner, outer := n*float64(s.Devices-1), n*(workers-float64(s.Devices))
	return Traffic{Bytes: inner + outer, OuterBytes: outer, Seconds: e.seconds(inner/workers, outer/workers)}
}
