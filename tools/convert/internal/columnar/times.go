package columnar

import (
	"github.com/apache/arrow/go/v15/arrow"
	"github.com/apache/arrow/go/v15/parquet"
	"github.com/apache/arrow/go/v15/parquet/schema"
)

const secondsInDay = 24 * 60 * 60

// arrowSeconds returns the seconds in one step of a column of dates or timestamps, or else 0.
func arrowSeconds(of arrow.DataType) float64 {
	switch of := of.(type) {
	case *arrow.TimestampType:
		return of.Unit.Multiplier().Seconds()
	case *arrow.Date32Type:
		return secondsInDay
	case *arrow.Date64Type:
		return 1e-3
	}
	return 0
}

// parquetSeconds is arrowSeconds for a column of a Parquet file.
func parquetSeconds(leaf *schema.Column) float64 {
	switch of := leaf.LogicalType().(type) {
	case *schema.TimestampLogicalType:
		return map[schema.TimeUnitType]float64{schema.TimeUnitMillis: 1e-3, schema.TimeUnitMicros: 1e-6, schema.TimeUnitNanos: 1e-9}[of.TimeUnit()]
	case schema.DateLogicalType:
		return secondsInDay
	}
	if leaf.PhysicalType() == parquet.Types.Int96 { // read in microseconds
		return 1e-6
	}
	return 0
}
