package star

import (
	"context"

	"cdfgnn/internal/sys/hugepage"
	"cdfgnn/partition/hierarchical/internal/star/multilevel"
	"cdfgnn/partition/hierarchical/internal/star/noise"
	"cdfgnn/partition/internal/assign"
)

// skeletonHostGain is the gain for keeping a skeleton edge within a host. Keeping it within a group gains 1.
const skeletonHostGain = 0.5

// placeBySkeleton partitions the skeleton, and puts each star in its owner's group.
func placeBySkeleton(ctx context.Context, job *assign.Job, stars *starFile, l *layout, e effort, random *noise.Source) error {
	job.Progress.Phase("building the skeleton", 2*job.Edges, "edges")
	skeleton, err := buildSkeleton(ctx, job, stars, e.skeletonDegree)
	if err != nil {
		return err
	}
	options := multilevel.Options{
		Visits: e.annealVisits, Rounds: e.rounds, HostGain: float32(l.hostWeight() * skeletonHostGain),
		Threads: job.Threads, Noise: random, Scratch: job.Scratch, Progress: job.Progress,
	}
	for _, g := range l.groups {
		options.Groups = append(options.Groups, multilevel.Group{Host: g.host, Share: l.share(g)})
	}
	home, err := multilevel.Partition(ctx, skeleton, options)
	if err != nil {
		return err
	}
	return stars.update(ctx, func(b *block) {
		for s := range b.stars() {
			lane := uint8(l.groups[home[s.owner]].lane)
			for i := range s.lanes {
				s.lanes[i] = lane
			}
		}
	})
}

// buildSkeleton keeps the first edges of each star. One weighs 1/degree of its
// far end, since a vertex of high degree is replicated whatever happens.
func buildSkeleton(ctx context.Context, job *assign.Job, stars *starFile, degree int) (*multilevel.Graph, error) {
	n := int(job.Vertices)
	g := &multilevel.Graph{Nodes: make([]multilevel.Load, n)}
	next := hugepage.Make[int](n + 2) // next[u+1] is where u's next arc goes, once summed
	var owners, others []uint32
	scanKept := func(visit func()) error {
		last := -1
		return stars.scan(ctx, func(b *block) error {
			owners, others = owners[:0], others[:0]
			for s := range b.stars() {
				if int(s.owner) != last {
					last, g.Nodes[s.owner].Edges = int(s.owner), 0
					for _, v := range s.others[:min(degree, len(s.others))] {
						owners, others = append(owners, s.owner), append(others, v)
					}
				}
				g.Nodes[s.owner].Edges += uint32(len(s.others))
			}
			visit()
			job.Progress.Add(int64(len(b.others)))
			return nil
		})
	}

	err := scanKept(func() {
		for i, v := range others {
			next[int(owners[i])+2]++
			next[int(v)+2]++
		}
	})
	if err != nil {
		return nil, err
	}
	for u, d := range job.Degree {
		next[u+2] += next[u+1]
		g.Nodes[u].Vertices = min(d, 1)
	}
	g.Start, g.Arcs = next[:n+1], hugepage.Make[multilevel.Arc](next[n+1])
	var slots []int
	return g, scanKept(func() {
		// Finding the slots first lets the two kinds of cache miss each overlap.
		slots = resized(slots, len(others))
		for i, v := range others {
			slots[i] = next[int(v)+1]
			next[int(v)+1]++
		}
		for i, v := range others {
			u, weight := owners[i], 1/float32(job.Degree[v])
			g.Arcs[slots[i]] = multilevel.Arc{To: u, Weight: weight}
			g.Arcs[next[int(u)+1]] = multilevel.Arc{To: v, Weight: weight}
			next[int(u)+1]++
		}
	})
}
