package schema

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"cdfgnn/tools/convert/internal/join"
	"cdfgnn/tools/convert/internal/table"
)

// A field takes the value of one key.
type field func(*yaml.Node) error

// fill gives each key of a map to its field, and records the lines. aliases are other names of keys.
func (p *Place) fill(n *yaml.Node, fields map[string]field, aliases map[string]string) error {
	all, err := entries(n, "keys and values, such as {file: table.csv}")
	if err != nil {
		return p.explain("", err)
	}
	p.lines = map[spot]int{}
	for _, e := range all {
		key := e.name
		if usual, ok := aliases[key]; ok {
			key = usual
		}
		switch {
		case fields[key] == nil:
			return p.explain("", unknownKey(e, slices.Sorted(maps.Keys(fields))))
		case p.has(key):
			return p.explain("", mistakeAt(e.key, "%s repeats %s on line %d", e.name, key, p.lines[spot{key, ""}]))
		}
		for _, item := range items(e.value) {
			p.lines[spot{key, item.Value}] = item.Line
		}
		p.lines[spot{key, ""}] = e.key.Line
		if err := fields[key](e.value); err != nil {
			return p.explain(e.name+": ", err)
		}
	}
	return nil
}

// explain puts the entry's name, and a prefix, before a mistake.
func (p *Place) explain(prefix string, err error) error {
	var m mistake
	if !errors.As(err, &m) {
		return err
	}
	return mistake{m.line, fmt.Errorf("%s: %s%w", p.what, prefix, m.error)}
}

func unknownKey(e entry, known []string) error {
	if strings.Contains(e.name, ":") {
		return mistakeAt(e.key, "unknown key %s: put a blank after the colon", table.Quote(e.name))
	}
	plain := strings.ReplaceAll(strings.ToLower(strings.TrimLeft(e.name, "-")), "_", "-")
	if at := slices.IndexFunc(known, func(key string) bool { return isNear(plain, key) }); at >= 0 {
		return mistakeAt(e.key, "unknown key %s: did you mean %s?", table.Quote(e.name), known[at])
	}
	return mistakeAt(e.key, "unknown key %s; the keys are %s", table.Quote(e.name), strings.Join(known, ", "))
}

// isNear reports whether two words differ only in one letter, or in the order of two.
func isNear(a, b string) bool {
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	for a != "" && b != "" && a[len(a)-1] == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	return len(a) <= 1 && len(b) <= 1 || len(a) == 2 && len(b) == 2 && a[0] == b[1] && a[1] == b[0]
}

func word(to *string) field {
	return func(n *yaml.Node) (err error) {
		if *to, err = text(n); err == nil && *to == "" {
			err = mistakeAt(n, "the value is missing")
		}
		return err
	}
}

func choice[T ~string](to *T, among ...T) field {
	return func(n *yaml.Node) error {
		value, err := text(n)
		if *to = T(value); err == nil && !slices.Contains(among, *to) {
			err = mistakeAt(n, "%s is not one of %v", table.Quote(value), among)
		}
		return err
	}
}

// values takes a list, in which any text may stand. As in a flag, commas divide a single value.
func values(to *[]string) field {
	return func(n *yaml.Node) error {
		*to = []string{}
		if single := resolved(n); single.Kind == yaml.ScalarNode && single.Style == 0 {
			if single.Value == "" {
				return mistakeAt(n, "the value is missing; [] is an empty list")
			}
			for part := range strings.SplitSeq(single.Value, ",") {
				*to = append(*to, strings.TrimSpace(part))
			}
			return nil
		}
		for _, item := range items(n) {
			value, err := text(item)
			if err != nil {
				return err
			}
			*to = append(*to, value)
		}
		return nil
	}
}

// columns is values for a list of columns, each named once.
func columns(to *[]string) field {
	return func(n *yaml.Node) error {
		if err := values(to)(n); err != nil {
			return err
		}
		seen := map[string]bool{"": true}
		for _, name := range *to {
			if seen[name] {
				return mistakeAt(n, "the column %s is empty or given twice", table.Quote(name))
			}
			seen[name] = true
		}
		return nil
	}
}

func (p *Place) file(to *string) field {
	return func(n *yaml.Node) error {
		err := word(to)(n)
		*to = p.Resolve(*to)
		return err
	}
}

func (p *Place) files(to *[]string) field {
	return func(n *yaml.Node) error {
		for _, item := range items(n) {
			var path string
			if err := p.file(&path)(item); err != nil {
				return err
			}
			if !slices.Contains(*to, path) {
				*to = append(*to, path)
			}
		}
		return nil
	}
}

func truth(to *bool) field {
	return func(n *yaml.Node) error {
		value, err := text(n)
		lower := strings.ToLower(value)
		if *to = slices.Contains([]string{"true", "yes", "on"}, lower); err == nil && !*to && !slices.Contains([]string{"false", "no", "off"}, lower) {
			err = mistakeAt(n, "%s is neither true nor false", table.Quote(value))
		}
		return err
	}
}

func count(to *int, most int) field {
	return func(n *yaml.Node) error {
		value, err := text(n)
		if err != nil {
			return err
		}
		if *to, err = strconv.Atoi(value); err != nil || *to < 0 || *to > most {
			return mistakeAt(n, "%s is not a whole number from 0 to %d", table.Quote(value), most)
		}
		return nil
	}
}

func fraction(to **float64) field {
	return func(n *yaml.Node) error {
		value, err := text(n)
		number, ok := table.Decimal([]byte(value))
		if *to = &number; err == nil && (!ok || number < 0 || number >= 1) {
			err = mistakeAt(n, "%s is not a fraction from 0 to below 1, such as 0.1", table.Quote(value))
		}
		return err
	}
}

func mark(to *table.Mark) field {
	return func(n *yaml.Node) error {
		var name string
		err := choice(&name, "point", "comma")(n)
		*to = table.Marks[name]
		return err
	}
}

// classes takes each class with the labels that stand for it.
func classes(to *[]join.Class) field {
	return func(n *yaml.Node) error {
		const expected = "two or more classes and their values, such as {bad: [B, D], good: [A, C]}"
		all, err := entries(n, expected)
		if err == nil && len(all) < 2 {
			err = mistakeAt(n, "expected %s", expected)
		}
		if err != nil {
			return err
		}
		names, owners := map[table.Name]bool{}, map[table.Name]string{}
		for _, e := range all {
			var class join.Class
			if class.Name, err = table.ParseName([]byte(e.name), "class"); err != nil {
				return mistake{e.key.Line, err}
			}
			if names[class.Name] || len(items(e.value)) == 0 {
				return mistakeAt(e.key, "the class %s is given twice, or has no values", table.Quote(e.name))
			}
			for _, item := range items(e.value) {
				written, err := text(item)
				if err != nil {
					return err
				}
				value, err := table.ParseName([]byte(written), "label")
				if err != nil {
					return mistake{item.Line, err}
				}
				if owner, taken := owners[value]; taken {
					return mistakeAt(item, "the label %s is in the class %s already", table.Quote(written), table.Quote(owner))
				}
				class.Values, owners[value] = append(class.Values, value), e.name
			}
			*to, names[class.Name] = append(*to, class), true
		}
		return nil
	}
}
