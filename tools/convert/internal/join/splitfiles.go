package join

import (
	"fmt"
	"path"
	"regexp"
	"slices"
	"strings"

	"cdfgnn/format"
)

var (
	partNumbers = regexp.MustCompile(`([-_. ]?(part|of)?[-_. ]?\d+)+$`)
	nameWords   = regexp.MustCompile(`[A-Z]?[a-z]+|[A-Z]+`)
)

// SplitsOfFiles returns the split that each path names, or nil if none names one.
// A file or a folder above it may be named after a split: train.csv,
// train-00000-of-00002.parquet, train/part-0.csv. If none is, the split may be one
// word of a longer name, as in labels_train.csv.
func SplitsOfFiles(paths []string) []uint8 {
	for _, splitOfName := range []func(string) uint8{splitOfStem, SplitOfName} {
		splits := make([]uint8, len(paths))
		for i, within := range paths {
			splits[i] = innermost(within, splitOfName)
		}
		if isSplit(splits) || namedPlainly(paths) {
			return splits
		}
	}
	return nil
}

// SplitOfPath returns the split that a word of a file's name mentions, or else of a folder above it.
func SplitOfPath(within string) uint8 { return innermost(within, SplitOfName) }

func innermost(within string, splitOfName func(string) uint8) uint8 {
	for _, name := range slices.Backward(strings.Split(within, "/")) {
		if split := splitOfName(name); split != format.SplitNone && !strings.Contains(name, "=") { // key=value is a column
			return split
		}
	}
	return format.SplitNone
}

// isSplit reports whether some files train and some do not.
func isSplit(splits []uint8) bool {
	return slices.Contains(splits, format.SplitTrain) && slices.Max(splits) > format.SplitTrain
}

// namedPlainly reports whether some file bears just a split's name.
func namedPlainly(paths []string) bool {
	return slices.ContainsFunc(paths, func(within string) bool { return splitOfStem(path.Base(within)) != format.SplitNone })
}

func splitOfStem(name string) uint8 {
	stem, _, _ := strings.Cut(name, ".")
	return SplitOf(partNumbers.ReplaceAllString(stem, ""))
}

// SplitOfName returns the one split that the words of a file's name mention.
func SplitOfName(name string) (split uint8) {
	for _, word := range nameWords.FindAllString(name, -1) {
		switch named := SplitOf(word); {
		case named == format.SplitNone || len(word) < 3:
		case split != format.SplitNone && split != named:
			return format.SplitNone
		default:
			split = named
		}
	}
	return split
}

// splitByFileNames returns the first of the tables whose files are named after splits, or nil.
func (j *Joiner) splitByFileNames(candidates []Split, inputHasOne bool) *Split {
	for _, s := range candidates {
		head := s.Table.Describe()
		s.Name, s.unasked, s.ofParts = head.Name, true, SplitsOfFiles(head.Parts)
		switch {
		case !isSplit(s.ofParts):
			continue
		case !slices.ContainsFunc(head.Parts, func(within string) bool { return strings.Contains(strings.ToLower(within), "train") }):
			continue // tr and va may as well be Turkey and Virginia
		case inputHasOne:
			j.job.Warnf("%s: the input's own split is used, and not the one that these files are named after; --split chooses otherwise", head.Name)
			return nil
		}
		if at := slices.Index(s.ofParts, format.SplitNone); at >= 0 {
			j.job.Warnf("%s: %s is named after no split, unlike other files, so its vertices are in none; --split seeded draws a split of them all", head.Name, head.Parts[at])
		}
		j.job.Notef("%s: took the split from the names of its files; --split seeded draws one", head.Name)
		return &s
	}
	return nil
}

func (j *Joiner) readSplitOfParts(s *Split, splits []uint8) error {
	head := s.Table.Describe()
	return j.each(s.Table, s.idColumn, nil, func(_ int64, vertex uint32, _ [][]byte) error {
		if s.ofParts[head.Part] == format.SplitNone {
			return nil
		}
		if err := j.assign(splits, vertex, s.ofParts[head.Part]); err != nil {
			return fmt.Errorf("%w; if the files are no split, give --split seeded", err)
		}
		return nil
	})
}
