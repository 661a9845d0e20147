package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"

	"cdfgnn/format"
	"cdfgnn/partition/stats"
	"cdfgnn/tools/convert"
)

func printPartition(path string, manifest format.Partition) error {
	var replicas int64
	for _, part := range manifest.Parts {
		replicas += part.Vertices
	}
	graph := manifest.Dataset
	_, err := fmt.Printf("%s: %d vertices and %d edges in %d x %d parts by %s, replication factor %.3f\n", path,
		graph.Vertices, graph.Edges, manifest.Hosts, manifest.Devices, manifest.Algorithm, float64(replicas)/float64(max(graph.Vertices, 1)))
	return err
}

// printPartitionJSON prints one object with the fields of both `convert --json`
// and `stats --json`. Those that they share mean the same.
func printPartitionJSON(ctx context.Context, path string, report convert.Report) error {
	figures, err := stats.Compute(ctx, path, stats.Options{InnerSpeed: stats.DefaultInnerSpeed, OuterSpeed: stats.DefaultOuterSpeed})
	if err != nil {
		return err
	}
	var fields map[string]json.RawMessage
	for _, part := range []any{figures, report} {
		object, err := json.Marshal(part)
		if err == nil {
			err = json.Unmarshal(object, &fields)
		}
		if err != nil {
			return err
		}
	}
	return json.NewEncoder(os.Stdout).Encode(fields)
}

// warningLog passes on progress, and keeps the warnings in it. Each comes in one write.
type warningLog struct {
	io.Writer
	warnings []string
}

func (l *warningLog) Write(p []byte) (int, error) {
	if warning, ok := strings.CutPrefix(string(p), "warning: "); ok {
		l.warnings = append(l.warnings, strings.TrimSpace(warning))
	}
	return l.Writer.Write(p)
}
