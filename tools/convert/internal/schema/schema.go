// Package schema owns the YAML file that describes a graph of several types and
// relations: its keys, and every check that needs no table. Each mistake names its
// line. It opens no file but the schema, and takes every value as it is written.
package schema

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"cdfgnn/tools/convert/internal/join"
)

// A Schema is a file's types and relations, in its order.
type Schema struct {
	Types     []*Type
	Relations []*Relation
}

// A Type is a kind of vertex. Its paths are relative to the working folder.
type Type struct {
	Place
	Name string
	// Files are its tables. The first lists the vertices; without one, the relations do.
	Files          []string
	Labels         string // a table of labels, if the first file is not it
	Split          string // a column, a path or "seeded"
	NoFeatures     bool
	RandomFeatures int
	RandomClasses  int
	join.Options
}

// Labelled reports whether the type is the one to be predicted.
func (t *Type) Labelled() bool { return t.Labels != "" || t.LabelColumns != nil || t.RandomClasses > 0 }

// A Relation is a kind of edge.
type Relation struct {
	Place
	Name     string
	From, To int // indexes in Types
	File     string
	// Columns hold the keys of From and To. A single one is To's, and each row is a vertex of From.
	Columns []string
	Missing []string // further spellings of an empty key
	Predict bool

	Format            string
	SkipLines         int
	NoHeader, TextIDs bool

	ValidEdges, TestEdges       string
	ValidFraction, TestFraction *float64
	TimeColumn, EdgeLabelColumn string
}

// A Place says where a type or a relation stands in the file.
type Place struct {
	path  string
	what  string // such as: the type "loan"
	line  int
	lines map[spot]int
}

// A spot is a key, or one of the values of its list.
type spot struct{ key, value string }

// Errorf returns an error that names the line of a key, or else the entry's first.
func (p *Place) Errorf(key, format string, args ...any) error {
	return p.Blame(key, "", fmt.Errorf(format, args...))
}

// Blame puts the line of a key's value before an error, which may be nil.
func (p *Place) Blame(key, value string, err error) error {
	if err == nil {
		return nil
	}
	line := p.line
	for _, at := range []spot{{key, ""}, {key, value}} {
		if own, ok := p.lines[at]; ok {
			line = own
		}
	}
	return fmt.Errorf("%s: line %d: %s: %w", p.path, line, p.what, err)
}

func (p *Place) has(key string) bool { return p.lines[spot{key, ""}] > 0 }

// Resolve returns where a path in the schema points.
func (p *Place) Resolve(path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	dir := filepath.Dir(p.path)
	if real, err := filepath.EvalSymlinks(dir); err == nil && strings.Contains(path, "..") {
		dir = real // the parent of a link is not that of its folder
	}
	if path = filepath.Join(dir, path); path == "-" {
		return "./-" // and not standard input
	}
	return path
}

// maxBytes bounds a schema, which leaves room for the names of 100,000 columns.
const maxBytes = 4 << 20

var opening = regexp.MustCompile(`^\x{feff}?(\s*#.*\n|\s*\n|---\s*\n)*(vertices|relations):[ \t]*(\{|\[|#|\r?\n[\s#-])`)

// Recognise reports whether a file is a schema, by its name or its first key.
func Recognise(path string) bool {
	info, err := os.Stat(path)
	if err == nil && info.IsDir() {
		return false
	}
	if extension := strings.ToLower(filepath.Ext(path)); extension == ".yaml" || extension == ".yml" {
		return true
	}
	if err != nil || !info.Mode().IsRegular() || info.Size() > maxBytes {
		return false
	}
	start, err := readUpTo(path, 16<<10)
	return err == nil && opening.Match(start)
}

func readUpTo(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, limit))
}

// Read reads and checks a schema.
func Read(path string) (*Schema, error) {
	content, err := readUpTo(path, maxBytes+1)
	if err != nil {
		return nil, err
	}
	if len(content) > maxBytes {
		return nil, fmt.Errorf("%s: a schema may have %d MiB, and this file has more", path, maxBytes>>20)
	}
	return Parse(path, content)
}

// Paths returns all that the schema may name to be read.
func (s *Schema) Paths() (paths []string) {
	for _, t := range s.Types {
		if paths = append(append(paths, t.Files...), t.Labels); t.Split != "" {
			paths = append(paths, t.Resolve(t.Split))
		}
	}
	for _, r := range s.Relations {
		paths = append(paths, r.File, r.ValidEdges, r.TestEdges)
	}
	return slices.DeleteFunc(paths, func(path string) bool { return path == "" })
}
