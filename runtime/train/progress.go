package train

import (
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/term"

	"cdfgnn/internal/results/runlog"
	"cdfgnn/internal/sys/scratch"
	"cdfgnn/runtime/internal/objective"
)

// progressLine redraws one line at a terminal, and elsewhere prints a plain
// one now and then. A nil one shows nothing.
type progressLine struct {
	out      io.Writer
	terminal *os.File
	interval time.Duration

	first, epochs int
	start, shown  time.Time
	metric, valid string
	live          bool
}

func newProgressLine(out io.Writer, metric string, done, epochs int) *progressLine {
	p := &progressLine{out: out, metric: metric, interval: 5 * time.Second, first: done, epochs: epochs, start: time.Now(), valid: "-"}
	if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		p.terminal, p.interval = file, 100*time.Millisecond
	}
	return p
}

func (p *progressLine) show(epoch *runlog.Epoch) {
	if p == nil {
		return
	}
	if epoch.ValidScore != nil {
		p.valid = formatScore(p.metric, epoch.ValidScore)
	}
	if time.Since(p.shown) < p.interval && epoch.Epoch < p.epochs {
		return
	}
	p.shown = time.Now()
	left := time.Since(p.start) / time.Duration(epoch.Epoch-p.first) * time.Duration(p.epochs-epoch.Epoch)
	train := ""
	if epoch.TrainAccuracy != nil {
		train = "  train " + formatScore(objective.Accuracy, epoch.TrainAccuracy)
	}
	line := fmt.Sprintf("epoch %d/%d  loss %.4f%s  valid %s  sent %s  %s left", epoch.Epoch, p.epochs,
		epoch.Loss, train, p.valid, scratch.Size(epoch.VertexBytes), left.Round(time.Second))
	if p.terminal == nil {
		fmt.Fprintln(p.out, line)
		return
	}
	// A line that wraps cannot be redrawn.
	if width, _, err := term.GetSize(int(p.terminal.Fd())); err == nil && width > 1 {
		line = line[:min(len(line), width-1)]
	}
	fmt.Fprintf(p.out, "\r%s\x1b[K", line)
	p.live = true
}

func (p *progressLine) end() {
	if p.live {
		fmt.Fprintln(p.out)
		p.live = false
	}
}

// formatScore names any metric but accuracy.
func formatScore(metric string, score *float64) string {
	if metric == objective.Accuracy || score == nil {
		return runlog.FormatScore(metric, score)
	}
	return metric + " " + runlog.FormatScore(metric, score)
}
