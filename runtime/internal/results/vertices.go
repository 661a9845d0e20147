package results

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"slices"

	"cdfgnn/format"
	"cdfgnn/internal/compiler/models"
	"cdfgnn/internal/compiler/program"
	"cdfgnn/internal/device/backend"
	"cdfgnn/internal/sys/publish"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/config"
	"cdfgnn/runtime/internal/paging"
	"cdfgnn/runtime/internal/rundir"
)

// roundValues bounds what rank 0 holds at once, in 4-byte values.
const roundValues = 1 << 18

// A record is three words (the global id, and the lengths of what follows), the
// input's id, and the values: the prediction, then the embedding if there is one.
const recordHead = 12

// vertexResults is what a worker knows of its masters. A prediction has width values.
type vertexResults struct {
	width                   int
	predictions, embeddings []float32
}

// roundRows is how many vertices rank 0 takes at once, and rowValues the room that each takes there.
func roundRows(j *config.Job) (rows, rowValues int) {
	rowValues = 8 + 3*j.Goal.PredictionWidth(j.Probabilities) + j.EmbeddingWidth() // a predicted value is held as text too
	return max(1, roundValues/rowValues), rowValues
}

// WritingBytes is what a round takes: its records as sent and as received, its batch and text, and the Arrow writer's copies.
func WritingBytes(j *config.Job) int64 {
	rows, rowValues := roundRows(j)
	return 6 * 4 * min(int64(rows), j.Resident.Graph.Vertices(j.Resident.OutputType)) * int64(rowValues)
}

// predict brings the masters' results to the host. It is collective.
func (r *Run) predict(outputs, hidden backend.Matrix) (out vertexResults, err error) {
	broken := []int64{0}
	err = r.Network.Patiently(func() error {
		out.width = r.Goal.PredictionWidth(r.Probabilities)
		if out.predictions = paging.Make[float32](r.Store, outputs.Rows*out.width); r.Store.Err() != nil {
			return r.Store.Err()
		}
		if broken[0] = r.Objective.Predict(out.predictions, out.width, outputs); r.Embeddings {
			out.embeddings = r.download(hidden)
		}
		err := r.Objective.AddTargets(out.predictions, out.width, r.Part.ScanTargets())
		return cmp.Or(err, r.Store.Err(), r.Exchange.Err())
	})
	if err == nil {
		err = collective.Sum(r.Network, broken)
	}
	if err == nil && broken[0] > 0 {
		err = ErrNotFinite
	}
	return out, err
}

// download returns a matrix's rows, unless the store fails.
func (r *Run) download(m backend.Matrix) []float32 {
	values := paging.Make[float32](r.Store, m.Rows*m.Cols)
	step, _ := roundRows(r.Job)
	for from := 0; from < m.Rows && r.Store.Err() == nil; from += step {
		to := min(from+step, m.Rows)
		r.Backend.Download(values[from*m.Cols:to*m.Cols], m.Slice(from, to))
		r.Store.Trim()
	}
	return values
}

// writeVertices writes predictions and embeddings, in the dataset's vertex
// order whatever the partition. It is collective.
func (r *Run) writeVertices(out vertexResults) error {
	if r.Dir == nil {
		return r.streamVertices(out, nil)
	}
	sink := r.newVertexSink(out.width)
	if r.Links() {
		return r.withEmbeddings(out, sink)
	}
	sink.layout = rundir.Predictions{Task: r.Goal.Task, Names: r.Metadata.Outputs, Probabilities: r.Probabilities, Typed: sink.typed}
	if r.Goal.Evidence {
		return r.writeParquet(out, sink)
	}
	return publish.File(r.Dir.File(rundir.PredictionsFile), func(predictions io.Writer) error {
		sink.predictions, sink.text = predictions, sink.layout.Header()
		defer r.warnOfPredictions(sink)
		return r.withEmbeddings(out, sink)
	})
}

// withEmbeddings is streamVertices on rank 0, with the file of embeddings if the job has one.
func (r *Run) withEmbeddings(out vertexResults, sink *vertexSink) error {
	if !r.Embeddings {
		return r.streamVertices(out, sink)
	}
	return publish.File(r.Dir.File(rundir.EmbeddingsFile), func(file io.Writer) error {
		newWriter := format.NewEmbeddingsWriter
		if sink.typed {
			newWriter = format.NewTypedEmbeddingsWriter
		}
		sink.embeddings = newWriter(file, sink.idType, r.EmbeddingWidth())
		if err := r.streamVertices(out, sink); err != nil {
			return err
		}
		return sink.embeddings.Close()
	})
}

// streamVertices sends the masters' records to rank 0, one range of global ids
// a round. Only there is sink set.
func (r *Run) streamVertices(out vertexResults, sink *vertexSink) error {
	step, _ := roundRows(r.Job)
	graph, covered := r.Graph.Of(r.Plan.OutputType), r.Plan.Graph.Range(r.Plan.OutputType)
	width, span, start, end := r.EmbeddingWidth(), int64(step), covered.First, covered.First+covered.Vertices
	var message []byte
	// sendBelow ends every round that lies below the given global id.
	sendBelow := func(global int64) error {
		for ; start+span <= global; start += span {
			send := make([][]byte, r.Network.Size())
			send[0] = message
			messages, err := r.Network.Swap(send)
			if err == nil && sink != nil {
				err = sink.write(messages, start, min(span, end-start))
			}
			r.LimitGarbage()
			r.Store.Advance(int(min(span, end-start)))
			if message, err = make([]byte, 0, len(message)*9/8), cmp.Or(err, r.Store.Err()); err != nil {
				return err
			}
		}
		return nil
	}
	graph.HoldRows(paging.Bytes(out.predictions), paging.Bytes(out.embeddings))
	phase := "writing predictions"
	if r.Links() {
		phase = "writing embeddings"
	}
	r.Store.Phase(phase, int(covered.Vertices), "vertices")
	defer r.Store.Done()
	err := graph.EachMaster(r.Part.ScanReplicas(), covered, func(batch *format.Replicas, i, row int) error {
		if err := sendBelow(int64(batch.Global[i])); err != nil {
			return err
		}
		message = appendRecord(message, batch, i, out.predictions[row*out.width:][:out.width], out.embeddings[row*width:(row+1)*width])
		return nil
	})
	if err != nil {
		return err
	}
	return sendBelow(end + span - 1)
}

func appendRecord(dst []byte, batch *format.Replicas, i int, prediction, embedding []float32) []byte {
	var number [8]byte
	id := number[:]
	if ids := &batch.IDs; ids.Type == format.UTF8 {
		id = ids.Bytes[ids.Offsets[i]:ids.Offsets[i+1]]
	} else {
		binary.LittleEndian.PutUint64(id, ids.Ints[i])
	}
	for _, word := range [...]uint32{batch.Global[i], uint32(len(id)), uint32(4 * (len(prediction) + len(embedding)))} {
		dst = binary.LittleEndian.AppendUint32(dst, word)
	}
	dst = append(dst, id...)
	for _, values := range [...][]float32{prediction, embedding} {
		for _, value := range values {
			dst = binary.LittleEndian.AppendUint32(dst, math.Float32bits(value))
		}
	}
	return dst
}

func word(record []byte, i int) uint32 { return binary.LittleEndian.Uint32(record[4*i:]) }

// vertexSink turns the records of all workers into files. Any of them may be nil.
type vertexSink struct {
	data format.Info
	// typed says that the files have a column of types, and idType what their ids are.
	typed  bool
	idType format.IDType
	// only, if set, names the types to write.
	only        []string
	layout      rundir.Predictions
	width       int
	predictions io.Writer
	parquet     *rundir.ParquetWriter
	embeddings  *format.Writer[*format.Embeddings]

	batch    format.Embeddings
	records  [][]byte
	values   []float32
	stored   format.IDs
	text, id []byte
	formulas formulas
}

func (r *Run) newVertexSink(width int) *vertexSink {
	data := r.Input.Dataset
	s := &vertexSink{
		data: data, width: width, typed: len(data.Types) > 0 && r.Plan.OutputType == program.AllTypes,
		idType: cmp.Or(r.Plan.Graph.Range(r.Plan.OutputType).IDType, data.IDType),
	}
	if sources, targets := data.Sides(); r.Links() && models.Lookup(r.Model).Typed {
		s.only = []string{sources.Name, targets.Name} // the last layer computes no other
	}
	return s
}

// write takes a round: the records of count global ids from start.
func (s *vertexSink) write(messages [][]byte, start, count int64) (err error) {
	s.records = slices.Grow(s.records[:0], int(count))[:count]
	records := s.records
	clear(records)
	for _, message := range messages {
		for len(message) > 0 {
			size := recordHead + word(message, 1) + word(message, 2)
			records[int64(word(message, 0))-start], message = message[:size], message[size:]
		}
	}
	s.batch = format.Embeddings{IDs: format.IDs{Type: s.idType}, Values: s.batch.Values[:0], Types: format.IDs{Type: format.UTF8}}
	for i, record := range records {
		if record == nil {
			return fmt.Errorf("no part is the master of vertex %d: run gpart verify", start+int64(i))
		}
		if err := s.add(record); err != nil {
			return err
		}
	}
	if s.predictions != nil {
		_, err = s.predictions.Write(s.text)
	}
	if s.text = s.text[:0]; err == nil && s.embeddings != nil && s.batch.IDs.Len() > 0 {
		err = s.embeddings.Append(&s.batch)
	}
	return err
}

// add appends a record to the batch and the text.
func (s *vertexSink) add(record []byte) error {
	var vertexType string
	if s.typed {
		if vertexType = s.data.Types[s.data.TypeOf(word(record, 0))].Name; s.only != nil && !slices.Contains(s.only, vertexType) {
			return nil
		}
		s.batch.Types.AppendText([]byte(vertexType))
	}
	idEnd := recordHead + word(record, 1)
	s.stored = format.IDs{Type: s.data.IDType, Ints: s.stored.Ints[:0], Offsets: s.stored.Offsets[:0], Bytes: s.stored.Bytes[:0]}
	if id := record[recordHead:idEnd]; s.stored.Type == format.UTF8 {
		s.stored.AppendText(id)
	} else {
		s.stored.Ints = append(s.stored.Ints, binary.LittleEndian.Uint64(id))
	}
	s.values = s.values[:0]
	for rest := record[idEnd:]; len(rest) > 0; rest = rest[4:] {
		s.values = append(s.values, math.Float32frombits(word(rest, 0)))
	}
	s.batch.Values = append(s.batch.Values, s.values[s.width:]...)
	if s.predictions != nil {
		s.id = s.stored.Format(s.id[:0], 0)
		s.formulas.see(s.id)
		s.text = s.layout.Append(s.text, s.id, vertexType, s.values[:s.width])
	}
	if err := s.batch.IDs.AppendAs(&s.stored, 0); err != nil || s.parquet == nil {
		return err
	}
	return s.parquet.Append(&s.batch.IDs, vertexType, s.values[:s.width])
}

// warnOfPredictions names the text that predictions.csv does not have as it was written.
func (r *Run) warnOfPredictions(s *vertexSink) {
	const remedy = "remove it before a join, or use --predictions parquet, which has them as written"
	s.formulas.warn(r.Job, rundir.PredictionsFile, "id", remedy)
	var names formulas
	if task := s.layout.Task; task == format.TaskClass || task == format.TaskRegression && len(s.layout.Names) > 1 {
		for _, name := range s.layout.Names {
			names.see([]byte(name))
		}
	}
	for t := 0; s.typed && t < len(s.data.Types); t++ {
		names.see([]byte(s.data.Types[t].Name))
	}
	names.warn(r.Job, rundir.PredictionsFile, "name", remedy)
}
