package shard

import (
	"iter"

	"cdfgnn/format"
)

// EachMaster picks the shard's masters out of a scan of the part's replicas, and visits each with its place
// in the batch and among the masters. The shard must be that of the given vertices.
func (s *Shard) EachMaster(replicas iter.Seq2[*format.Replicas, error], of format.VertexType, visit func(batch *format.Replicas, i, master int) error) error {
	rows := s.Row
	for batch, err := range replicas {
		for i := 0; err == nil && i < len(batch.Global); i++ {
			if !of.Holds(batch.Global[i]) {
				continue
			}
			if master := int(rows[0]) - s.FirstMaster; master >= 0 {
				err = visit(batch, i, master)
			}
			rows = rows[1:]
		}
		if s.store.Trim(); err != nil {
			return err
		}
	}
	return nil
}
