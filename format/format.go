// Package format owns datasets and partitions on disk, and is the only writer
// and reader of their Arrow files. docs/formats.md describes the bytes.
//
// Data moves in column batches. A [Writer] copies what it is given and cuts it
// into record batches of its own size, so a file does not depend on how its
// rows were appended. Scans are iterators:
//
//	for edges, err := range dataset.ScanEdges() {
//		if err != nil {
//			return err
//		}
//		...
//	}
//
// A scanned batch is read-only and valid until the next step of its loop. A
// file's checksum is verified before its first scan, values are range-checked,
// and consumed pages are given back. A file that is cut short during a scan
// gives an error. Any number of scans may run at once.
package format

// Version is the newest format version that this release reads and writes.
// Data is written as the oldest version that can hold it.
const Version = 3

// Limits of the format.
const (
	MaxVertices     = 1<<32 - 1
	MaxParts        = 1 << 16
	MaxFeatureWidth = 1 << 22
	MaxTargets      = 1 << 22
	MaxTypes        = 256
	MaxRelations    = 1024 // and see [BitsOf]
)

// NoLabel is the label of an unlabelled vertex.
const NoLabel int32 = -1

// Values of the split column.
const (
	SplitNone uint8 = iota
	SplitTrain
	SplitValid
	SplitTest
)

// Compression says how buffers are stored. The zero value means [Zstd].
type Compression string

// The compressions. Under Zstd, a buffer that barely shrinks stays raw.
const (
	Zstd         Compression = "zstd"
	Uncompressed Compression = "none"
)

// Encoding says how feature rows are stored.
type Encoding string

// The encodings. Features are sparse when at most a quarter of them are non-zero.
const (
	Dense  Encoding = "dense"
	Sparse Encoding = "sparse"
)

// Info describes a dataset. The manifest of its parts repeats it.
type Info struct {
	Name     string      `json:"name"`
	Vertices int64       `json:"vertices"`
	Edges    int64       `json:"edges"` // distinct pairs of vertices, in whichever direction
	IDType   IDType      `json:"id_type"`
	Features FeatureInfo `json:"features"`
	Classes  int         `json:"classes"`
	// ClassNames has one name a class, or none if the labels are the input's own numbers.
	ClassNames []string `json:"class_names,omitempty"`
	Train      int64    `json:"train"`
	Valid      int64    `json:"valid"`
	Test       int64    `json:"test"`
	// EdgeSum adds up a hash of each edge, so it does not depend on their order.
	EdgeSum uint64 `json:"edge_sum,string"`
	// Fingerprint hashes the content: not its names, compression or partition.
	Fingerprint string `json:"fingerprint"`

	// A graph that is Directed or Weighted has weights on its [Edges].
	Directed bool `json:"directed,omitempty"`
	Weighted bool `json:"weighted,omitempty"`
	// Arcs counts the ordered pairs of a directed graph.
	Arcs int64 `json:"arcs,omitempty"`
	// WeightSum is like EdgeSum, for the edges with their weights. It is 0 in a plain graph.
	WeightSum uint64 `json:"weight_sum,omitempty,string"`
	// Task is empty for classes: use [Task.OrClass].
	Task Task `json:"task,omitempty"`
	// TargetNames has one name for each column of the [Targets], and none for classes.
	TargetNames []string `json:"target_names,omitempty"`
	// FeatureNames has one name a feature, or none if the input gave none.
	FeatureNames []string `json:"feature_names,omitempty"`
	// DerivedFeatures lists, in ascending order, the features that are not copies of a column.
	DerivedFeatures []DerivedFeature `json:"derived_features,omitempty"`
	// EmptyColumns names the columns of the input's table that gave no feature because they had no value.
	EmptyColumns []string `json:"empty_columns,omitempty"`
	// RandomFeatures is set if the features were drawn at random. It is the same in
	// datasets that give the same ids the same features.
	RandomFeatures string `json:"random_features,omitempty"`

	// Types divide the dense ids into ranges, in order.
	Types []VertexType `json:"types,omitempty"`
	// Relations hold all the edges of a graph that has types.
	Relations []Relation `json:"relations,omitempty"`
	// RelationSum is like EdgeSum, for the edges with their masks of relations. It is 0 if they have none.
	RelationSum uint64 `json:"relation_sum,omitempty,string"`
	// HeldOut counts the pairs in each set of a [TaskLink], whose Edges are the training edges alone.
	HeldOut map[PairSet]int64 `json:"held_out,omitempty"`

	// Conversion has the flags that said how to read the input, by name, and none that is a path. It is nil if
	// they are not known. Numbers are json.Number. It changes neither the fingerprint nor the format version.
	Conversion map[string]any `json:"conversion,omitzero"`
}

// Plain reports whether the graph is neither directed nor weighted, and so stores no weights.
func (info Info) Plain() bool { return !info.Directed && !info.Weighted }

// hasVersion1Content reports whether version 1 can hold all but the names of columns.
func (info Info) hasVersion1Content() bool { return info.Plain() && info.Task.OrClass() == TaskClass }

func (info Info) needsVersion3() bool { return info.Task == TaskLink || len(info.Types) > 0 }

// version returns the oldest format version that holds the dataset.
func (info Info) version() int {
	if info.needsVersion3() {
		return 3
	}
	if info.hasVersion1Content() && len(info.FeatureNames) == 0 && len(info.DerivedFeatures) == 0 {
		return 1
	}
	return 2
}

// FeatureInfo describes a dataset's feature matrix. Width is 0 if it has none.
type FeatureInfo struct {
	Width    int      `json:"width"`
	NonZeros int64    `json:"non_zeros"`
	Encoding Encoding `json:"encoding"`
}

// Partition describes a set of parts.
type Partition struct {
	Dataset   Info   `json:"dataset"`
	Hosts     int    `json:"hosts"`
	Devices   int    `json:"devices"` // per host: part i lives on host i / Devices
	Algorithm string `json:"algorithm"`
	// Settings holds what the algorithm was given and what it chose.
	// Numbers are read back as json.Number.
	Settings    map[string]any `json:"settings,omitempty"`
	Compression Compression    `json:"compression"`
	Parts       []PartInfo     `json:"parts"`
	// Fingerprint hashes the layout and the content of every part.
	Fingerprint string `json:"fingerprint"`
}

// PartInfo holds the counts of one part.
type PartInfo struct {
	Edges           int64 `json:"edges"`    // undirected: the CSR has twice as many entries
	Vertices        int64 `json:"vertices"` // replicas: masters and mirrors
	Masters         int64 `json:"masters"`
	MirrorLinks     int64 `json:"mirror_links"` // rows of the mirror map: Vertices - Masters
	MasterLinks     int64 `json:"master_links"` // rows of the master map: mirrors of our masters
	FeatureNonZeros int64 `json:"feature_non_zeros"`
	// Types is for [PartInfo.OfType]. It is a pointer so that a PartInfo stays comparable.
	Types *[]TypeCounts `json:"types,omitempty"`
}
