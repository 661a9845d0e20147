//go:build cuda

package cuda

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"cdfgnn/internal/device/gpu/gputest"
)

// plant replaces the first of an instruction in one kernel of the shipped PTX.
func plant(t testing.TB, kernel, instruction, wrong string) string {
	t.Helper()
	entry := ".entry " + kernel + "("
	head, rest, _ := strings.Cut(shippedPTX, entry)
	if body, _, _ := strings.Cut(rest, ".entry"); !strings.Contains(body, instruction) {
		t.Fatalf("%s has no %s", kernel, instruction)
	}
	return head + entry + strings.Replace(rest, instruction, wrong, 1)
}

// Each kernel gets one task or row too many, and one wrong operation. The tests
// named with it must fail, so they run in a process of their own.
func TestPlantedFaultsAreCaught(t *testing.T) {
	gputest.Standins(t)
	const (
		task, row                = "setp.ge.s64 setp.gt.s64", "setp.lt.s64 setp.le.s64"
		sum, difference, product = "add.rn.f32 sub.rn.f32", "sub.rn.f32 add.rn.f32", "mul.rn.f32 add.rn.f32"
		suite                    = "TestConformance$/^"
		light, heavy             = suite + "attention/^[67]x", suite + "attention/^4x3000"
	)
	for _, c := range []struct{ cases, kernel, bound, operation string }{
		{suite + "views", "mapRows", task, product},
		{suite + "multiply/sparse", "multiplyRuns", task, sum},
		{"TestHeavyRows", "joinProducts", task, sum},
		{light, "logSumRuns", task, sum},
		{heavy, "joinLogSums", task, difference},
		{light, "attendRuns", task, difference},
		{light, "targetGradients", task, difference},
		{light, "sourceGradients", task, difference},
		{heavy, "joinSums", task, sum},
		{light, "headDots", task, product},
		{suite + "norm", "normalizeRows", task, difference},
		{suite + "norm", "foldDeviations", task, difference},
		{suite + "norm", "foldNormSums", task, difference},
		{suite + "norm", "normGradients", task, difference},
		{suite + "loss", "scoreRows", row, difference},
		{suite + "targets", "scoreTargets", row, difference},
		{suite + "unit", "unitRows", task, difference},
		{suite + "move", "moveRows", task, sum},
		{suite + "crowd/^[5-9]x", "crowdTerms", task, sum},
		{suite + "crowd/^[5-9]x", "crowdWeights", task, difference},
		{suite + "edge-loss/^[6-9]x", "edgeLossRuns", task, difference},
		{suite + "edge-loss/^[6-9]x", "takeEdgeLosses", row, "add.rn.f64 sub.rn.f64"},
		{suite + "bf16/rounding", "placeRows", task, "shr.u32 shl.b32"},
		{suite + "bf16/messages-[79]x", "receiveRows", task, "shr.u32 shl.b32"},
		{suite + "views/messages", "receiveChanges", task, sum},
		{suite + "rounding", "sendRounded", task, sum},
		{suite + "rounding", "receiveRounded", task, "shr.u32 shl.b32"},
	} {
		for _, fault := range []string{c.kernel + " " + c.bound, c.kernel + " " + c.operation} {
			t.Run(fault, func(t *testing.T) {
				instructions := strings.Fields(fault)
				plant(t, c.kernel, instructions[1], instructions[2])
				command := exec.Command(os.Args[0], "-test.failfast", "-test.run=^"+c.cases)
				command.Env = append(os.Environ(), "PLANTED_FAULT="+fault)
				output, _ := command.CombinedOutput()
				if text := string(output); !strings.Contains(text, "--- FAIL") || strings.Contains(text, "cannot compile") {
					t.Errorf("no case noticed:\n%s", text)
				}
			})
		}
	}
}
