package read

import (
	"bytes"
	"regexp"
	"slices"
	"strings"

	"cdfgnn/tools/convert/internal/source"
	"cdfgnn/tools/convert/internal/table"
)

var (
	documents = regexp.MustCompile(`(?i)^(readme|md5sums?|sha\d*sums?|checksums?)(\.[a-z]+)?$|\.(md|rst|pdf|html|png|jpg|py|ipynb|sh|crc|md5|sha\d*|cff|bib|ya?ml|toml|sql|metadata)$`)
	paperwork = regexp.MustCompile(`(?i)^(readme|licen[cs]e|copying|citing|citation|notice|changelog|release|md5sum|sha\d*sum|meta\.|(_?metadata|schema|notes?)(\.|$))|\.log$|manifest(\.json)?$`)
	tableName = regexp.MustCompile(`(?i)\.([ct]sv|jsonl|ndjson|parquet|arrow|feather|npy|edges|edgelist)$`)
)

// dataFiles leaves out a tree's empty files and its paperwork.
func dataFiles(tree *source.Tree) []*source.File {
	return slices.DeleteFunc(slices.Clone(tree.Files), func(file *source.File) bool {
		name := source.TrimCodec(file.Base())
		return file.Stored == 0 || !tableName.MatchString(name) && (documents.MatchString(name) || paperwork.MatchString(name) && !isTabular(file))
	})
}

// isTabular tells citations.txt, a list of edges, from CITATION.txt by its even lines.
func isTabular(file *source.File) bool {
	if kind, err := file.Kind(); err != nil || kind != source.Text {
		return err == nil
	}
	start, err := peekText(file, 0)
	if err != nil {
		return false
	}
	for _, separator := range []string{"\t", ",", ";", "|", " "} {
		widths, rows, numbers := map[int]int{}, 0, false
		for line := range bytes.Lines(start.Data) {
			fields := strings.Split(strings.TrimSpace(string(line)), separator)
			if separator == " " {
				fields = strings.Fields(string(line))
			}
			if len(fields) > 0 && fields[0] != "" && !strings.ContainsAny(fields[0][:1], "#%") && !strings.HasSuffix(fields[0], ":") {
				_, numbers = table.Decimal([]byte(fields[0]))
				widths[len(fields)]++
				rows++
			}
		}
		for width, count := range widths {
			if width > 1 && 10*count >= 9*(rows-1) && 2*count > rows && (count > 2 || numbers || separator != " " && count > 1) {
				return true
			}
		}
	}
	return false
}
