package budget

import "testing"

// TakeAllForLarge makes a run of any size try to do with half, until the test ends.
func TakeAllForLarge(t *testing.T) {
	usual := largeBytes
	largeBytes = 0
	t.Cleanup(func() { largeBytes = usual })
}
