package backend

// Linker is the part of a Backend that trains on links. All its matrices are whole rows of
// float32, except that either of MoveRows' may be BF16. Like attention, it stores nothing for each edge.
type Linker interface {
	// UnitRows sets each row of dst, which may be src, to scale·x/max(‖x‖, UnitEpsilon).
	UnitRows(dst, src Matrix, scale float32)
	// UnitRowsGradient sets dst, which may be delta or src, to the gradient of src.
	UnitRowsGradient(dst, delta, src Matrix, scale float32)
	// MoveRows copies row From of src to row To of dst, or adds it, for each move. No two moves have the
	// same To, and none reads a row that one writes. It does not keep the list, which may change between calls.
	MoveRows(dst, src Matrix, moves []Move, add bool)
	// Crowd sets op.Terms, the two numbers that a vertex brings to the loss of each of its edges.
	Crowd(op Crowd)
	// CrowdGradient is its backward pass. It works the scores out again, a block of rows at a time.
	CrowdGradient(op Crowd, gradient CrowdGradient)
	// EdgeLoss returns the loss summed over the arcs that leave some rows, and sets those rows' gradients.
	EdgeLoss(op EdgeLoss) float64
}

// UnitEpsilon is the least length that a row is divided by, as in PyTorch.
const UnitEpsilon = 1e-12

// Move names a row of a source and one of a destination.
type Move struct{ From, To uint32 }

// Crowd scores some rows against a pool of negatives.
type Crowd struct {
	// Pool is as wide as Rows, and has at least one row. Bias is one row, with a column for each of the pool's.
	Rows, Pool, Bias Matrix
	// Priors is one row. The prior of Rows[i], which every score of that vertex includes, is column FirstRow + i.
	Priors   Matrix
	FirstRow int
	// Terms has two columns for each of Rows: its crowd, log Σ exp(Rows[i]·Pool[w] + Bias[w]), and
	// its prior. No score is too large or too small for it.
	Terms Matrix
}

// CrowdGradient holds what the backward pass needs besides the Crowd, whose Terms are set.
// With p = Delta[i][0]·exp(Rows[i]·Pool[w] + Bias[w] − Terms[i][0]):
type CrowdGradient struct {
	// Delta is the gradient of Terms. Its second column is unused, since priors are not learned.
	Delta Matrix
	// Rows is set to Σ_w p·Pool[w], plus Add unless its Buffer is nil. Add may be Rows itself.
	// Neither Rows nor Pool overlaps a matrix of the Crowd.
	Rows, Add Matrix
	// Pool has Σ_i p·Crowd.Rows[i] added to it.
	Pool Matrix
}

// EdgeLoss gives the arc u → v the loss softplus(x), where x = Terms[u][0] − Rows[u]·Rows[v] − Terms[v][1].
type EdgeLoss struct {
	// Edges has each edge in the rows of both its ends. Its values are unused, and so is an entry in its row's own column.
	Edges Sparse
	// Rows and Terms have a row for each row and column of Edges.
	Rows, Terms Matrix
	// RowGradients and TermGradients have the rows from FirstRow on, and overlap nothing. With
	// g(u, v) = Scale·sigmoid(x), they are set to −Σ_v (g(u, v) + g(v, u))·Rows[v], and to (Σ_v g(u, v), 0).
	FirstRow                    int
	RowGradients, TermGradients Matrix
	Scale                       float32
}
