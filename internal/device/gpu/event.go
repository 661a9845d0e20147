//go:build cuda

package gpu

import (
	"time"

	"gorgonia.org/cu"
)

// Event marks a place in a stream, for which another stream can wait without the host.
type Event struct{ event cu.Event }

// NewEvent returns an event that lasts until Close.
func (d *Device) NewEvent() Event { return d.newEvent(cu.DisableTiming) }

func (d *Device) newEvent(flags cu.EventFlags) Event {
	if d.err != nil {
		return Event{}
	}
	event, err := cu.MakeEvent(flags)
	if d.check("making an event", err) {
		d.OnClose(func() error { return cu.DestroyEvent(&event) })
	}
	return Event{event}
}

// Record moves the event to the end of the work queued on a stream.
func (d *Device) Record(e Event, s Stream) {
	if d.err == nil {
		d.check("recording an event", e.event.Record(s.stream))
	}
}

// Await holds a stream's later work until the place that the event marks now.
func (d *Device) Await(s Stream, e Event) {
	if d.err == nil {
		d.check("ordering two streams", s.stream.Wait(e.event, 0))
	}
}

// Reached reports whether the work before the event is done.
func (e Event) Reached() (bool, error) { return finished(e.event.Query()) }

// Stall runs a call that queues no work on the device's stream and does not Sync,
// and has the GPU time how long that stream stands still for it.
func (d *Device) Stall(call func() error) error {
	if d.stalling == len(d.stalls) {
		d.stalls = append(d.stalls, [2]Event{d.newEvent(cu.DefaultEvent), d.newEvent(cu.DefaultEvent)})
	}
	ends := d.stalls[d.stalling]
	if d.Record(ends[0], d.stream); d.err != nil {
		return d.err
	}
	if err := call(); err != nil {
		return err
	}
	d.Record(ends[1], d.stream)
	d.stalling++
	return d.err
}

// Stalled is the sum of those times, up to the last Sync.
func (d *Device) Stalled() time.Duration { return d.stalled }

func (d *Device) addStalls() {
	for _, ends := range d.stalls[:d.stalling] {
		if d.err == nil {
			milliseconds, err := ends[0].event.Elapsed(ends[1].event)
			d.check("timing an exchange", err)
			d.stalled += time.Duration(milliseconds * float64(time.Millisecond))
		}
	}
	d.stalling = 0
}
