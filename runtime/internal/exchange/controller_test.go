package exchange

import (
	"math"
	"testing"
)

func TestControllerFollowsAccuracy(t *testing.T) {
	for name, c := range map[string]struct {
		accuracies []float64
		want       float64
	}{
		"rise":  {[]float64{0.2, 0.5}, startEpsilon * 1.05},
		"fall":  {[]float64{0.5, 0.49}, startEpsilon * 0.9},
		"level": {[]float64{0.5, 0.51, 0.502}, startEpsilon},
	} {
		controller := NewController()
		for _, accuracy := range c.accuracies {
			controller.FollowTrend(accuracy)
		}
		if !(math.Abs(controller.Epsilon-c.want) <= 1e-12) {
			t.Errorf("%s: ε is %v, want %v", name, controller.Epsilon, c.want)
		}
	}
}

func TestControllerStaysInBounds(t *testing.T) {
	for slope, want := range map[float64]float64{1: 0.3, -1: 0.001} {
		controller := NewController()
		for epoch := range 200 {
			controller.FollowTrend(1000 + slope*float64(epoch))
		}
		if controller.Epsilon != want {
			t.Errorf("slope %v: ε is %v, want %v", slope, controller.Epsilon, want)
		}
	}
}

func TestEpsilonWidensAsTheModelFits(t *testing.T) {
	controller := NewController()
	for _, phase := range []struct {
		epochs         int
		accuracy, want float64
	}{{1, 0.5, 0.001}, {1, 1, 0.001}, {200, 0.98, 0.025}, {400, 1, 0.3}, {1, 0.95, 0.01}} {
		for range phase.epochs {
			controller.FollowFit(phase.accuracy)
		}
		if !(math.Abs(controller.Epsilon-phase.want) <= 1e-9) {
			t.Errorf("after %+v, ε is %v", phase, controller.Epsilon)
		}
	}
}
