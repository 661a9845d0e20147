//go:build cuda

package cuda

import (
	"strings"
	"testing"

	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/device/gpu/gputest"
)

func requireError(t *testing.T, err error, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if err == nil || !strings.Contains(err.Error(), phrase) {
			t.Fatalf("got the error %v, want one with %q", err, phrase)
		}
	}
}

func TestOutOfMemorySticks(t *testing.T) {
	d := openDevice(t)
	m := backend.NewMatrix(d, 1<<36, 16)
	// The trainer goes on until its next Sync.
	d.Map(m, m, 1, backend.Epilogue{ReLU: true})
	d.Loss(backend.Loss{Logits: m.Slice(0, 1), Labels: d.NewIndex([]uint32{0})})
	requireError(t, d.Sync(), "GPU 0: out of memory: 4.0 TiB more are needed")
	requireError(t, d.Close(), "out of memory")
}

func TestTooFewGPUs(t *testing.T) {
	_, err := Open(gputest.Devices(t, 1, 1<<20))
	requireError(t, err, "too few GPUs")
}

func TestACompilerFailureShowsItsLog(t *testing.T) {
	_, err := open(0, strings.Replace(shippedPTX, "popc.b32", "nonsense.b32", 1))
	requireError(t, err, "cannot compile the kernels", "its log", "nonsense")
}

func TestBadInputIsAnErrorAndNoFault(t *testing.T) {
	decode := func(d *device, message []byte) {
		messages := backend.Messages{Buffer: d.Alloc(len(message)), Spans: []backend.Span{{Size: len(message)}}}
		d.Write(messages.Buffer, 0, message)
		route := d.NewRoute(backend.RouteTable{Rows: []uint32{0, 1}, Slots: []uint32{0, 1}, Starts: []int{0, 2}})
		d.Decode(backend.Decode{Matrix: backend.NewMatrix(d, 2, 1), Route: route, Cache: backend.NewMatrix(d, 2, 1), Bits: 32, In: messages})
	}
	for want, misuse := range map[string]func(*device){
		"outside a buffer": func(d *device) {
			d.Map(backend.NewMatrix(d, 2, 8).Slice(1, 3), backend.Matrix{}, 0, backend.Epilogue{})
		},
		"not in its memory": func(d *device) { b := d.Alloc(8); d.Free(b); d.Write(b, 0, []byte{1}) },
		"do not fit":        func(d *device) { d.Upload(backend.NewMatrix(d, 2, 1), []uint32{2}, []float32{1}) },
		"disagree": func(d *device) {
			d.Multiply(backend.NewMatrix(d, 2, 2), backend.Product{Left: backend.NewMatrix(d, 2, 3), Right: backend.NewMatrix(d, 4, 2)})
		},
		"too short":                       func(d *device) { decode(d, []byte{1, 0, 0, 0}) },
		"has 8 bytes, but should have 12": func(d *device) { decode(d, []byte{3, 0, 0, 0, 0, 0, 0, 0}) },
	} {
		d := openDevice(t)
		misuse(d)
		requireError(t, d.Close(), want)
	}
}

func TestFreeAndCloseReturnAllMemory(t *testing.T) {
	// On a real GPU, other processes and the driver change the figure too.
	gputest.Standins(t)
	witness, d := openDevice(t), openDevice(t)
	defer witness.Close()
	before, _ := FreeMemory(witness)
	expect := func(when string, released bool) {
		t.Helper()
		if now, err := FreeMemory(witness); err != nil || (now == before) != released {
			t.Errorf("%s, %d bytes are held (%v)", when, before-now, err)
		}
	}
	allocate := func() []any {
		return []any{
			d.Alloc(100), d.NewIndex([]uint32{1}),
			d.NewSparse(backend.CSR{Offsets: []int64{0, 300}, Columns: make([]uint32, 300), Values: make([]float32, 300)}),
			d.NewRoute(backend.RouteTable{Rows: []uint32{0}, Slots: []uint32{0}, Starts: []int{0, 1}}),
		}
	}
	for _, resource := range allocate() {
		expect("before Free", false)
		d.Free(resource)
	}
	expect("after Free", true)
	allocate()
	d.Upload(backend.NewMatrix(d, 1, 1), nil, []float32{1})
	if err := d.Close(); err != nil {
		t.Fatal(err)
	}
	expect("after Close", true)
}

// A fault planted in the shipped PTX shows that it is what the tests run.
func TestAPlantedBoundFails(t *testing.T) {
	gputest.Standins(t)
	d := openWith(t, plant(t, "mapRows", "setp.ge.s64", "setp.gt.s64"))
	d.Map(backend.NewMatrix(d, 3, 16), backend.Matrix{}, 0, backend.Epilogue{})
	requireError(t, d.Close(), "CUDA error 700")
	if fault := gputest.LastFault(); !strings.Contains(fault, "out-of-bounds access at byte 192 of 192, in mapRows") {
		t.Errorf("the fault is %q", fault)
	}
}
