package execute

import (
	"math"
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/testing/testgraph"
)

// table is a value on the whole graph.
type table [][]float64

func newTable(rows, cols int, cell func(row, col int) float64) table {
	t, cells := make(table, rows), make([]float64, rows*cols)
	for i := range t {
		t[i] = cells[i*cols:][:cols]
		for j := range t[i] {
			t[i][j] = cell(i, j)
		}
	}
	return t
}

// reference runs a model as it is written: on one graph, in float64, with no plan.
type reference struct {
	graph      *testgraph.Graph
	model      *program.Program
	parameters []table
	// key gives a dropout stream's key. It is nil in evaluation.
	key func(stream uint8) uint64
}

// vertices returns those of a type. A value of a type has zeros for the others.
func (r *reference) vertices(t program.Type) format.VertexType {
	if t == program.AllTypes {
		return format.VertexType{Vertices: int64(len(r.graph.Vertices.Split))}
	}
	return r.graph.Types[t.Index()]
}

func (r *reference) holds(t program.Type, v int) bool { return r.vertices(t).Holds(uint32(v)) }

func (r *reference) features(t program.Type, v int) []float32 {
	table := &r.graph.Features
	if t != program.AllTypes {
		table = &r.graph.TypeFeatures[t.Index()]
	}
	return table.Values[(v-int(r.vertices(t).First))*table.Width:][:table.Width]
}

type arc struct {
	from   int
	weight float64
}

// arcs lists what reaches each vertex.
func (r *reference) arcs(edges program.Edges) [][]arc {
	e, into := r.graph.Edges, make([][]arc, len(r.graph.Vertices.Split))
	total := make([]float64, len(into))
	add := func(from, to uint32, along, against float32) {
		weight := max(along, against)
		switch edges.Direction {
		case program.Forward:
			weight = along
		case program.Backward:
			weight = against
		}
		if weight != 0 {
			into[to] = append(into[to], arc{int(from), float64(weight)})
			total[to] += float64(weight)
		}
	}
	if edges.Relation != 0 {
		return r.relationArcs(edges)
	}
	for i := range e.U {
		forward, backward := float32(1), float32(1)
		if e.Forward != nil {
			forward, backward = e.Forward[i], e.Backward[i]
		}
		add(e.U[i], e.V[i], forward, backward)
		add(e.V[i], e.U[i], backward, forward)
	}
	for v := range into {
		if edges.Loops() {
			into[v] = append(into[v], arc{v, 1})
		}
		for i, a := range into[v] {
			switch edges.Weighting {
			case program.Symmetric:
				into[v][i].weight /= math.Sqrt((total[v] + 1) * (total[a.from] + 1))
			case program.Mean:
				into[v][i].weight /= total[v]
			}
		}
	}
	return into
}

func (r *reference) relationArcs(edges program.Edges) [][]arc {
	into := make([][]arc, len(r.graph.Vertices.Split))
	add := func(from, to uint32, counts bool) {
		if a := (arc{int(from), 1}); counts && !slices.Contains(into[to], a) {
			into[to] = append(into[to], a)
		}
	}
	for _, a := range r.graph.Arcs[edges.Relation-1] {
		add(a.Source, a.Target, edges.Direction != program.Backward)
		add(a.Target, a.Source, edges.Direction != program.Forward)
	}
	for _, arcs := range into {
		for i := 0; i < len(arcs) && edges.Weighting == program.Mean; i++ {
			arcs[i].weight /= float64(len(arcs))
		}
	}
	return into
}

func (r *reference) run() []table {
	values := make([]table, len(r.model.Ops))
	for v, op := range r.model.Ops[1:] {
		cell := r.cell(op, values)
		values[v+1] = newTable(len(r.graph.Vertices.Split), op.Width, func(i, j int) float64 {
			if !r.holds(op.Type, i) {
				return 0
			}
			return cell(i, j)
		})
	}
	return values
}

func (r *reference) cell(op program.Op, values []table) func(i, j int) float64 {
	own := r.vertices(op.Type)
	switch op.Kind {
	case program.Input:
		return func(i, j int) float64 { return float64(r.features(op.Type, i)[j]) }
	case program.Learned:
		return func(i, j int) float64 { return r.parameters[op.Param][i-int(own.First)][j] }
	case program.Stack, program.Pick:
		return func(i, j int) float64 { return sum(len(op.In), func(k int) float64 { return values[op.In[k]][i][j] }) }
	case program.Joined, program.Crowd, program.EdgeLoss: // no value is read of them
		return func(int, int) float64 { return 0 }
	}
	x, y, w := values[op.In[0]], values[op.In[len(op.In)-1]], r.parameter(op.Param)
	normalized := func(i, j int, mean, variance float64) float64 {
		return (x[i][j]-mean)/math.Sqrt(variance+backend.NormEpsilon)*w[0][j] + w[1][j]
	}
	switch op.Kind {
	case program.Linear:
		return func(i, j int) float64 { return sum(len(w), func(k int) float64 { return x[i][k] * w[k][j] }) }
	case program.Bias:
		return func(i, j int) float64 { return x[i][j] + w[0][j] }
	case program.Add:
		return func(i, j int) float64 { return x[i][j] + y[i][j] }
	case program.Scale:
		return func(i, j int) float64 { return x[i][j] * op.Factor }
	case program.ReLU:
		return func(i, j int) float64 { return max(x[i][j], 0) }
	case program.UnitRows:
		return func(i, j int) float64 {
			return op.Factor * x[i][j] / max(math.Sqrt(dot(x[i], x[i])), backend.UnitEpsilon)
		}
	case program.Dropout:
		return r.dropout(op, x)
	case program.LayerNorm:
		m := moments(len(x), op.Width, func(i, k int) float64 { return x[i][k] })
		return func(i, j int) float64 { return normalized(i, j, m[0][i], m[1][i]) }
	case program.BatchNorm:
		m := r.parameters[op.Moments]
		if r.key != nil {
			m = moments(op.Width, int(own.Vertices), func(j, k int) float64 { return x[int(own.First)+k][j] })
		}
		return func(i, j int) float64 { return normalized(i, j, m[0][j], m[1][j]) }
	case program.Aggregate:
		arcs := r.arcs(op.Edges)
		return func(i, j int) float64 {
			return sum(len(arcs[i]), func(k int) float64 { return arcs[i][k].weight * x[arcs[i][k].from][j] })
		}
	}
	arcs := r.arcs(op.Edges)
	return func(i, j int) float64 {
		head := j / (op.Width / op.Heads)
		weight := func(k int) float64 {
			score := y[arcs[i][k].from][head] + y[i][op.Heads+head]
			return math.Exp(max(score, backend.AttentionSlope*score))
		}
		return sum(len(arcs[i]), func(k int) float64 { return weight(k) * x[arcs[i][k].from][j] }) / sum(len(arcs[i]), weight)
	}
}

func (r *reference) parameter(p program.Param) table {
	parameter := r.model.Parameters[p]
	if parameter.Terms == nil {
		return r.parameters[p]
	}
	return newTable(parameter.Rows, parameter.Cols, func(i, j int) float64 {
		return sum(len(parameter.Terms), func(k int) float64 { return r.parameters[parameter.Terms[k]][i][j] })
	})
}

func (r *reference) dropout(op program.Op, x table) func(i, j int) float64 {
	if r.key == nil {
		return func(i, j int) float64 { return x[i][j] }
	}
	d := backend.Dropout{Threshold: uint32(op.Rate * (1 << 32)), Key: r.key(op.Stream)}
	return func(i, j int) float64 {
		if !d.Keeps(d.RowHash(uint32(i)), uint32(j)) {
			return 0
		}
		return x[i][j] / (1 - op.Rate)
	}
}

func sum(count int, term func(k int) float64) (total float64) {
	for k := range count {
		total += term(k)
	}
	return total
}

func dot(a, b []float64) float64 { return sum(len(a), func(k int) float64 { return a[k] * b[k] }) }

// moments has the mean and the variance of each of so many samples.
func moments(samples, size int, value func(sample, k int) float64) table {
	return newTable(2, samples, func(moment, sample int) float64 {
		mean := sum(size, func(k int) float64 { return value(sample, k) }) / float64(size)
		if moment == 0 {
			return mean
		}
		return sum(size, func(k int) float64 { return math.Pow(value(sample, k)-mean, 2) }) / float64(size)
	})
}

// loss is the mean cross-entropy of the training vertices, unless the model scores edges.
func (r *reference) loss() float64 {
	if r.model.ScoresEdges() {
		return r.edgeLoss()
	}
	total, count := 0.0, 0.0
	for v, row := range r.run()[r.model.Output] {
		if r.graph.Vertices.Split[v] == format.SplitTrain {
			total += math.Log(sum(len(row), func(k int) float64 { return math.Exp(row[k]) })) - row[r.graph.Vertices.Label[v]]
			count++
		}
	}
	return total / count
}

// edgeLoss takes all vertices of the other side as negatives.
func (r *reference) edgeLoss() float64 {
	z, popularity := r.run()[r.model.Output], r.model.Ops[len(r.model.Ops)-2].Factor
	arcs := r.arcs(program.Edges{Weighting: program.Sum, Direction: program.Ignore, Relation: r.model.Ops[len(r.model.Ops)-1].Edges.Relation})
	score := func(u, v int) float64 {
		return dot(z[u], z[v]) + popularity*(math.Log1p(float64(len(arcs[u])))+math.Log1p(float64(len(arcs[v]))))
	}
	total, count := 0.0, 0
	for u := range z {
		if count += len(arcs[u]); len(arcs[u]) == 0 {
			continue
		}
		pool := r.vertices(program.AllTypes)
		for _, side := range r.graph.Types {
			if side.Holds(uint32(arcs[u][0].from)) {
				pool = side
			}
		}
		crowd := math.Log(64 * sum(int(pool.Vertices), func(w int) float64 { return math.Exp(score(u, int(pool.First)+w)) }) / float64(pool.Vertices))
		total += sum(len(arcs[u]), func(k int) float64 { return math.Log1p(math.Exp(crowd - score(u, arcs[u][k].from))) })
	}
	return total / float64(count)
}
