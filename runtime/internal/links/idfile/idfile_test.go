package idfile

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"
)

var graphIDs = []string{"1", "2", "7", "-3", "ann", "bob", "id", "New York", "Smith, J", "#go", "a::b", `say "hi"`}

// readAll returns a file's rows as text, after any notes, or else its error.
func readAll(tb testing.TB, content string, options Options) string {
	path := filepath.Join(tb.TempDir(), "ids")
	if err := os.WriteFile(path, []byte(content), 0o666); err != nil {
		tb.Fatal(err)
	}
	var rows []string
	options.Note = func(layout string, args ...any) {
		rows = append(rows, strings.TrimPrefix(fmt.Sprintf(layout, args...), path+": "))
	}
	r, err := Open(path, options)
	if err != nil {
		return err.Error()
	}
	defer r.Close()
	for err == nil {
		var row Row
		if row, err = r.Next(); err != nil {
			break
		}
		var found []bool
		for i, id := range row.IDs {
			if usual := Respelled(id); usual != nil {
				row.IDs[i] = usual
			}
			found = append(found, slices.Contains(graphIDs, string(row.IDs[i])))
		}
		var isData bool
		if isData, err = r.Judge(row, found); isData {
			rows = append(rows, strings.Join(texts(row.IDs), ">"))
		}
	}
	if !errors.Is(err, io.EOF) {
		return err.Error()
	}
	return strings.Join(rows, "|")
}

func zipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write([]byte(text)) // to memory
	_ = w.Close()
	return out.String()
}

func asUTF16(text string) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + text)) {
		out = append(out, byte(unit), byte(unit>>8))
	}
	return string(out)
}

var (
	pairs, sources         = Options{Columns: 2}, Options{Columns: 1}
	textPairs, textSources = Options{Columns: 2, Text: true}, Options{Columns: 1, Text: true}
	ratings, raters        = Options{Columns: 2, Sides: []string{"userId", "movieId"}}, Options{Columns: 1, Sides: []string{"userId", "movieId"}}
)

func TestPairsAsPeopleSaveThem(t *testing.T) {
	for _, content := range []string{
		"1,2\n7,-3\n", "1 2\n7   -3", "1\t2\r\n7\t-3\r\n", "1;2\r7;-3\r", "1|2\n7|-3\n", "1::2::5\n7::-3::4\n", "1, 2,\n\n,\n7 ,-3,\n",
		"\ufeffsource,target\n1,2\n7,-3\n", "\"a\";\"b\"\n\"1\";\"2\"\n\"7\";\"-3\"\n", "# from to\n1 2\n% no\n7 -3\n", "sep=;\n1;2\n7;-3\n",
		",u,v\n0,1,2\n1,7,-3\n", "target,when,source\n2,x,1\n-3,y,7\n", "1.0,2.0\n7.0,-3.00\n", "src,dst,note\n1,2,\"two\nlines\"\n7,-3,\n",
		"a;b;c\n1;2;0,5\n7;-3;1,5\n", "\"from\" \"to\"\n\"1\" 1 2\n\"2\" 7 -3\n", "Pairs to score\n\nsource,target\n1,2\n7,-3\n",
		zipped("a,b\n1,2\n7,-3\n"), asUTF16("a\tb\r\n1\t2\r\n7\t-3\r\n"),
	} {
		if got := readAll(t, content, pairs); strings.TrimPrefix(got, `the ids are taken from "a" and "b"|`) != "1>2|7>-3" {
			t.Errorf("%q: got %s", content, got)
		}
	}
}

func TestHeadersIDsAndFaults(t *testing.T) {
	for _, c := range []struct {
		options       Options
		content, want string
	}{
		{ratings, "movieId,userId\n2,1\n", "1>2"},
		{ratings, "rating,movie_id,users\n5,2,1\n", "1>2"},
		{ratings, "movieId,who\n2,1\n", `line 1: the column "movieId" stands where the ids of userId belong`},
		{ratings, "1,2\n1,9\n", `line 2: the graph has no movieId with the id "9"`},
		{raters, "movieId\n1\n", `line 1: the column "movieId" stands where`},
		{raters, "age,userId\n2,7\n", "7"},
		{sources, "name,node_id\nx,7\n", `the ids are taken from "node_id"|7`},
		{sources, "whoever\n7\n1\n", "7|1"},
		{sources, "9\n1\n", `line 1: the graph has no vertex with the id "9"`},
		{sources, "1\n007\n", `line 2: the graph has no vertex with the id "007"`},
		{sources, "1\nid2\n", `line 2: the graph has no vertex with the id "id2"`},
		{sources, "7\n1,002\n", `line 2: the graph has no vertex with the id "1,002"`},
		{sources, "7\n#N/A\n", "line 2: #N/A is a spreadsheet's error"},
		{textSources, "id\nann\n", "id|ann"},
		{textSources, "user_id\nNew York\nSmith, J\na::b\n", "New York|Smith, J|a::b"},
		{textSources, "# people\n#go\n\"say \"\"hi\"\"\"\n", `#go|say "hi"`},
		{textSources, "anne\nbob\n", `line 1: the graph has no vertex with the id "anne"; if this line is a header, name its column source`},
		{textSources, "user_17\nbob\n", `line 1: the graph has no vertex with the id "user_17"`},
		{textPairs, "drug1,drug2\nNew York,\"Smith, J\"\n#go,ann\n", "New York>Smith, J|#go>ann"},
		{textPairs, "ann,target\n", `line 1: the graph has no vertex with the id "target"`},
		{textPairs, "ann bob\nNew York ann\n", "line 2: it has 3 columns, and the first row has 2"},
		{pairs, "x,2\n", `line 1: the graph has no vertex with the id "x"`},
		{pairs, "1,2\n7,\n", `line 2: the graph has no vertex with the id ""`},
		{pairs, "1\n2\n", `line 1: expected a source and a target, found "1"`},
		{pairs, "1,2\n\"7,1\n1,2\n", "line 2: a quote is never closed"},
		{pairs, "PAR1\x15\x00", "line 1 is not text"},
		{pairs, zipped("1,2\n7,1\n")[:20], "the file is damaged or cut short"},
		{pairs, "1,2\n" + strings.Repeat("7", 2*maxLineBytes), "line 2 is longer than the limit"},
	} {
		got := readAll(t, c.content, c.options)
		if strings.HasPrefix(c.want, "line ") || strings.HasPrefix(c.want, "the file ") {
			got = got[:min(len(got), len(c.want))] // an error may go on
		}
		if got != c.want {
			t.Errorf("%.60q: got %.200s, want %s", c.content, got, c.want)
		}
	}
}

func TestOnlyExactFloatsAreRespelled(t *testing.T) {
	for id, want := range map[string]string{
		"7.0": "7", "-30.000": "-30", "1.200000000000000000e+02": "120", "7E+00": "7", "1.2345e+04": "12345",
		"7": "", "7.5": "", "07.0": "", "1.23457E+11": "", "1.25e+01": "", "9007199254740993.0": "", "1e+999": "", "v1.0": "",
	} {
		if got := string(Respelled([]byte(id))); got != want {
			t.Errorf("%s became %q", id, got)
		}
	}
}

func TestOnlyAFileCanBeReadTwice(t *testing.T) {
	for path, want := range map[string]string{t.TempDir(): "not a pipe or a folder", filepath.Join(t.TempDir(), "none"): "no such file"} {
		if _, err := Open(path, pairs); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", path, err)
		}
	}
}

func FuzzReader(f *testing.F) {
	for kind, seed := range []string{"a,b\n1,2\n", "#go\n\"x\ny\"", "sep=;\n1;2", "1::2\r", "u v\n1 2 3\n", zipped("1\n")} {
		f.Add([]byte(seed), uint8(kind))
	}
	f.Fuzz(func(t *testing.T, content []byte, kind uint8) {
		options := []Options{pairs, textSources, ratings, textPairs, sources, raters}[kind%6]
		r, err := newReader(bytes.NewReader(content), options)
		for line := 0; err == nil; {
			var row Row
			if row, err = r.Next(); err == nil && (len(row.IDs) != options.Columns || row.line <= line) {
				t.Fatalf("after line %d comes %+v", line, row)
			}
			line = row.line
		}
	})
}
