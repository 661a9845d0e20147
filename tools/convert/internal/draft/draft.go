// Package draft guesses the schema of a folder of tables: each one's key, the columns
// that point at a key, and the tables that only link two others. What names and values
// agree on becomes the schema; anything weaker is a comment, for the user to settle.
//
// It reads each table a few times, and holds a sample of each column's values and
// one key at a time. survey.go gathers the values, names.go reads the names, judge.go
// weighs the two, plan.go gives each table its part, and write.go spells the result.
package draft

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"cdfgnn/format"
	"cdfgnn/tools/convert/internal/job"
	"cdfgnn/tools/convert/internal/read"
	"cdfgnn/tools/convert/internal/shape"
	"cdfgnn/tools/convert/internal/source"
	"cdfgnn/tools/convert/internal/table"
	"cdfgnn/tools/convert/internal/text"
)

// A Draft is the text of a schema, and what it holds.
type Draft struct {
	Text                     string
	Types, Relations, Doubts int
}

// A sheet is one table of the folder.
type sheet struct {
	table.Table
	head    *table.Head
	path    string // as the schema has it
	name    string // of its type, or of its relation if it is a link table
	noun    noun   // what its rows are
	rows    int64
	columns []*column

	candidates []*column // for its key, the likeliest first
	key        *column
	link       []*column // its two ends, if it is a link table
	doubts     []string
}

type database struct {
	job     *job.Job
	sheets  []*sheet
	skipped []string // why a file is no table
}

// Of drafts the schema of the tables in a folder. Its paths are relative to base.
func Of(j *job.Job, folder, base string) (Draft, error) {
	db := &database{job: j}
	if err := db.open(folder, base); err != nil {
		return Draft{}, err
	}
	if len(db.sheets) == 0 {
		return Draft{}, fmt.Errorf("%s holds no table that can be read%s", folder, strings.Join(append([]string{""}, db.skipped...), ": "))
	}
	db.readNames()
	for _, s := range db.sheets {
		if err := db.findCandidates(s); err != nil {
			return Draft{}, err
		}
	}
	db.judge()
	db.plan()
	return db.write(), nil
}

func (db *database) open(folder, base string) error {
	paths, err := read.Tables(db.job, folder)
	if err != nil {
		return err
	}
	if len(paths) > format.MaxTypes {
		return fmt.Errorf("%s holds %d tables, and a graph may have %d types: put the parts of one table in a folder of their own", folder, len(paths), format.MaxTypes)
	}
	names, headers := make([]string, len(paths)), []string{"id"}
	for i, path := range paths {
		names[i] = nameOf(path)
		for _, name := range []string{names[i], singular(strings.ToLower(names[i]))} {
			headers = append(headers, name, name+"_id", name+"id")
		}
	}
	taken := map[string]bool{}
	for i, path := range paths {
		db.job.ColumnNames = map[string][]string{path: headers}
		s := &sheet{path: relative(path, base)}
		if err := db.openSheet(s, path); err != nil {
			db.skipped = append(db.skipped, err.Error())
			continue
		}
		s.name, db.sheets = unused(names[i], taken), append(db.sheets, s)
	}
	return db.job.Context.Err()
}

func (db *database) openSheet(s *sheet, path string) (err error) {
	if !utf8.ValidString(s.path) {
		return fmt.Errorf("%s: the name is not UTF-8", table.Quote(path))
	}
	if s.Table, err = read.Features(db.job, path); err != nil {
		return err
	}
	if lines, ok := s.Table.(*text.Table); ok && lines.MayHaveHeader && shape.HasWordHeader(lines) {
		lines.FirstRowIsHeader()
	}
	if s.head = s.Describe(); len(s.head.Sample) == 0 {
		return s.head.Errorf("it is an array, or has no rows")
	}
	return db.survey(s)
}

// nameOf makes a type's name of a table's path.
func nameOf(path string) string {
	name := filepath.Base(path)
	if name = source.TrimCodec(name); !source.IsFolder(path) || filepath.Ext(name) == ".parquet" {
		name = strings.TrimSuffix(name, filepath.Ext(name))
	}
	return plainName(name)
}

// plainName keeps the letters and digits of a name, so that it can be a type's or a relation's.
func plainName(name string) string {
	const maxRunes = 48
	words := strings.FieldsFunc(name, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !unicode.IsMark(r) && r != '-'
	})
	runes := []rune(cmp.Or(strings.Join(words, "_"), "table"))
	return string(runes[:min(len(runes), maxRunes)])
}

// unused returns the name, with a number if it is taken, and takes it.
func unused(name string, taken map[string]bool) string {
	own := name
	for i := 2; taken[own]; i++ {
		own = name + "_" + strconv.Itoa(i)
	}
	taken[own] = true
	return own
}

// relative spells a path from base. Where a link could mislead a step upwards, it goes by the real folders.
func relative(path, base string) string {
	absolute := func(dir string, followLinks bool) string {
		if real, err := filepath.EvalSymlinks(dir); err == nil && followLinks {
			dir = real
		}
		dir, _ = filepath.Abs(dir) // without a working folder, nothing could have been read
		return dir
	}
	dir := filepath.Dir(path)
	within, err := filepath.Rel(absolute(base, false), absolute(dir, false))
	if err != nil || !filepath.IsLocal(within) {
		if within, err = filepath.Rel(absolute(base, true), absolute(dir, true)); err != nil {
			within = absolute(dir, true)
		}
	}
	return filepath.ToSlash(filepath.Join(within, filepath.Base(path)))
}
