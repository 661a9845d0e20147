package schema

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"

	"cdfgnn/tools/convert/internal/table"
)

// A mistake is an error at a line of the schema.
type mistake struct {
	line int
	error
}

func mistakeAt(n *yaml.Node, format string, args ...any) error {
	return mistake{n.Line, fmt.Errorf(format, args...)}
}

// document returns the root of a file's only document.
func document(content []byte) (*yaml.Node, error) {
	var roots []*yaml.Node
	for decoder := yaml.NewDecoder(bytes.NewReader(content)); ; {
		var n yaml.Node
		switch err := decoder.Decode(&n); {
		case errors.Is(err, io.EOF) && roots == nil:
			return nil, mistake{1, errors.New("the schema is empty: it needs vertices and relations")}
		case errors.Is(err, io.EOF):
			return roots[0], nil
		case err != nil:
			return nil, syntaxMistake(content, err)
		case isEmpty(n.Content[0]):
		case roots != nil:
			return nil, mistakeAt(&n, "a second document starts here, and a schema is one")
		default:
			roots = n.Content
		}
	}
}

var (
	libraryError  = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)$`)
	unknownAnchor = regexp.MustCompile(`^unknown anchor '(.*)' referenced`)
)

// syntaxMistake finds the line of the library's error. It gives none for a bad character,
// and for a fault of structure that of the list or map around it.
func syntaxMistake(content []byte, err error) error {
	parts := libraryError.FindStringSubmatch(err.Error())
	line, _ := strconv.Atoi(parts[1])
	cause, advice := parts[2], "check the indents and brackets, and put quotes around a name with any of : , # [ ] { } ? *"
	lines := slices.Collect(bytes.Lines(content))
	first := func(test func(line []byte) bool) int { return slices.IndexFunc(lines, test) + 1 }
	isControl := func(r rune) bool { return unicode.IsControl(r) && !unicode.IsSpace(r) }
	tabbed := first(func(line []byte) bool { return bytes.HasPrefix(bytes.TrimLeft(line, " "), []byte("\t")) })
	switch anchor := unknownAnchor.FindStringSubmatch(cause); {
	case anchor != nil:
		line = first(func(line []byte) bool { return bytes.Contains(line, []byte("*"+anchor[1])) })
	case strings.Contains(cause, "UTF-8"):
		line, advice = first(func(line []byte) bool { return !utf8.Valid(line) }), "save the file as UTF-8"
	case strings.Contains(cause, "control characters"):
		line, advice = first(func(line []byte) bool { return bytes.ContainsFunc(line, isControl) }), "save the file as plain text in UTF-8"
	case tabbed > 0 && tabbed <= line+1:
		line, advice = tabbed, "indent with spaces, not tabs"
	case strings.HasPrefix(cause, "did not find expected"):
		line = firstFailure(lines, line, err)
	}
	return mistake{max(line, 1), fmt.Errorf("this is not valid YAML (%s): %s", cause, advice)}
}

// firstFailure returns the fewest lines, from least up, that give the same error as them all.
func firstFailure(lines [][]byte, least int, whole error) int {
	most := len(lines)
	for least < most {
		middle := (least + most) / 2
		if err := yaml.Unmarshal(bytes.Join(lines[:middle], nil), new(yaml.Node)); err != nil && err.Error() == whole.Error() {
			most = middle
		} else {
			least = middle + 1
		}
	}
	return most
}

func resolved(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

func isEmpty(n *yaml.Node) bool { return resolved(n).ShortTag() == "!!null" }

// An entry is a key of a map, and its value.
type entry struct {
	name       string
	key, value *yaml.Node
}

// entries returns a map's keys in order, and then those that it merges from others with <<.
func entries(n *yaml.Node, expected string) ([]entry, error) {
	visits := 0
	return mergedEntries(n, expected, &visits)
}

func mergedEntries(n *yaml.Node, expected string, visits *int) (all []entry, err error) {
	const maxMerges = 32 // a map may even merge itself
	switch *visits++; {
	case isEmpty(n):
		return nil, nil
	case resolved(n).Kind != yaml.MappingNode:
		return nil, mistakeAt(n, "expected %s", expected)
	case *visits > maxMerges:
		return nil, mistakeAt(n, "more than %d maps are merged here", maxMerges)
	}
	var merged []*yaml.Node
	lines := map[string]int{}
	for pair := range slices.Chunk(resolved(n).Content, 2) {
		name, err := text(pair[0])
		switch {
		case err != nil:
			return nil, err
		case lines[name] > 0:
			return nil, mistakeAt(pair[0], "%s is given twice, first on line %d", table.Quote(name), lines[name])
		case pair[0].ShortTag() == "!!merge":
			merged = items(pair[1])
		default:
			all = append(all, entry{name, pair[0], pair[1]})
		}
		lines[name] = pair[0].Line
	}
	for _, other := range merged {
		more, err := mergedEntries(other, expected, visits)
		if err != nil {
			return nil, err
		}
		for _, e := range more {
			if lines[e.name] == 0 {
				all, lines[e.name] = append(all, e), e.key.Line
			}
		}
	}
	return all, nil
}

// items returns a list's values, or a value as a list of one.
func items(n *yaml.Node) []*yaml.Node {
	if resolved(n).Kind == yaml.SequenceNode {
		return resolved(n).Content
	}
	return []*yaml.Node{n}
}

// text returns a value as it is written, so 007, no and null are names like any other.
func text(n *yaml.Node) (string, error) {
	if resolved(n).Kind != yaml.ScalarNode {
		return "", mistakeAt(n, "expected one value, not a list or a map; put quotes around a name with brackets or a colon")
	}
	return resolved(n).Value, nil
}

// Quote spells any text so that a schema gives it back.
func Quote(value string) string {
	if plainWord.MatchString(value) && !yamlWord.MatchString(value) {
		return value
	}
	return strconv.Quote(value) // YAML has all of Go's escapes
}

var (
	plainWord = regexp.MustCompile(`^((\.\./)*[\pL_/][\pL\pN_./-]*|[1-9][0-9]{0,8})$`)
	yamlWord  = regexp.MustCompile(`^(?i:null|true|false|yes|no|on|off|y|n)$`)
)
