package links

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"cdfgnn/format"
)

// plain works everything out by its definition, with dense matrices.
type plain struct {
	*fixture
	// joined has the training edges under "", and each set of held-out pairs, in both directions.
	joined map[format.PairSet][][]bool
	degree []float64
}

type scoreFunc func(u, v int) float32

func newPlain(f *fixture) *plain {
	p := &plain{fixture: f, joined: map[format.PairSet][][]bool{}, degree: make([]float64, len(f.z))}
	for _, set := range append(format.PairSets(), "") {
		for range f.z {
			p.joined[set] = append(p.joined[set], make([]bool, len(f.z)))
		}
		edges := cmp.Or(f.HeldOut[set], &f.Edges)
		for i, u := range edges.U {
			p.joined[set][u][edges.V[i]], p.joined[set][edges.V[i]][u] = true, true
		}
	}
	for _, end := range slices.Concat(f.Edges.U, f.Edges.V) {
		p.degree[end]++
	}
	return p
}

func (p *plain) sides() (sources, targets format.VertexType) {
	return format.Info{Vertices: int64(len(p.z)), Types: p.Types}.Sides()
}

func (p *plain) model(u, v int) float32 {
	vector := func(vertex int) []float32 {
		return append(slices.Clone(p.z[vertex]), float32(p.request.Popularity*math.Log1p(p.degree[vertex])))
	}
	return score(vector(u), vector(v))
}

func (p *plain) baselines() map[string]scoreFunc {
	// paths sums, over the paths of so many edges, the product of their inner vertices' weights.
	paths := func(edges int, weight func(degree float64) float64) scoreFunc {
		var sums [][]float64
		for u := range p.z {
			now := make([]float64, len(p.z))
			now[u] = 1
			for edge := range edges {
				next := make([]float64, len(p.z))
				for _, ends := range [][2][]uint32{{p.Edges.U, p.Edges.V}, {p.Edges.V, p.Edges.U}} {
					for i, from := range ends[0] {
						next[ends[1][i]] += now[from] * math.Pow(weight(p.degree[from]), float64(min(edge, 1)))
					}
				}
				now = next
			}
			sums = append(sums, now)
		}
		return func(u, v int) float32 { return float32(sums[u][v]) }
	}
	all := map[string]scoreFunc{"popularity": func(u, v int) float32 { return float32(p.degree[u] * p.degree[v]) }}
	if len(p.Types) > 0 {
		all["three-hops"] = paths(3, func(degree float64) float64 { return 1 / math.Sqrt(degree) })
	} else {
		all["common-neighbours"] = paths(2, func(float64) float64 { return 1 })
		all["adamic-adar"] = paths(2, func(degree float64) float64 { return 1 / math.Log(max(degree, 2)) })
	}
	return all
}

func (p *plain) pairScores(set format.PairSet, sample sample, score scoreFunc) (scores []float32) {
	for i, u := range p.HeldOut[set].U {
		if v := p.HeldOut[set].V[i]; sample.has(u, v) {
			scores = append(scores, score(int(u), int(v)))
		}
	}
	return scores
}

func plainAgainstNegatives(edges, negatives []float32, k int) Scores {
	scores, count := Scores{}, float64(len(edges))
	for _, edge := range edges {
		var above, level float64
		for _, negative := range negatives {
			if negative > edge {
				above++
			} else if negative == edge {
				level++
			}
		}
		scores["auc"] += (1 - (above+level/2)/float64(len(negatives))) / count
		scores["mrr"] += 1 / (1 + above + level/2) / count
		scores[fmt.Sprint("hits@", k)] += max(0, min(1, float64(k)-above-level)) / count
	}
	return scores
}

// best sorts all of a source's candidates.
func (p *plain) best(u, k int, excluded []format.PairSet, score scoreFunc) (best []int) {
	_, targets := p.sides()
	scores := make([]float32, len(p.z))
	for v := range p.z {
		known := u == v || p.joined[""][u][v] || slices.ContainsFunc(excluded, func(set format.PairSet) bool { return p.joined[set][u][v] })
		if targets.Holds(uint32(v)) && !known {
			best, scores[v] = append(best, v), score(u, v)
		}
	}
	slices.SortStableFunc(best, func(a, b int) int { return cmp.Compare(scores[b], scores[a]) })
	return best[:min(k, len(best))]
}

func (p *plain) againstAll(split split, sample sample, k int, score scoreFunc) Scores {
	var count, recall, ndcg float64
	sources, _ := p.sides()
	for u := range int(sources.Vertices) {
		var wanted, hits, gained, ideal float64
		for _, is := range p.joined[split.edges][u] {
			if is && wanted < float64(k) {
				ideal += 1 / math.Log2(wanted+2)
			}
			if is {
				wanted++
			}
		}
		for rank, v := range p.best(u, k, split.earlier, score) {
			if p.joined[split.edges][u][v] {
				hits, gained = hits+1, gained+1/math.Log2(float64(rank+2))
			}
		}
		if wanted > 0 && sample.has(uint32(u), 0) {
			count, recall, ndcg = count+1, recall+hits/wanted, ndcg+gained/ideal
		}
	}
	return Scores{fmt.Sprint("recall@", k): recall / count, fmt.Sprint("ndcg@", k): ndcg / count}
}

// measure takes the run's metric and the others of its kind, as s would on a sample.
func (p *plain) measure(s *Scorer, split split, sample sample, score scoreFunc) Scores {
	if ranks(s.job) {
		return p.againstAll(split, sample, s.cutoff, score)
	}
	return plainAgainstNegatives(p.pairScores(split.edges, sample, score), p.pairScores(split.negatives, s.negativesSample(split, sample), score), s.cutoff)
}
