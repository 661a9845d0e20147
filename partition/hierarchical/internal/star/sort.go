package star

import (
	"context"
	"math/bits"

	"cdfgnn/internal/sys/pool"
	"cdfgnn/partition/hierarchical/internal/star/mem"
	"cdfgnn/partition/internal/assign"
	"cdfgnn/partition/internal/spill"
)

const (
	maxBuckets  = 128
	bucketEdges = 1 << 18

	// Buckets start at multiples of a power of two, chosen to give at most this many granules.
	granuleBits = 16

	// warmEdges is how many degrees are fetched at once.
	warmEdges = 256

	// pieceOwners is how many stars a thread puts in order at a time.
	pieceOwners = 512
)

func bucketCount(edges int64) int { return int(min(ceilDiv(edges, bucketEdges), maxBuckets)) }

// sortBytes bounds the memory of one bucket.
func sortBytes(shape assign.Shape) int64 {
	return 8*shape.Vertices + 2*4*max(2*shape.Edges/maxBuckets, 2*bucketEdges) + fixedBytes
}

// sortStars writes the job's edges as stars. In each, the neighbours of lowest
// degree come first, as many as the skeleton takes.
func sortStars(ctx context.Context, job *assign.Job, skeletonDegree int) (_ *starFile, err error) {
	job.Progress.Phase("sorting edges by owner", 2*job.Edges, "edges")
	buckets := planBuckets(job)
	if err := buckets.fill(ctx, job); err != nil {
		return nil, err
	}
	file, err := job.Scratch.Create("stars")
	if err != nil {
		return nil, err
	}
	s := sorter{out: &starFile{file: file}, degree: job.Degree, kept: skeletonDegree, pool: pool.New(min(job.Threads, len(buckets.lists)))}
	defer s.pool.Close()
	defer func() {
		if err != nil {
			s.out.remove()
		}
	}()
	for i := range buckets.lists {
		edges := buckets.lists[i].Len()
		if err := s.sort(ctx, &buckets.lists[i], buckets.first[i], buckets.first[i+1]); err != nil {
			return nil, err
		}
		job.Progress.Add(edges)
	}
	job.Spill.Trim()
	return s.out, s.out.flush()
}

// buckets divides the owners into ranges with about equal sums of degrees.
type buckets struct {
	shift     int
	ofGranule []uint8
	first     []int // by bucket, and one more: its first owner
	lists     []spill.List
}

func planBuckets(job *assign.Job) *buckets {
	b := &buckets{shift: max(bits.Len64(uint64(job.Vertices))-granuleBits, 0), first: []int{0}}
	target := ceilDiv(2*job.Edges, int64(bucketCount(job.Edges)))
	var sum int64
	for from := 0; from < len(job.Degree); from += 1 << b.shift {
		if sum >= target && len(b.first) < maxBuckets {
			b.first, sum = append(b.first, from), 0
		}
		b.ofGranule = append(b.ofGranule, uint8(len(b.first)-1))
		for _, d := range job.Degree[from:min(from+1<<b.shift, len(job.Degree))] {
			sum += int64(d)
		}
	}
	b.lists = job.Spill.Lists(len(b.first))
	b.first = append(b.first, len(job.Degree))
	return b
}

func (b *buckets) fill(ctx context.Context, job *assign.Job) error {
	degree := job.Degree
	var owned []uint64
	return job.Scan(ctx, func(us, vs []uint32) error {
		owned = resized(owned, len(us))
		for i, u := range us {
			v := vs[i]
			edge, reverse := assign.Pack(u, v), assign.Pack(v, u)
			if assign.Pack(degree[v], v) < assign.Pack(degree[u], u) {
				edge = reverse
			}
			owned[i] = edge
		}
		for _, edge := range owned {
			b.lists[b.ofGranule[edge>>32>>b.shift]].Add(edge)
		}
		job.Progress.Add(int64(len(us)))
		return job.Spill.Err()
	})
}

// sorter turns buckets into stars, reusing its memory.
type sorter struct {
	out    *starFile
	degree []uint32
	kept   int // edges of each star, for the skeleton
	pool   *pool.Pool
	end    []int
	others []uint32
}

// sort drains a bucket whose owners run from first up to last.
func (s *sorter) sort(ctx context.Context, bucket *spill.List, first, last int) error {
	s.end, s.others = resized(s.end, last-first+1), resized(s.others, int(bucket.Len()))
	end, others := s.end, s.others
	clear(end)
	err := bucket.Scan(ctx, func(edges []uint64) error {
		for _, edge := range edges {
			end[int(edge>>32)-first+1]++
		}
		return nil
	})
	if err != nil {
		return err
	}
	for i := range last - first {
		end[i+1] += end[i]
	}
	err = bucket.Drain(ctx, func(edges []uint64) error {
		for _, edge := range edges {
			next := &end[int(edge>>32)-first]
			others[*next] = uint32(edge)
			*next++
		}
		return nil
	})
	if err != nil {
		return err
	}

	end = end[:last-first]
	s.pool.Run(pool.Func(func(_, piece int) {
		from := 0
		if piece > 0 {
			from = end[piece*pieceOwners-1]
		}
		s.order(from, end[piece*pieceOwners:min((piece+1)*pieceOwners, len(end))])
	}), ceilDiv(len(end), pieceOwners))
	from := 0
	for i, to := range end {
		if err := s.out.add(uint32(first+i), others[from:to]); err != nil {
			return err
		}
		from = to
	}
	return nil
}

// order calls lowestFirst on consecutive stars, given where the first starts and each ends.
func (s *sorter) order(from int, ends []int) {
	warmed := from
	for _, to := range ends {
		if to > warmed {
			ahead := min(max(to, warmed+warmEdges), ends[len(ends)-1])
			mem.Warm(mem.Bytes(s.degree), 4, s.others[warmed:ahead])
			warmed = ahead
		}
		lowestFirst(s.others[from:to], s.degree, s.kept)
		from = to
	}
}

// lowestFirst moves the count vertices of lowest degree to the front.
func lowestFirst(others, degree []uint32, count int) {
	if len(others) <= count {
		return
	}
	bound := nthLowest(others, degree, count)
	front := 0
	for i, v := range others {
		// Every vertex is swapped, most with themselves, since a branch here is a toss-up.
		_, later := bits.Sub64(bound, assign.Pack(degree[v], v), 0)
		to := front + (i-front)&-int(later)
		others[i], others[to] = others[to], v
		front += int(1 - later)
	}
}

// nthLowest returns the packed degree and id of the nth lowest vertex, counting from 1.
func nthLowest(vertices, degree []uint32, n int) uint64 {
	const none = ^uint64(0)
	if n <= 4 { // these fit in registers
		a, b, c, d := none, none, none, none
		for _, v := range vertices {
			key := assign.Pack(degree[v], v)
			a, key = min(a, key), max(a, key)
			b, key = min(b, key), max(b, key)
			c, key = min(c, key), max(c, key)
			d = min(d, key)
		}
		return [...]uint64{a, b, c, d}[n-1]
	}
	var buffer [mostSkeletonDegree]uint64
	lowest := buffer[:n]
	for i := range lowest {
		lowest[i] = none
	}
	for _, v := range vertices {
		key := assign.Pack(degree[v], v)
		if key > lowest[n-1] {
			continue
		}
		for i, held := range lowest {
			lowest[i], key = min(held, key), max(held, key)
		}
	}
	return lowest[n-1]
}
