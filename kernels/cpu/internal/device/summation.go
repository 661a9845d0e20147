package device

import "cdfgnn/kernels/cpu/internal/pages"

const (
	// maxChunks bounds the partial sums, and so the threads of use.
	maxChunks = 128
	// partialBytes is the memory for partial sums that each thread brings.
	partialBytes = 2 << 20
)

// chunkSummer is a sum over rows, cut into chunks that depend on its shape alone.
type chunkSummer interface {
	// sumChunk adds one chunk's terms to partial, which starts as zeros.
	sumChunk(t *thread, chunk int, partial []float32)
}

// summation gives each chunk a partial sum of its own and adds those in order, so that the
// total does not depend on the threads. A wave is as many chunks as there is room for at once.
type summation struct {
	*Device
	job                    chunkSummer
	total, sums            []float32
	firstChunk, waveChunks int
	collectTasks           int
}

// collectJob adds a wave's partial sums to the total; a task is a range of it.
type collectJob summation

// sumChunks returns a total of so many floats, which lasts until the next call.
func (d *Device) sumChunks(job chunkSummer, chunks, size int) []float32 {
	wave := 1
	if threads := len(d.threads); threads > 1 {
		wave = min(chunks, threads*max(1, partialBytes/(4*size)))
	}
	if d.reserve(&d.partials, 4*(1+wave)*size); d.err != nil {
		return nil
	}
	s, all := &d.summation, pages.Floats(d.partials.Bytes)
	*s = summation{Device: d, job: job, total: all[:size], sums: all[size:]}
	clear(s.total)
	for ; s.firstChunk < chunks; s.firstChunk += wave {
		s.waveChunks = min(wave, chunks-s.firstChunk)
		d.pool.Run(s, s.waveChunks)
		s.collectTasks = min(d.tasksFor(s.waveChunks*size/2), len(d.threads))
		d.pool.Run((*collectJob)(s), s.collectTasks)
	}
	return s.total
}

func (s *summation) Do(thread, task int) {
	partial := s.sums[task*len(s.total):][:len(s.total)]
	clear(partial)
	s.job.sumChunk(s.threads[thread], s.firstChunk+task, partial)
}

func (c *collectJob) Do(thread, task int) {
	t := c.threads[thread]
	from, to := share(len(c.total), 16, task, c.collectTasks)
	for chunk := range c.waveChunks {
		t.move(from, chunk*len(c.total)+from)
	}
	t.flush(c.kernels.Add, c.total, c.sums, to-from)
}
