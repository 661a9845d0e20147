package links

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"cdfgnn/format"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/links/idfile"
	"cdfgnn/runtime/internal/rundir"
)

// A request is a file of ids, with a column for each of some sides. Rank 0 reads it
// before training to check it, and again for the results, so that nobody holds it.
type request struct {
	flag, path string
	sides      []format.VertexType
}

func (s *Scorer) sourcesRequest() request {
	return request{"--sources", s.job.Sources, []format.VertexType{s.sources}}
}

func (s *Scorer) pairsRequest() request {
	return request{"--pairs", s.job.Pairs, []format.VertexType{s.sources, s.targets}}
}

// checkRequests is collective.
func (s *Scorer) checkRequests() (err error) {
	defer s.freeIDs()
	ignore := func([]uint32) error { return nil }
	if s.job.Sources != "" {
		s.requestedSources, err = s.eachRequested(s.sourcesRequest(), s.job.Note, ignore)
	}
	if s.job.Pairs != "" && err == nil {
		_, err = s.eachRequested(s.pairsRequest(), s.job.Note, ignore)
	}
	return err
}

// eachRequested visits the vertices of a file's rows, end to end, in blocks that every worker gets. It is collective.
func (s *Scorer) eachRequested(r request, note func(string, ...any), visit func(vertices []uint32) error) (count int64, err error) {
	if err := s.loadIDs(); err != nil {
		return 0, err
	}
	options := idfile.Options{Columns: len(r.sides), Note: note}
	if len(s.data().Types) > 0 {
		options.Sides = []string{s.sources.Name, s.targets.Name}
	}
	options.Text = slices.ContainsFunc(r.sides, func(side format.VertexType) bool { return cmp.Or(side.IDType, s.data().IDType) == format.UTF8 })
	var file *idfile.Reader
	defer func() { file.Close() }()
	err = s.judge(r, func() (err error) {
		if rundir.Overwrites(s.job.Output, r.path) {
			return errors.New("a result of this run has that name: move the file, or choose another -o")
		}
		file, err = idfile.Open(r.path, options)
		return err
	})
	for err == nil {
		var vertices []uint32
		if vertices, err = s.readBlock(r, file); errors.Is(err, io.EOF) {
			if count == 0 {
				return 0, s.judge(r, func() error { return errors.New("the file has no ids") })
			}
			return count, nil
		} else if err == nil {
			count, err = count+int64(len(vertices)/len(r.sides)), visit(vertices)
		}
	}
	return count, err
}

// readBlock returns the vertices of the next rows, or io.EOF. Only rank 0 has the file. It is collective.
func (s *Scorer) readBlock(r request, file *idfile.Reader) ([]uint32, error) {
	var rows []idfile.Row
	var message []byte
	err := s.judge(r, func() error {
		for len(rows) < s.blockPairs() && len(message) < 4*s.limits.values {
			row, err := file.Next()
			if errors.Is(err, io.EOF) {
				break
			} else if err != nil {
				return err
			}
			rows = append(rows, row)
			for _, id := range row.IDs {
				message = appendText(appendText(message, id), idfile.Respelled(id))
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	all, err := s.resolve(message, r.sides)
	if err != nil || len(all) == 0 {
		return nil, cmp.Or(err, io.EOF)
	}
	var kept []uint32
	err = s.judge(r, func() error {
		for i, row := range rows {
			vertices := all[i*len(r.sides):][:len(r.sides)]
			var found [2]bool
			for column, vertex := range vertices {
				found[column] = vertex != noVertex
			}
			if isData, err := file.Judge(row, found[:len(vertices)]); err != nil {
				return err
			} else if isData {
				kept = append(kept, vertices...)
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return collective.FromRoot(s.Host, kept)
}

// judge has rank 0 do some work on a request's file, and gives its error to every worker. It is collective.
func (s *Scorer) judge(r request, work func() error) error {
	fault, err := collective.Decide(s.Host, func() (string, error) {
		if err := work(); err != nil {
			return fmt.Sprintf("%s %s: %v", r.flag, r.path, err), nil
		}
		return "", nil
	})
	if err == nil && fault != "" {
		return collective.Unanimous(errors.New(fault))
	}
	return err
}

// column returns one of the columns of rows that lie end to end.
func column(rows []uint32, index, columns int) (values []uint32) {
	for row := range slices.Chunk(rows, columns) {
		values = append(values, row[index])
	}
	return values
}
