// Package links owns what happens to the final rows of a link task: the metrics on held-out
// edges, the untrained baselines, recommendations, and the scores of pairs that the user asks for.
//
// It may assume that all workers make the same calls in the same order. No result depends on the
// layout: one function scores every pair, ties go by dense id, and sums over workers are integers.
// A worker holds arrays as long as its part, and otherwise only blocks of a bounded size.
package links

import (
	"cmp"
	"sync"

	"cdfgnn/format"
	"cdfgnn/internal/cli/progress"
	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/config"
	"cdfgnn/runtime/internal/objective"
	"cdfgnn/runtime/internal/paging"
	"cdfgnn/runtime/internal/shard"
	"cdfgnn/runtime/internal/source"
	"cdfgnn/runtime/internal/transport"
)

// Part is what a worker has.
type Part struct {
	Source *source.Part
	Graph  *shard.Shard
	// Edges has the part's edges over Graph's rows, in both directions. Entries in a row's own column are skipped.
	Edges backend.CSR
	// Store is nil unless the plan streams.
	Store   *paging.Store
	Device  backend.Backend
	Host    transport.Host
	Threads int
	// LimitGarbage is called between blocks.
	LimitGarbage func()
}

// Scorer is one worker's share of the scoring.
type Scorer struct {
	Part
	// Stopped, if set, is asked during long work whether to give up.
	Stopped func() error

	job    *config.Job
	limits limits
	// sources and targets are the two sides, or both all the vertices.
	sources, targets format.VertexType
	// cutoff is the K of the metric, and of the others of its kind.
	cutoff  int
	index   index
	heldOut map[format.PairSet]*neighbors
	// validate is nil if the validation set does not define the metric.
	validate func(vectors) (Scores, error)
	// requestedSources counts the rows of --sources.
	requestedSources int64
	// The buffers are made when they are first needed.
	pairBuffers *pairBuffers
	tiles       *tiles
	ids         *idTable
	// meter is nil but on rank 0.
	meter   *progress.Meter
	touches int
}

// A split names the held-out pairs of validation or of the test.
type split struct {
	edges, negatives format.PairSet
	// earlier has the held-out edges that are known by then, and so are no candidates.
	earlier []format.PairSet
}

var (
	validSplit = split{edges: format.ValidEdges, negatives: format.ValidNegatives}
	testSplit  = split{edges: format.TestEdges, negatives: format.TestNegatives, earlier: []format.PairSet{format.ValidEdges}}
	// allHeldOut is every edge of the input that does not train.
	allHeldOut = []format.PairSet{format.ValidEdges, format.TestEdges}
)

// New prepares validation, and checks the files of --sources and --pairs. It is collective.
func New(job *config.Job, part Part) (*Scorer, error) { return newScorer(job, part, defaultLimits) }

// CheckRequests is the check that New makes of the files, for a part that has no model yet and needs no Edges. It is collective.
func CheckRequests(job *config.Job, part Part) error {
	_, err := open(job, part, defaultLimits)
	return err
}

func newScorer(job *config.Job, part Part, limits limits) (*Scorer, error) {
	s, err := open(job, part, limits)
	if err != nil {
		return nil, err
	}
	defer s.Store.Hold()
	return s, s.prepareValidation()
}

// open returns a Scorer that can find vertices, and has checked the files of a job that writes results. It is collective.
func open(job *config.Job, part Part, limits limits) (*Scorer, error) {
	const defaultCutoff = 20
	_, cutoff, _ := objective.ParseLinkMetric(job.Metric)
	s := &Scorer{Part: part, job: job, limits: limits, cutoff: cmp.Or(cutoff, defaultCutoff), heldOut: map[format.PairSet]*neighbors{}}
	if s.sources, s.targets = s.data().Sides(); s.isRoot() {
		s.meter = progress.New(job.Log)
	}
	if err := s.locally(s.buildIndex); err != nil || job.Output == "" {
		return s, err
	}
	return s, s.checkRequests()
}

func (s *Scorer) data() *format.Info { return &s.job.Input.Dataset }

func (s *Scorer) isRoot() bool { return s.Host.Rank() == 0 }

// vertex returns the dense id of a master.
func (s *Scorer) vertex(master int) uint32 { return s.Graph.Global[s.Graph.FirstMaster+master] }

// locally runs a block of work that needs no other worker, and may take any time. It is collective.
func (s *Scorer) locally(work func() error) error {
	return s.Host.Patiently(func() error {
		s.LimitGarbage()
		s.Store.Trim()
		if err := s.interrupted(); err != nil {
			return err
		}
		return cmp.Or(work(), s.Store.Err(), s.Device.Sync())
	})
}

func (s *Scorer) interrupted() error {
	if s.Stopped == nil {
		return nil
	}
	return s.Stopped()
}

// touchesPerTrim is how many scattered reads of scratch files fit in a budget's headroom.
const touchesPerTrim = 16

// touch follows a visit to some random place of an array in the store.
func (s *Scorer) touch() {
	if s.touches++; s.touches%touchesPerTrim == 0 {
		s.Store.Trim()
	}
}

// inParallel divides the numbers below count among the worker's threads.
func (s *Scorer) inParallel(count int, work func(from, to int)) {
	const leastShare = 1024
	threads := max(1, min(s.Threads, count/leastShare))
	var running sync.WaitGroup
	for thread := 1; thread < threads; thread++ {
		running.Go(func() { work(count*thread/threads, count*(thread+1)/threads) })
	}
	work(0, count/threads)
	running.Wait()
}
