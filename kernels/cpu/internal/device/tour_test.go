package device

import (
	"slices"
	"testing"

	"cdfgnn/internal/device/backend"
)

func TestTourTakesLapsInStep(t *testing.T) {
	const rows, taskRows = 80, 10
	for _, c := range []struct {
		name  string
		laps  []int
		first int
		want  []int
	}{
		{"no laps", nil, 0, []int{0, 1, 2, 3, 4, 5, 6, 7}},
		{"a short lap and a long one", []int{30}, 0, []int{3, 0, 4, 5, 1, 6, 2, 7}},
		{"from within a lap", []int{30}, 20, []int{1, 2, 3, 4, 0, 5}},
	} {
		m := &sparse{CSR: backend.CSR{Offsets: make([]int64, rows+1), Laps: c.laps}}
		order, got := tour{stops: []stop{{task: 9}}}, make([]int, len(c.want))
		order.plan(&rowRange{whole: m, first: c.first}, len(got), func(task int) int { return task * taskRows })
		for turn := range got {
			got[turn] = order.task(turn)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: tasks come as %v, want %v", c.name, got, c.want)
		}
	}
}
