package program

// Weighting is how an edge from j to i counts in i's sum, where w is its weight
// and d the sum of the weights that reach a vertex.
type Weighting string

// The weightings. Symmetric and Unit give every vertex a loop of weight 1.
const (
	Symmetric Weighting = "symmetric" // w/√((dᵢ+1)(dⱼ+1))
	Mean      Weighting = "mean"      // w/dᵢ
	Sum       Weighting = "sum"       // w
	Unit      Weighting = "unit"      // 1
)

// Direction is which way rows travel on a directed graph.
type Direction string

// The directions. Ignore gives a pair of vertices the larger of its two weights.
const (
	Ignore   Direction = "ignore"
	Forward  Direction = "forward"
	Backward Direction = "backward"
)

// Edges names a sparse matrix of the graph. Without a Weighting, it names the features of To.
type Edges struct {
	Weighting Weighting
	Direction Direction
	// Relation, if set, keeps only the dataset's relation with this number, counting from 1, and ignores weights.
	Relation int
	// The matrix has a row for each vertex of To, and a column for each of From.
	From, To Type
}

// IsFeatures reports whether the matrix is a table of features.
func (e Edges) IsFeatures() bool { return e.Weighting == "" }

// Loops reports whether each vertex is its own neighbour.
func (e Edges) Loops() bool { return e.Weighting == Symmetric || e.Weighting == Unit }

// OwnTranspose reports whether the matrix is symmetric on every graph.
func (e Edges) OwnTranspose() bool { return e.Direction == Ignore && e.Weighting != Mean }
