package source

import "cdfgnn/format"

// VisitEdges calls visit with the local ids of each edge of a part, without loading its graph.
func (in *Input) VisitEdges(part int, visit func(u, v uint32), stopped func() error) error {
	if in.dataset == nil {
		return visitStored(in.stored(part), visit, stopped)
	}
	for b, err := range in.dataset.ScanPairs() {
		if err == nil {
			err = stopped()
		}
		if err != nil {
			return err
		}
		for i, u := range b.U {
			visit(u, b.V[i])
		}
	}
	return nil
}

func visitStored(part *format.Part, visit func(u, v uint32), stopped func() error) error {
	list, stop := cursors(&merged{parts: []*format.Part{part}}, (*format.Part).ScanAdjacency, func(b *format.Adjacency) int { return len(b.Neighbors) })
	defer stop()
	entries, u := &list[0], uint32(0)
	for b, err := range part.ScanReplicas() {
		if err == nil {
			err = stopped()
		}
		if err != nil {
			return err
		}
		for _, degree := range b.LocalDegree {
			for range degree {
				if !entries.more() {
					return entries.lack()
				}
				if v := entries.batch.Neighbors[entries.at]; u < v {
					visit(u, v)
				}
				entries.at++
			}
			u++
		}
	}
	return nil
}
