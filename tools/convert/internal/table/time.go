package table

import (
	"strings"
	"time"
)

// The spellings that say by themselves which number is the month. A fraction may follow the seconds.
var (
	dayLayouts   = []string{"2006-1-2", "2006/1/2", "2.1.2006", "2 Jan 2006", "2-Jan-2006", "Jan 2, 2006", "2 January 2006", "January 2, 2006", "2006-01"}
	clockLayouts = []string{"", "15:04:05", "15:04:05Z07:00", "15:04:05Z07", "15:04:05Z0700", "15:04:05 Z0700", "15:04:05 Z07:00", "15:04", "15:04Z07:00"}
)

// A Calendar reads the dates of one column. It first tries the spelling of the date before.
type Calendar struct{ layout string }

// Seconds returns a date as seconds since 1970. Without a zone it is in UTC.
func (c *Calendar) Seconds(cell []byte) (seconds float64, ok bool) {
	spelled := strings.TrimSuffix(string(cell), " UTC")
	parse := func(layout string) bool {
		t, err := time.Parse(layout, spelled)
		if err == nil {
			c.layout, seconds = layout, float64(t.Unix())+float64(t.Nanosecond())/1e9
		}
		return err == nil
	}
	if c.layout != "" && parse(c.layout) {
		return seconds, true
	}
	for _, day := range dayLayouts {
		for _, clock := range clockLayouts {
			if parse(strings.TrimSpace(day+" "+clock)) || clock != "" && parse(day+"T"+clock) {
				return seconds, true
			}
		}
	}
	return 0, false
}
