package lower

import (
	"cdfgnn/internal/compiler/plan"
	"cdfgnn/internal/compiler/program"
)

// overlapScatters finds work for a device while an aggregation's first slice
// travels: the gradients of parameters just before it, on which no step depends.
// The product that makes its input may pass them, at the cost of holding it longer.
func overlapScatters(steps []plan.Step) {
	gradientsBefore := func(end int) (count int) {
		for count < end && onlyLearns(steps[end-1-count]) {
			count++
		}
		return count
	}
	for i, step := range steps {
		sliced, ok := step.(*plan.Sliced)
		if !ok || i == 0 || sliced.Scatter == nil || sliced.Staged {
			continue
		}
		// A masked product would no longer overwrite its mask.
		if maker := steps[i-1]; maker.Base().Kind == program.Linear && maker.Base().Out == sliced.In[0] && maker.Base().Epilogue.Mask == program.None {
			first := i - 1 - gradientsBefore(i-1)
			copy(steps[first+1:i], steps[first:i-1])
			steps[first] = maker
		}
		sliced.Early = gradientsBefore(i)
	}
}

// onlyLearns reports whether a step sets gradients of parameters, and leaves no value.
func onlyLearns(step plan.Step) bool { return len(step.Footprint().Writes) == 0 }
