package hierarchical_test

import (
	"encoding/csv"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"cdfgnn/internal/testing/testenv"
	"cdfgnn/partition"
	"cdfgnn/partition/stats"
	"cdfgnn/tools/convert"
)

var (
	starDevices = []int{2, 4, 8}
	starSeed    = flag.Uint64("star-seed", 0, "the seed for graphs as published; shuffled ones take the next")
)

// peerScore is what another partitioner reached on one graph and layout.
type peerScore struct{ replication, outer float64 }

// hepScores returns HEP-100's scores by graph, then by layout.
func hepScores(t *testing.T) map[string]map[string]peerScore {
	file, err := os.Open(testenv.Shared(t, "data/PEERS.tsv"))
	noError(t, err)
	defer file.Close()
	reader := csv.NewReader(file)
	reader.Comma = '\t'
	rows, err := reader.ReadAll()
	noError(t, err)

	scores := map[string]map[string]peerScore{}
	for _, row := range rows[1:] {
		graph, layout, algorithm := row[0], row[1], row[2]
		if scores[graph] == nil {
			scores[graph] = map[string]peerScore{}
		}
		if algorithm == "HEP-100" {
			replication, err := strconv.ParseFloat(row[3], 64)
			noError(t, err)
			outer, err := strconv.ParseFloat(row[7], 64)
			noError(t, err)
			scores[graph][layout] = peerScore{replication, outer}
		}
	}
	return scores
}

func TestStarBeatsHEP(t *testing.T) {
	if testing.Short() {
		t.Skip("partitions real graphs")
	}
	scores := hepScores(t)
	for i, order := range []string{"as published", "shuffled"} {
		t.Run(order, func(t *testing.T) {
			t.Parallel()
			var logReplication, logOuter, count float64
			for graph, byLayout := range scores {
				dataset := convertGraph(t, testenv.Shared(t, "data/"+graph))
				if order == "shuffled" {
					dataset = convertGraph(t, shuffledCopy(t, dataset))
				}
				for _, devices := range starDevices {
					s := balancedStar(t, graph, dataset, devices, *starSeed+uint64(i))
					if hep, ok := byLayout[fmt.Sprintf("2x%d", devices)]; ok {
						logReplication += math.Log(s.ReplicationFactor / hep.replication)
						logOuter += math.Log(float64(s.MaxOuter) / hep.outer)
						count++
					}
				}
			}
			replication, outer := math.Exp(logReplication/count), math.Exp(logOuter/count)
			t.Logf("against HEP-100, over %v cases: replication factor %.4f, max_outer %.3f", count, replication, outer)
			if !(replication <= 0.98 && outer <= 0.8) {
				t.Errorf("replication factor is %.4f of HEP's and max_outer %.3f, want at most 0.98 and 0.8", replication, outer)
			}
		})
	}
}

func TestStarBeatsEBVOnOtherGraphs(t *testing.T) {
	for _, graph := range []string{
		"ogb/cora", "ogb/citeseer", "wild/wiki-Vote.txt", "wild/email-Eu-core.txt", "wild/musae_chameleon_edges.csv",
	} {
		dataset := convertGraph(t, testenv.Shared(t, "data/"+graph))
		for _, devices := range starDevices {
			star, ebv := balancedStar(t, graph, dataset, devices, 2), partitionStats(t, dataset, "ebv", devices, 0)
			if star.ReplicationFactor >= ebv.ReplicationFactor || star.MaxOuter >= ebv.MaxOuter {
				t.Errorf("%s at 2x%d: replication factor %.3f and max_outer %d, against EBV's %.3f and %d",
					graph, devices, star.ReplicationFactor, star.MaxOuter, ebv.ReplicationFactor, ebv.MaxOuter)
			}
		}
	}
}

// EBV leaves one part of this layout more vertices of its own than it may have masters.
func TestEBVBalancesMastersOnEnron(t *testing.T) {
	const unbalancedOuter = 1389 // with masters chosen for outer messages alone
	s := partitionStats(t, convertGraph(t, testenv.Shared(t, "data/graphs/email-Enron.txt.gz")), "ebv", 8, 0)
	if !(s.MasterImbalance <= 1.10) || float64(s.MaxOuter) > 1.05*unbalancedOuter {
		t.Errorf("master imbalance %.4f, max_outer %d", s.MasterImbalance, s.MaxOuter)
	}
}

// balancedStar partitions a dataset for two hosts, and checks star's limits on imbalance.
func balancedStar(t *testing.T, name, dataset string, devices int, seed uint64) *stats.Stats {
	t.Helper()
	s := partitionStats(t, dataset, "star", devices, seed)
	summary := fmt.Sprintf("%s at 2x%d: imbalance of edges %.4f, vertices %.4f, masters %.4f",
		name, devices, s.EdgeImbalance, s.VertexImbalance, s.MasterImbalance)
	if !(s.EdgeImbalance <= 1.02) || !(s.VertexImbalance <= 1.10) || !(s.MasterImbalance <= 1.10) {
		t.Error(summary)
	}
	t.Logf("%s, replication factor %.4f, max_outer %d", summary, s.ReplicationFactor, s.MaxOuter)
	return s
}

func partitionStats(t *testing.T, dataset, algorithm string, devices int, seed uint64) *stats.Stats {
	t.Helper()
	s, err := stats.Compute(t.Context(), writeParts(t, dataset, algorithm, devices, seed), stats.Options{
		InnerSpeed: stats.DefaultInnerSpeed, OuterSpeed: stats.DefaultOuterSpeed,
	})
	noError(t, err)
	return s
}

func writeParts(t *testing.T, dataset, algorithm string, devices int, seed uint64) string {
	t.Helper()
	o := partition.DefaultOptions()
	o.Dataset, o.Output = dataset, filepath.Join(t.TempDir(), "parts")
	o.Algorithm, o.Hosts, o.Devices, o.Seed = algorithm, 2, devices, seed
	_, err := partition.Run(t.Context(), o)
	noError(t, err)
	return o.Output
}

func convertGraph(t *testing.T, input string) string {
	t.Helper()
	dataset := filepath.Join(t.TempDir(), "dataset")
	_, err := convert.Convert(t.Context(), convert.Options{Input: input, Output: convert.Output{Path: dataset}})
	noError(t, err)
	return dataset
}

// shuffledCopy writes a dataset's edges in random order. Converting sorts the
// lines again, so the vertices get random names too.
func shuffledCopy(t *testing.T, dataset string) string {
	t.Helper()
	var exported strings.Builder
	noError(t, stats.ExportEdges(t.Context(), &exported, writeParts(t, dataset, "ebv", 1, 0)))
	random := rand.New(rand.NewPCG(1, 2))
	names := map[string]int64{}
	rename := func(id string) int64 {
		if _, ok := names[id]; !ok {
			names[id] = random.Int64()
		}
		return names[id]
	}
	var lines []string
	for line := range strings.Lines(exported.String()) {
		fields := strings.Fields(line)
		lines = append(lines, fmt.Sprintln(rename(fields[0]), rename(fields[1])))
	}
	random.Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
	path := filepath.Join(t.TempDir(), "shuffled.txt")
	noError(t, os.WriteFile(path, []byte(strings.Join(lines, "")), 0o666))
	return path
}

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
