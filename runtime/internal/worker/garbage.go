package worker

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// GarbageBytes is the garbage that LimitGarbage lets lie, or a hundredth of the heap if that is more.
const GarbageBytes = 2 << 20

type garbageMeter struct {
	// samples has the bytes ever allocated, and those in use. collected is the former at the latest collection.
	samples   [2]metrics.Sample
	collected uint64
}

// LimitGarbage collects once a little has piled up. Left to itself, the collector waits
// for a share of the heap, which holds the graph, and no budget could allow for that.
func (w *Worker) LimitGarbage() {
	if !w.First {
		return
	}
	g := &w.garbage
	g.samples[0].Name, g.samples[1].Name = "/gc/heap/allocs:bytes", "/gc/heap/live:bytes"
	metrics.Read(g.samples[:])
	if allocated := g.samples[0].Value.Uint64(); allocated-g.collected > max(GarbageBytes, g.samples[1].Value.Uint64()/100) {
		g.collected = allocated
		runtime.GC()
	}
}

// releaseGarbage returns set-up's large arrays to the system. Epochs allocate
// too little for the collector to do so by itself.
func (w *Worker) releaseGarbage() {
	if w.First {
		debug.FreeOSMemory()
	}
}
