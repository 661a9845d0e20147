package synth

import (
	"math/bits"
	"slices"

	"cdfgnn/internal/sys/ordered"
	"cdfgnn/tools/convert/internal/graph"
	"cdfgnn/tools/convert/internal/job"
)

// picker draws the edges of a range of positions.
type picker struct {
	first  uint64
	counts []uint32
	taken  []uint32 // a hash set of the current position's picks, each plus one
	batch  graph.Batch
}

// AddEdges adds the model's edges to g, whose vertices have been declared.
func (m *Model) AddEdges(j *job.Job, g *graph.Graph) error {
	const batchSize = 64 << 10
	j.Meter.Phase("drawing edges", int64(m.edges), "edges")
	q := m.newQuota()
	return ordered.Run(j.Threads,
		func(p *picker) (bool, error) {
			p.first, p.counts = q.position, p.counts[:0]
			for limit := q.dealt + batchSize; q.position < m.vertices && q.dealt < limit && len(p.counts) < batchSize; {
				p.counts = append(p.counts, q.next())
			}
			return len(p.counts) > 0, nil
		},
		func(p *picker) error {
			for i, count := range p.counts {
				m.pick(p, p.first+uint64(i), uint64(count))
			}
			return nil
		},
		func(p *picker) error {
			before := g.Records
			err := g.Add(&p.batch)
			j.Meter.Add(g.Records - before)
			return err
		})
}

// pick joins a position to count different earlier ones.
func (m *Model) pick(p *picker, position, count uint64) {
	if count == 0 {
		return
	}
	r := newRandom(m.seed, forEdges, position)
	name := m.names.at(position)
	if count > position/2 { // drawing would mostly hit what is taken
		for other := uint64(0); count > 0; other++ {
			if r.below(position-other) < count {
				p.batch.AddPair(name, m.names.at(other))
				count--
			}
		}
		return
	}
	p.clearTaken(count)
	start := m.start(position)
	inside := min((count*insidePercent+r.below(100))/100, (position-start+1)*3/4, position-start)
	for picked := uint64(0); picked < count; {
		from, to := start, position
		if picked >= inside {
			anywhere := r.below(position)
			from, to = m.start(anywhere), anywhere+1
		}
		// Squaring a uniform value makes hubs of a community's first members.
		uniform := r.next() >> 32
		other := from + (uniform*uniform>>32)*(to-from)>>32
		if p.take(uint32(other)) {
			p.batch.AddPair(name, m.names.at(other))
			picked++
		}
	}
}

// clearTaken empties the set, and makes room for count picks.
func (p *picker) clearTaken(count uint64) {
	size := 4 << bits.Len64(count)
	p.taken = slices.Grow(p.taken[:0], size)[:size]
	clear(p.taken)
}

func (p *picker) take(position uint32) bool {
	mask := uint64(len(p.taken) - 1)
	for at := uint64(position) * 0x9e3779b97f4a7c15 >> 30; ; at++ {
		switch p.taken[at&mask] {
		case 0:
			p.taken[at&mask] = position + 1
			return true
		case position + 1:
			return false
		}
	}
}
