//go:build cuda

package cuda

import (
	_ "embed"
	"math"
	"math/bits"

	"cdfgnn/internal/device/gpu"
)

//go:embed ptx/kernels.ptx
var shippedPTX string

// kernels are those of the ptx folder, which says what each does.
type kernels struct {
	mapRows                                                    gpu.Kernel
	multiplyRuns, joinProducts, joinSums                       gpu.Kernel
	placeRows, packRows, foldRows                              gpu.Kernel
	logSumRuns, joinLogSums, attendRuns, targetGradients       gpu.Kernel
	sourceGradients, headDots                                  gpu.Kernel
	normalizeRows, foldDeviations, foldNormSums, normGradients gpu.Kernel
	scoreRows, scoreTargets, foldScores, predictRows           gpu.Kernel
	unitRows, moveRows, crowdTerms, crowdWeights               gpu.Kernel
	edgeLossRuns, takeEdgeLosses                               gpu.Kernel
	adamStep                                                   gpu.Kernel
	markChanged, rankWords, rankTiles                          gpu.Kernel
	sendRows, receiveRows, testCache, sendChanges              gpu.Kernel
	receiveChanges                                             gpu.Kernel
	sendRounded, receiveRounded                                gpu.Kernel
}

func (k *kernels) byName() map[string]*gpu.Kernel {
	return map[string]*gpu.Kernel{
		"mapRows":      &k.mapRows,
		"multiplyRuns": &k.multiplyRuns, "joinProducts": &k.joinProducts, "joinSums": &k.joinSums,
		"placeRows": &k.placeRows, "packRows": &k.packRows, "foldRows": &k.foldRows,
		"logSumRuns": &k.logSumRuns, "joinLogSums": &k.joinLogSums, "attendRuns": &k.attendRuns,
		"targetGradients": &k.targetGradients, "sourceGradients": &k.sourceGradients, "headDots": &k.headDots,
		"normalizeRows": &k.normalizeRows, "foldDeviations": &k.foldDeviations, "foldNormSums": &k.foldNormSums,
		"normGradients": &k.normGradients,
		"scoreRows":     &k.scoreRows, "scoreTargets": &k.scoreTargets, "foldScores": &k.foldScores,
		"predictRows": &k.predictRows,
		"unitRows":    &k.unitRows, "moveRows": &k.moveRows, "crowdTerms": &k.crowdTerms, "crowdWeights": &k.crowdWeights,
		"edgeLossRuns": &k.edgeLossRuns, "takeEdgeLosses": &k.takeEdgeLosses,
		"adamStep":    &k.adamStep,
		"markChanged": &k.markChanged, "rankWords": &k.rankWords, "rankTiles": &k.rankTiles,
		"sendRows": &k.sendRows, "receiveRows": &k.receiveRows, "testCache": &k.testCache,
		"sendChanges": &k.sendChanges, "receiveChanges": &k.receiveChanges,
		"sendRounded": &k.sendRounded, "receiveRounded": &k.receiveRounded,
	}
}

// team is the binary logarithm of how many lanes share a task.
type team int

const (
	oneLane   team = 0
	wholeWarp team = 5
)

// teamOf is the smallest team with the given number of lanes, or a whole warp.
func teamOf(lanes int) team { return min(wholeWarp, team(bits.Len(uint(max(lanes, 1)-1)))) }

// quadTeam covers a row with four columns a lane.
func quadTeam(cols int) team { return teamOf((cols + 3) / 4) }

// reducingTeam gives a lane several columns, which spares shuffles, and still
// reads whole 32-byte sectors.
func reducingTeam(cols int) team { return teamOf(max(min(cols, 8), cols/4)) }

// launch runs a team for each task. The kernel's first two parameters are the
// team and the number of tasks.
func (d *device) launch(kernel gpu.Kernel, t team, tasks int, arguments ...uint64) {
	d.gpu.Launch(kernel, tasks<<t, []uint64{uint64(t), uint64(tasks)}, arguments)
}

// launchCells runs the given number of threads for each task, and passes that
// number in place of a team.
func (d *device) launchCells(kernel gpu.Kernel, threads, tasks int, arguments ...uint64) {
	d.gpu.Launch(kernel, tasks*threads, []uint64{uint64(threads), uint64(tasks)}, arguments)
}

func floatWord(x float32) uint64 { return uint64(math.Float32bits(x)) }

func boolWord(x bool) uint64 {
	if x {
		return 1
	}
	return 0
}
