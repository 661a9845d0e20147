package program

// The kinds that a link task adds.
const (
	UnitRows         Kind = "unit-rows" // each row at the length Factor
	UnitRowsGradient Kind = "unit-rows-gradient"
	// Crowd scores each row against a pool of so many Negatives. Its result also has the
	// vertex's prior, Factor·log(1 + degree), which every score of that vertex includes.
	Crowd         Kind = "crowd"
	CrowdGradient Kind = "crowd-gradient"
	// EdgeLoss takes rows and their crowds. Its result is the gradient of the rows, and its second that of the crowds.
	EdgeLoss Kind = "edge-loss"
)

// UnitRows scales each row to a length.
func (p *Program) UnitRows(x Value, length float64) Value {
	if op := p.Ops[x]; op.Kind == Scale && op.Factor > 0 {
		x = op.In[0]
	}
	return p.like(Op{Kind: UnitRows, Factor: length}, x)
}

// ScoreEdges ends a program with the loss of a link task: the graph's own edges must score
// higher, as dot products of the output's rows, than a pool of negatives does. If relation is set, as in [Edges], only its edges count.
func (p *Program) ScoreEdges(relation, negatives int, popularity float64) {
	// Only its pattern matters, so a matrix that the model has anyway will do.
	edges := Edges{Weighting: Sum, Direction: Ignore, Relation: relation}
	for _, op := range p.Ops {
		if op.Edges.Direction == Ignore && relation == 0 {
			edges = op.Edges
		}
	}
	crowds := p.Append(Op{Kind: Crowd, In: []Value{p.Output}, Width: 2, Negatives: negatives, Factor: popularity})
	p.like(Op{Kind: EdgeLoss, Edges: edges}, p.Output, crowds)
}

// ScoresEdges reports whether a program that is not yet differentiated ends with the loss of a link task.
func (p *Program) ScoresEdges() bool { return p.Ops[len(p.Ops)-1].Kind == EdgeLoss }
