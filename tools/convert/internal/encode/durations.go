package encode

import (
	"regexp"

	"cdfgnn/tools/convert/internal/table"
)

const (
	clock     = `[-+]?\d+:\d\d:\d\d([.,]\d+)?`
	amount    = `[-+]?\d+(\.\d+)? ?`
	timeUnit  = `(days?|hours?|minutes?|mins?|(milli|micro|nano)?seconds?|secs?|[mµμun]s)`
	shortUnit = `(years?|months?|mons?|weeks?|[dhms])`
	anyUnit   = `(` + amount + `(` + timeUnit + `|` + shortUnit + `),? ?)`
	iso8601   = `-?P([\d.]+[YMWD])*(T(-?[\d.]+[HMS])+|[\d.]+D)`
)

var (
	// As pandas, Python, Polars, DuckDB, PostgreSQL and Spark print a duration.
	duration = regexp.MustCompile(`^(` + anyUnit + `*` + clock + `|` + anyUnit + `+|` + iso8601 + `|INTERVAL '.*)$`)
	// Alone, 3d, 20s and 36 months are as often the names of categories.
	doubtfulDuration = regexp.MustCompile(`^` + amount + shortUnit + `$`)
)

// HoldsDurations reports whether a column's sample is durations or times of day, written as text.
func HoldsDurations(head *table.Head, column int) bool {
	sure := false
	for _, row := range head.Sample {
		if cell := row[column]; !table.IsGap([]byte(cell)) {
			if !duration.MatchString(cell) {
				return false
			}
			sure = sure || !doubtfulDuration.MatchString(cell)
		}
	}
	return sure
}
