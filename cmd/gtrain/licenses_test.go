package main

import (
	"debug/buildinfo"
	"path/filepath"
	"testing"

	"cdfgnn/internal/testing/testenv"
)

func TestReleasesCarryTheLicenceOfEveryLinkedModule(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	mustRun(t, "../../tools/licenses.sh", folder, ".", "../gpart")
	info, err := buildinfo.ReadFile(testenv.Program(t, "gpart"))
	if err != nil {
		t.Fatal(err)
	}
	wanted := []string{"go1*/LICENSE", "github.com/ebitengine/purego@*/LICENSE", "github.com/klauspost/compress@*/zstd/internal/xxhash/LICENSE*"}
	for _, module := range info.Deps {
		wanted = append(wanted, module.Path+"@"+module.Version+"/*")
	}
	for _, pattern := range wanted {
		if found, _ := filepath.Glob(filepath.Join(folder, pattern)); found == nil {
			t.Errorf("nothing matches %s", pattern)
		}
	}
}
