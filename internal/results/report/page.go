// Package report owns what people read about partitions and runs: the tables of
// gpart stats, its HTML page, and a run's report.html.
//
// A page is one file with inline SVG, and has no script and no link. Charts are
// built as plain shapes, and only html/template turns them into markup, so any
// name stays text.
package report

import (
	"bytes"
	_ "embed"
	"errors"
	"html/template"
	"io"
	"os"
	"sync"
)

type page struct {
	Title, Subtitle string
	Warnings        []string
	Tiles           []tile
	Sections        []section
}

// tile is a headline figure.
type tile struct{ Value, Label string }

type section struct {
	Heading, Note string
	Figures       []*figure
	Tables        []table
	// Beside tables stand in the row of the figures.
	Beside []table
	// Folded tables open on a click.
	Folded []table
}

//go:embed page.html
var pageHTML string

var pageTemplate = sync.OnceValues(func() (*template.Template, error) {
	return template.New("page").Parse(pageHTML)
})

func (p *page) write(w io.Writer) error {
	t, err := pageTemplate()
	if err != nil {
		return err
	}
	return t.Execute(w, p)
}

// IsPage reports whether the file at path is one of our pages.
func IsPage(path string) bool {
	f, err := os.Open(path)
	if err != nil {
		return false
	}
	start, err := io.ReadAll(io.LimitReader(f, 256))
	return errors.Join(err, f.Close()) == nil && bytes.Contains(start, []byte(`<meta name="generator" content="cdfgnn">`))
}
