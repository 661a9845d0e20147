package table

import (
	"strings"
	"time"
)

// The dates that say by themselves which number is the month. A fraction may follow the seconds.
var timeLayouts = []string{
	time.DateTime, time.DateOnly, "2006-01-02 15:04:05Z07:00", "2006-01-02 15:04:05Z07", "2006-01-02 15:04:05Z0700",
	"2006-01-02 15:04:05 Z0700", "2006-01-02 15:04:05 Z07:00", "2006-01-02 15:04", "2006-01-02 15:04Z07:00", "2006-01",
}

// Date reads a date that starts with its year, as seconds since 1970. Without a zone it is in UTC.
func Date(cell []byte) (seconds float64, ok bool) {
	spelled := strings.Replace(strings.ReplaceAll(strings.TrimSuffix(string(cell), " UTC"), "/", "-"), "T", " ", 1)
	for _, layout := range timeLayouts {
		if t, err := time.Parse(layout, spelled); err == nil {
			return float64(t.Unix()) + float64(t.Nanosecond())/1e9, true
		}
	}
	return 0, false
}
