package rundir

import (
	"fmt"

	"cdfgnn/internal/results/runlog"
)

// OpenSeed claims the folder, inside this one, of one of several seeds: of a search's winner, if there is a search. No folder has none.
func (d *Dir) OpenSeed(search *runlog.Search, seed int64) (*Dir, error) {
	if d == nil {
		return nil, nil
	}
	trial := 0
	if d.undo = nil; search != nil {
		trial = search.Winner
	}
	return Open(fmt.Sprint(d.Stage(trial), "-seed-", seed), true)
}

// PromoteSeed moves a seed's finished run into the folder, and removes those of the others.
func (d *Dir) PromoteSeed(stage *Dir, search *runlog.Search) error {
	// A network file system removes no folder that has open files.
	if err := stage.Close(); err != nil {
		return err
	}
	return d.promote(stage, func() error {
		if search != nil {
			return nil
		}
		return d.remove(TrialsFile, SearchFile)
	})
}
