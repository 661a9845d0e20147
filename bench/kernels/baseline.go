package main

import (
	"bufio"
	_ "embed"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"

	"cdfgnn/internal/device/backend"
)

//go:embed baseline.py
var baselineScript string

// baseline is a Python process that holds the data set and times products.
type baseline struct {
	Libraries                            string
	Vertices, Entries, Features, Classes int
	graph                                backend.CSR

	process  *exec.Cmd
	requests io.WriteCloser
	replies  *bufio.Reader
}

func startBaseline(python, reference, dataset string) (*baseline, error) {
	// Without tuned, OpenBLAS may be held to the kernels of an older CPU.
	b := &baseline{process: exec.Command(filepath.Join(reference, "tuned"), python, "-B", "-c", baselineScript, reference, dataset)}
	b.process.Stderr = os.Stderr
	replies, err := b.process.StdoutPipe()
	if err != nil {
		return nil, err
	}
	b.replies = bufio.NewReader(replies)
	if b.requests, err = b.process.StdinPipe(); err != nil {
		return nil, err
	}
	if err := b.process.Start(); err != nil {
		return nil, err
	}
	if err := b.readGraph(); err != nil {
		b.close()
		return nil, err
	}
	return b, nil
}

func (b *baseline) readGraph() error {
	if err := b.reply(b); err != nil {
		return err
	}
	b.graph = backend.CSR{Offsets: make([]int64, b.Vertices+1), Columns: make([]uint32, b.Entries), Values: make([]float32, b.Entries)}
	for _, array := range []any{b.graph.Offsets, b.graph.Columns, b.graph.Values} {
		if err := binary.Read(b.replies, binary.LittleEndian, array); err != nil {
			return fmt.Errorf("reading the graph from Python: %w", err)
		}
	}
	return nil
}

func (b *baseline) time(s shape, threads int) (seconds float64, err error) {
	if _, err := fmt.Fprintln(b.requests, s.Form, s.Rows, s.Depth, s.Cols, threads, runsATurn); err != nil {
		return 0, err
	}
	err = b.reply(&seconds)
	return seconds, err
}

func (b *baseline) reply(into any) error {
	line, err := b.replies.ReadBytes('\n')
	if err != nil {
		return fmt.Errorf("the Python baseline stopped: %w", err)
	}
	return json.Unmarshal(line, into)
}

// close ignores the exit status: a failure has shown as a missing reply.
func (b *baseline) close() {
	b.requests.Close()
	_ = b.process.Wait()
}
