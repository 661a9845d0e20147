package links

import (
	"math"

	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/collective"
)

// The device scores a tile of candidates against sources, subtracts from each source's column
// the score that it takes to join its best, and keeps what is positive. Soon nearly nothing is, which
// the columns' sums show. The host reads only the other columns, and scores their candidates again,
// so that no rounding of the device's decides a rank.

// tiles is the memory of that product.
type tiles struct {
	// candidates and sources are a tile's most rows and columns.
	candidates, sources int
	// right has a matrix for each tile of a batch, with a column for each source, and fewRight some of one's columns.
	left, right, fewRight, bias, scores, sums backend.Buffer

	// The rest is on the host: vectors, a matrix on its way to or from the device, and a value for each of a tile's sources.
	sourceVectors, candidateVectors, staged, margins []float32
	// norms is the length of each source's values, and vertices the dense ids of the candidates.
	norms    []float64
	vertices []uint32
	slots    []int
}

func (s *Scorer) makeTiles() *tiles {
	if s.tiles == nil {
		width := s.job.Goal.Outputs + 1
		candidates, sources := s.limits.tile(width-1, s.Threads)
		alloc := func(rows, cols int) backend.Buffer { return s.Device.Alloc(backend.MatrixBytes(rows, cols)) }
		s.tiles = &tiles{
			candidates: candidates, sources: sources, left: alloc(candidates, width), right: alloc(width*(s.blockPairs()/sources+1), sources),
			fewRight: alloc(width, sources), bias: alloc(1, sources), scores: alloc(candidates, sources), sums: alloc(1, sources),
		}
	}
	return s.tiles
}

// product is the work on one batch.
type product struct {
	*Scorer
	*tiles
	*batch
	vectors vectors
	width   int
	// longest and largestPrior bound the block of candidates.
	longest, largestPrior float64
}

// byProduct proposes the targets whose vectors score best.
func (s *Scorer) byProduct(v vectors) proposer {
	return func(b *batch) error {
		p := &product{Scorer: s, tiles: s.makeTiles(), batch: b, vectors: v, width: v.width()}
		if err := p.shareSources(); err != nil {
			return err
		}
		return s.locally(p.sweep)
	}
}

// shareSources gives every worker the vectors of the batch's sources. It is collective.
func (p *product) shareSources() error {
	var slots, masters []uint32
	for slot, source := range p.batch.sources {
		if master, mine := p.findMaster(source); mine {
			slots, masters = append(slots, uint32(slot)), append(masters, uint32(master))
		}
	}
	p.staged = resized(p.staged, len(masters)*p.width)
	err := p.locally(func() error { p.vectors.gather(p.staged, masters); return nil })
	if err == nil {
		slots, err = collective.Joined(p.Host, slots)
	}
	if err != nil {
		return err
	}
	all, err := collective.Joined(p.Host, p.staged)
	if err != nil {
		return err
	}
	p.sourceVectors, p.norms = resized(p.sourceVectors, len(p.best)*p.width), resized(p.norms, len(p.best))
	for i, slot := range slots {
		copy(p.source(int(slot)), all[i*p.width:])
		p.norms[slot] = length(p.source(int(slot)))
	}
	return nil
}

func (p *product) source(slot int) []float32 { return p.sourceVectors[slot*p.width:][:p.width] }

func (p *product) candidate(row int) []float32 { return p.candidateVectors[row*p.width:][:p.width] }

// length is that of a vector without its prior.
func length(vector []float32) float64 {
	var sum float64
	for _, value := range vector[:len(vector)-1] {
		sum += float64(value) * float64(value)
	}
	return math.Sqrt(sum)
}

// sweep takes the part's masters past all the sources, a block at a time.
func (p *product) sweep() error {
	var rights []backend.Matrix
	for first := 0; first < len(p.best); first += p.tiles.sources {
		right := backend.Matrix{Buffer: p.right, Offset: len(rights) * p.width * backend.Stride(p.tiles.sources)}
		rights = append(rights, p.uploadSources(right, p.tileSlots(first)))
	}
	masters, pairs, shown := p.Graph.Masters(), float64(len(p.best))*float64(p.targets.Vertices), int64(0)
	for from := 0; from < masters; from += p.candidates {
		to := min(from+p.candidates, masters)
		if left := p.uploadCandidates(from, to); left.Rows > 0 {
			for tile, right := range rights {
				p.filter(left, right, p.tileSlots(tile*p.tiles.sources))
			}
		}
		done := int64(pairs * float64(to) / float64(masters))
		p.meter.Add(done - shown)
		shown = done
		p.Store.Trim()
		if err := p.interrupted(); err != nil {
			return err
		}
	}
	return nil
}

// tileSlots lists the slots of the tile that starts at one.
func (p *product) tileSlots(first int) []int {
	p.slots = p.slots[:0]
	for slot := first; slot < min(first+p.tiles.sources, len(p.best)); slot++ {
		p.slots = append(p.slots, slot)
	}
	return p.slots
}

// uploadSources shapes and fills a right factor. A source's last value is 1, which takes in the candidate's prior.
func (p *product) uploadSources(right backend.Matrix, slots []int) backend.Matrix {
	right.Rows, right.Cols = p.width, len(slots)
	p.staged = resized(p.staged, p.width*len(slots))
	for column, slot := range slots {
		for i, value := range p.source(slot) {
			p.staged[i*len(slots)+column] = value
		}
		p.staged[(p.width-1)*len(slots)+column] = 1
	}
	p.Device.Upload(right, nil, p.staged)
	return right
}

// uploadCandidates returns the vectors of those of some masters that are targets.
func (p *product) uploadCandidates(from, to int) backend.Matrix {
	p.candidateVectors, p.vertices = resized(p.candidateVectors, (to-from)*p.width), p.vertices[:0]
	p.vectors.span(p.candidateVectors, from, to)
	p.longest, p.largestPrior = 0, 0
	for master := from; master < to; master++ {
		if vertex := p.vertex(master); p.targets.Holds(vertex) {
			vector := p.candidate(len(p.vertices))
			copy(vector, p.candidate(master-from))
			p.vertices = append(p.vertices, vertex)
			p.longest, p.largestPrior = max(p.longest, length(vector)), max(p.largestPrior, math.Abs(float64(vector[p.width-1])))
		}
	}
	left := backend.Matrix{Buffer: p.left, Rows: len(p.vertices), Cols: p.width}
	p.Device.Upload(left, nil, p.candidateVectors[:left.Rows*p.width])
	return left
}

// filter offers some sources the candidates that may join their best.
func (p *product) filter(left, right backend.Matrix, slots []int) {
	sums := backend.Matrix{Buffer: p.sums, Rows: 1, Cols: len(slots)}
	excess := p.excess(left, right, slots)
	p.Device.ColumnSums(sums, excess)
	p.staged = resized(p.staged, len(slots))
	p.Device.Download(p.staged, sums)
	few := slots[:0]
	for column, slot := range slots {
		if p.staged[column] != 0 {
			few = append(few, slot)
		}
	}
	if len(few) == 0 {
		return
	}
	if len(few) < len(slots) {
		excess = p.excess(left, p.uploadSources(backend.Matrix{Buffer: p.fewRight}, few), few)
	}
	p.staged = resized(p.staged, left.Rows*len(few))
	p.Device.Download(p.staged, excess)
	for row, vertex := range p.vertices {
		for column, value := range p.staged[row*len(few):][:len(few)] {
			if value > 0 {
				p.offer(few[column], candidate{score(p.source(few[column]), p.candidate(row)), vertex})
			}
		}
	}
}

// excess returns a matrix that is positive wherever a candidate scores as well as the worst of a source's best, and else nearly always 0.
func (p *product) excess(left, right backend.Matrix, slots []int) backend.Matrix {
	// Any order of summing is within a rounding a term of the true sum. A source without a worst yet takes anything.
	const rounding, tiny, huge = 0x1p-22, 1e-30, 1e30
	p.margins = resized(p.margins, len(slots))
	for column, slot := range slots {
		if p.margins[column] = huge; p.best[slot].full() {
			prior, worst := float64(p.source(slot)[p.width-1]), float64(p.best[slot].candidates[0].score)
			size := p.norms[slot]*p.longest + p.largestPrior + math.Abs(prior) + math.Abs(worst)
			p.margins[column] = float32(prior - worst + size*rounding*float64(p.width+2) + tiny)
		}
	}
	bias := backend.Matrix{Buffer: p.bias, Rows: 1, Cols: len(slots)}
	excess := backend.Matrix{Buffer: p.scores, Rows: left.Rows, Cols: len(slots)}
	p.Device.Upload(bias, nil, p.margins)
	p.Device.Multiply(excess, backend.Product{Left: left, Right: right, Epilogue: backend.Epilogue{Bias: bias, ReLU: true}})
	return excess
}
