package results

import (
	"io"

	"cdfgnn/internal/sys/publish"
	"cdfgnn/runtime/internal/config"
	"cdfgnn/runtime/internal/modelfile"
	"cdfgnn/runtime/internal/rundir"
)

// ParquetBytes is what rank 0 holds besides a round, if the job writes Parquet.
func ParquetBytes(j *config.Job) int64 {
	if !j.Goal.Evidence {
		return 0
	}
	return rundir.ParquetBytes(j.Resident.Graph.Vertices(j.Resident.OutputType), j.Goal.PredictionWidth(j.Probabilities))
}

// writeParquet is writeVertices on rank 0, for predictions with their evidence.
func (r *Run) writeParquet(out vertexResults, sink *vertexSink) error {
	return publish.File(r.Dir.File(rundir.ParquetFile), func(file io.Writer) error {
		sink.parquet = sink.layout.NewParquet(file, sink.idType, modelfile.Answers(r.Input.Dataset), r.Plan.Graph.Vertices(r.Plan.OutputType))
		if err := r.withEmbeddings(out, sink); err != nil {
			return err
		}
		return sink.parquet.Close()
	})
}
