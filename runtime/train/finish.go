package train

import (
	"cmp"
	"context"

	"cdfgnn/internal/device/backend"
	"cdfgnn/runtime/internal/collective"
	"cdfgnn/runtime/internal/execute"
	"cdfgnn/runtime/internal/paging"
)

// finish scores the best weights on every vertex, and writes the results.
func (w *worker) finish(ctx context.Context) error {
	if err := w.validateLast(); err != nil {
		return err
	}
	if w.state.BestEpoch == 0 {
		w.state.BestEpoch, w.state.Best = w.state.Epoch, w.model.Read(w.model.Scored())
	}
	w.model.Load(execute.Values, w.state.Best)
	// A streamed prediction takes minutes, and the last epoch has its checkpoint.
	w.store.Watch(func() error {
		if ctx.Err() != nil {
			return w.stopped()
		}
		return nil
	})
	outputs, hidden := w.model.Predict()
	if err := cmp.Or(w.store.Err(), w.exchange.Err()); err != nil {
		return err
	}
	w.model.ReleaseFeatures()
	out, err := w.predict(outputs, hidden)
	if err != nil {
		return err
	}
	summary, err := w.score(outputs)
	if err = cmp.Or(w.store.Err(), err); err == nil && w.Output != "" {
		err = w.writeVertices(out)
	}
	if err != nil {
		return err
	}
	w.charge(&w.meter.EvalBytes)
	if summary.Traffic, err = w.totalTraffic(); err != nil {
		return err
	}
	return w.network.Patiently(func() error {
		if w.rank != 0 {
			return nil
		}
		return w.conclude(summary)
	})
}

// predict brings the masters' results to the host. It is collective.
func (w *worker) predict(outputs, hidden backend.Matrix) (out vertexResults, err error) {
	broken := []int64{0}
	err = w.network.Patiently(func() error {
		out.width = w.goal.PredictionWidth(w.Probabilities)
		if out.predictions = paging.Make[float32](w.store, outputs.Rows*out.width); w.Embeddings {
			out.embeddings = paging.Make[float32](w.store, hidden.Rows*hidden.Cols)
		}
		if w.store.Err() != nil {
			return w.store.Err()
		}
		broken[0] = w.objective.Predict(out.predictions, out.width, outputs)
		for from := 0; w.Embeddings && from < hidden.Rows; from += w.roundRows(out) {
			to := min(from+w.roundRows(out), hidden.Rows)
			w.device.Download(out.embeddings[from*hidden.Cols:to*hidden.Cols], hidden.Slice(from, to))
			w.store.Trim()
		}
		return w.exchange.Err()
	})
	if err == nil {
		err = collective.Sum(w.network, broken)
	}
	if err == nil && broken[0] > 0 {
		err = unanimous{w.diverged("the predictions are not finite after epoch %d", w.state.BestEpoch)}
	}
	return out, err
}
