package results

import (
	"path/filepath"
	"slices"
	"strings"
)

// genericNames say what a file or a folder holds, and nothing of which data it is.
var genericNames = []string{"edges", "edge_list", "edgelist", "graph", "data", "dataset", "parts", "stdin", "/"}

// title names a run's data. A dataset is named after its file, which is often just edges.csv: then the path that was trained on may say more.
func title(dataset, path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	for _, name := range []string{dataset, filepath.Base(path), filepath.Base(filepath.Dir(path))} {
		if stem, _, _ := strings.Cut(name, "."); stem != "" && !slices.Contains(genericNames, strings.ToLower(stem)) {
			return name
		}
	}
	return dataset
}
