package progress

import (
	"fmt"
	"time"

	"github.com/dustin/go-humanize"
)

// phase words the lines of one stretch of work.
type phase struct {
	name, unit string
	total      int64
	start      time.Time
}

func (p phase) running(done int64, elapsed time.Duration) string {
	switch {
	case done <= 0:
		return fmt.Sprintf("%s: %s so far", p.name, duration(elapsed))
	case done > p.total:
		return fmt.Sprintf("%s: %s, %s", p.name, p.amount(float64(done)), p.rate(done, elapsed))
	}
	share := float64(done) / float64(p.total)
	left := time.Duration(min(float64(elapsed)*(1/share-1), float64(10000*time.Hour)))
	return fmt.Sprintf("%s: %d%% of %s, %s, %s left",
		p.name, int(100*share), p.amount(float64(p.total)), p.rate(done, elapsed), left.Round(time.Second))
}

func (p phase) finished(done int64, elapsed time.Duration) string {
	if done <= 0 {
		return fmt.Sprintf("%s: %s", p.name, duration(elapsed))
	}
	return fmt.Sprintf("%s: %s in %s, %s", p.name, p.amount(float64(done)), duration(elapsed), p.rate(done, elapsed))
}

func (p phase) rate(done int64, elapsed time.Duration) string {
	return p.amount(float64(done)/max(elapsed, time.Microsecond).Seconds()) + "/s"
}

func (p phase) amount(n float64) string {
	switch {
	case p.unit == "bytes":
		return humanize.IBytes(uint64(n))
	case n >= 1e9:
		return fmt.Sprintf("%.2fG %s", n/1e9, p.unit)
	case n >= 1e6:
		return fmt.Sprintf("%.1fM %s", n/1e6, p.unit)
	case n >= 1e4:
		return fmt.Sprintf("%.0fk %s", n/1e3, p.unit)
	}
	return fmt.Sprintf("%.0f %s", n, p.unit)
}

func duration(d time.Duration) string {
	if d < time.Minute {
		return fmt.Sprintf("%.2fs", d.Seconds())
	}
	return d.Round(time.Second).String()
}
