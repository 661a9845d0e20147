// Package progress owns what a long run tells the person waiting: phase, rate
// and time left, on one live line at a terminal and as plain lines elsewhere.
package progress

import (
	"fmt"
	"io"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/term"
)

const (
	terminalInterval = 200 * time.Millisecond
	plainInterval    = 5 * time.Second
	eraseLine        = "\r\x1b[K"
)

// Meter reports one phase at a time. Its methods may be called from any
// goroutine, and do nothing on a nil Meter.
type Meter struct {
	done atomic.Int64

	mu       sync.Mutex
	out      io.Writer
	terminal *os.File // nil when out is not one
	phase    phase
	timer    *time.Timer // nil between phases
	shown    time.Time   // of the latest Show
}

// New returns a Meter that writes to out, or nil if out is nil.
func New(out io.Writer) *Meter {
	if out == nil {
		return nil
	}
	m := &Meter{out: out, shown: time.Now()}
	if f, ok := out.(*os.File); ok && term.IsTerminal(int(f.Fd())) && os.Getenv("TERM") != "dumb" {
		m.terminal = f
	}
	return m
}

// Phase ends the current phase and starts one of total units, 0 if unknown.
// The unit is a plural such as "edges"; "bytes" are shown as sizes.
func (m *Meter) Phase(name string, total int64, unit string) {
	if m == nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.finish()
	m.phase = phase{name: name, total: total, unit: unit, start: time.Now()}
	m.schedule()
}

// Add counts n more units of the current phase. It costs one atomic add.
func (m *Meter) Add(n int64) {
	if m != nil {
		m.done.Add(n)
	}
}

// Done ends the current phase, if any, with a line that sums it up.
func (m *Meter) Done() {
	if m == nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.finish()
}

// Printf writes a line of its own, such as a warning, clear of the live line.
func (m *Meter) Printf(format string, args ...any) {
	if m == nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.println(fmt.Sprintf(format, args...))
}

// Due reports whether it is time to Show another line.
func (m *Meter) Due() bool {
	if m == nil {
		return false
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	return time.Since(m.shown) >= m.interval()
}

// Show sets the live line, for work that words its own and has no phase. Showing nothing erases it.
func (m *Meter) Show(line string) {
	if m == nil || line == "" && m.terminal == nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.shown = time.Now()
	m.show(line)
}

func (m *Meter) interval() time.Duration {
	if m.terminal != nil {
		return terminalInterval
	}
	return plainInterval
}

func (m *Meter) schedule() {
	var timer *time.Timer
	timer = time.AfterFunc(m.interval(), func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		if m.timer == timer {
			m.show(m.phase.running(m.done.Load(), time.Since(m.phase.start)))
			m.schedule()
		}
	})
	m.timer = timer
}

func (m *Meter) finish() {
	done := m.done.Swap(0)
	if m.timer == nil {
		return
	}
	m.timer.Stop()
	m.timer = nil
	m.println(m.phase.finished(done, time.Since(m.phase.start)))
}

func (m *Meter) show(line string) {
	if m.terminal == nil {
		m.println(line)
		return
	}
	// A wrapped line cannot be erased.
	if width, _, err := term.GetSize(int(m.terminal.Fd())); err == nil && width > 0 && len(line) >= width {
		line = line[:width-1]
	}
	_, _ = io.WriteString(m.out, eraseLine+line)
}

func (m *Meter) println(line string) {
	if m.terminal != nil {
		line = eraseLine + line
	}
	_, _ = io.WriteString(m.out, line+"\n")
}
