package report

import (
	"context"
	"image/png"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"cdfgnn/internal/testing/testenv"
)

// render opens a page in Chromium, where no host name resolves, and returns its
// DOM and how many pixels of its screenshot have the charts' blue.
func render(t *testing.T, page string) (dom string, bluePixels int) {
	chromium, dir := testenv.Program(t, "chromium"), t.TempDir()
	path, screenshot := filepath.Join(dir, "page.html"), filepath.Join(t.ArtifactDir(), "page.png")
	must(t, os.WriteFile(path, []byte(page), 0o666))
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server",
		"--user-data-dir=" + filepath.Join(dir, "profile"), "--window-size=1280,1800", "--screenshot=" + screenshot, "--dump-dom",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // Chromium will not start as root otherwise
	}
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	var log strings.Builder
	command := exec.CommandContext(ctx, chromium, append(args, "file://"+path)...)
	command.Stderr = &log
	out, err := command.Output()
	if err != nil {
		t.Fatalf("chromium: %v\n%s", err, &log)
	}

	f, err := os.Open(screenshot)
	must(t, err)
	picture, err := png.Decode(f)
	must(t, err, f.Close())
	for y := range picture.Bounds().Dy() {
		for x := range picture.Bounds().Dx() {
			if r, g, b, _ := picture.At(x, y).RGBA(); (color{float64(r >> 8), float64(g >> 8), float64(b >> 8)}) == blue {
				bluePixels++
			}
		}
	}
	return string(out), bluePixels
}

// To look at the screenshots: go test ./internal/results/report -run Chromium -artifacts -outputdir DIR
func TestChromiumRendersThePages(t *testing.T) {
	for name, c := range map[string]struct {
		page    string
		figures int
	}{
		"partitions": {partitionPage(t, partition(t, 2, 2), partition(t, 8, 8)), 8},
		"run":        {runPage(t, 200, 64), 7},
	} {
		t.Run(name, func(t *testing.T) {
			dom, bluePixels := render(t, c.page)
			if !strings.Contains(dom, "&lt;script&gt;document.documentElement.remove()&lt;/script&gt;</h1>") {
				t.Error("the heading does not show the dataset's name as text")
			}
			if figures := strings.Count(dom, "<figure>"); figures != c.figures || bluePixels < 2000 {
				t.Errorf("%d figures with %d blue pixels; want %d, with bars", figures, bluePixels, c.figures)
			}
			checkPage(t, c.page)
		})
	}
}
