package checkpoint

import (
	"slices"
	"testing"

	"cdfgnn/internal/results/runlog"
	"cdfgnn/runtime/internal/rundir"
)

func TestASlowBlowUpDoesNotPushOutTheLastSoundCheckpoint(t *testing.T) {
	dir := must(rundir.Open(t.TempDir(), false))
	defer dir.Close()
	if err := dir.Begin(nil, nil); err != nil {
		t.Fatal(err)
	}
	for i, loss := range []float64{2, 1, 3, 500, 1e6, 1e12, 1e20} {
		if err := dir.Record(&runlog.Epoch{Epoch: i + 1, Loss: loss}); err != nil {
			t.Fatal(err)
		}
		if err := Save(dir, sample(i+1)); err != nil {
			t.Fatal(err)
		}
	}
	if kept := must(newestFirst(dir)); !slices.Equal(kept, []int{7, 6, 2}) {
		t.Errorf("kept %v", kept)
	}
	if epoch, kept := must(RollBack(dir)), must(newestFirst(dir)); epoch != 2 || !slices.Equal(kept, []int{2}) {
		t.Errorf("rolled back to epoch %d, and kept %v", epoch, kept)
	}
}
