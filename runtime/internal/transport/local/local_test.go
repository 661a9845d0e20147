package local_test

import (
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu"
	"cdfgnn/runtime/internal/transport"
	"cdfgnn/runtime/internal/transport/local"
	"cdfgnn/runtime/internal/transport/transporttest"
)

func together(tb testing.TB, hosts, ranksPerHost int, run func(transporttest.Rank) error) {
	tb.Helper()
	transports := local.NewHosts(hosts, ranksPerHost)
	transporttest.Together(tb, len(transports), func(rank int) error {
		device := cpu.New(1)
		defer device.Close()
		defer transports[rank].Close()
		return run(transporttest.Rank{Transport: transports[rank], Backend: device, RanksPerHost: ranksPerHost})
	})
}

func TestConformance(t *testing.T) {
	for _, layout := range [][2]int{{1, 1}, {1, 2}, {3, 1}, {3, 5}} {
		together(t, layout[0], layout[1], transporttest.Rank.Check)
		together(t, layout[0], layout[1], transporttest.Rank.CheckAbort)
	}
}

func TestASumCrossesHostsOnceEachWay(t *testing.T) {
	const count, ranksPerHost = 50000, 8
	var crossed atomic.Int64
	together(t, 2, ranksPerHost, func(r transporttest.Rank) error {
		err := r.Transport.AllReduce(make(buffer, 4*count), count)
		for peer, bytes := range r.Transport.Sent() {
			if peer/ranksPerHost != r.Transport.Rank()/ranksPerHost {
				crossed.Add(bytes)
			}
		}
		return err
	})
	if crossed.Load() != 2*4*count {
		t.Errorf("%d bytes crossed hosts to sum %d floats", crossed.Load(), count)
	}
}

func TestAThousandRanks(t *testing.T) {
	together(t, 32, 32, func(r transporttest.Rank) error { return r.Epoch(4)() })
}

func TestAnEpochAllocatesNothing(t *testing.T) {
	const runs = 200
	together(t, 2, 2, func(r transporttest.Rank) (err error) {
		epoch := r.Epoch(256)
		step := func() { err = errors.Join(err, epoch()) }
		step()
		if r.Transport.Rank() > 0 {
			for range runs + 1 {
				step()
			}
		} else if allocations := testing.AllocsPerRun(runs, step); allocations > 0 {
			return fmt.Errorf("%v allocations an epoch", allocations)
		}
		return err
	})
}

type buffer []byte

func (b buffer) Host() []byte { return b }

func exchange(t transport.Transport, memory buffer, peers []int, length, room int) error {
	send := backend.Messages{Buffer: memory, Spans: make([]backend.Span, 2)}
	recv := backend.Messages{Buffer: memory, Spans: make([]backend.Span, 2)}
	send.Spans[1-t.Rank()].Size = length
	recv.Spans[1-t.Rank()] = backend.Span{Offset: length, Size: room}
	if err := t.Start(send, peers, recv); err != nil {
		return err
	}
	return t.Wait()
}

func TestMisuseFailsEveryRank(t *testing.T) {
	for want, misuse := range map[string]func(transport.Transport) error{
		"out of step": func(t transport.Transport) error {
			if t.Rank() == 0 {
				return t.AllGather(nil, nil)
			}
			return t.AllReduce(buffer{}, 0)
		},
		"left the job": func(t transport.Transport) error {
			if t.Rank() == 0 {
				_ = t.Close()
			}
			return t.AllGather(nil, nil)
		},
		"no such file": func(t transport.Transport) error {
			return t.Patiently(func() error { return []error{nil, errors.New("no such file")}[t.Rank()] })
		},
		"gathers":       func(t transport.Transport) error { return t.AllGather(make([]byte, 2), make([]byte, t.Rank())) },
		"sums":          func(t transport.Transport) error { return t.AllReduce(make(buffer, 8), t.Rank()+1) },
		"has room for":  func(t transport.Transport) error { return exchange(t, make(buffer, 16), []int{1 - t.Rank()}, 8, 4) },
		"does not send": func(t transport.Transport) error { return exchange(t, make(buffer, 16), nil, 0, 4) },
		"host memory":   func(t transport.Transport) error { return exchange(t, nil, []int{1 - t.Rank()}, 4, 4) },
	} {
		transports := local.New(2)
		transporttest.Together(t, 2, func(rank int) error {
			if got := fmt.Sprint(misuse(transports[rank])); !strings.Contains(got, want) {
				return fmt.Errorf("rank %d: got %q, want %q", rank, got, want)
			}
			return nil
		})
	}
}

func BenchmarkEpoch(b *testing.B) {
	for _, size := range []int{1, 2, 16, 1024} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			together(b, 1, size, func(r transporttest.Rank) (err error) {
				epoch := r.Epoch(64)
				if err = epoch(); r.Transport.Rank() == 0 {
					b.ResetTimer()
				}
				for i := 0; i < b.N && err == nil; i++ {
					err = epoch()
				}
				return err
			})
		})
	}
}
