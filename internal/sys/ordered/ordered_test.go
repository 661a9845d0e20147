package ordered

import (
	"fmt"
	"runtime"
	"testing"
)

func TestOrderAndEarliestError(t *testing.T) {
	for _, threads := range []int{0, 1, 2, 7} {
		for _, failFrom := range []int{0, 13, 1000} {
			filled, emitted := 0, 0
			err := Run(threads,
				func(item *int) (bool, error) {
					*item = filled
					filled++
					return *item < 100, nil
				},
				func(item *int) error {
					runtime.Gosched()
					if *item >= failFrom {
						return fmt.Errorf("%d", *item)
					}
					return nil
				},
				func(item *int) error {
					if *item != emitted {
						t.Errorf("item %d came in place %d", *item, emitted)
					}
					emitted++
					return nil
				})
			want := "<nil>"
			if failFrom < 100 {
				want = fmt.Sprint(failFrom)
			}
			if fmt.Sprint(err) != want || emitted != min(failFrom, 100) {
				t.Errorf("%d threads: %d items and error %v, want error %s", threads, emitted, err, want)
			}
		}
	}
}
