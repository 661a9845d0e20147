package transporttest

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"cdfgnn/internal/device/backend"
)

// guard fills the bytes that a transport must leave alone.
const guard = 0xa5

// link gives the room for, and length of, one message. No room is no message.
// The first round has no traffic at all, and the second only empty messages.
func link(round, from, to int) (room, length int) {
	random := seededRandom(round, from, to)
	if round == 0 || from == to || random.IntN(4) == 0 {
		return 0, 0
	}
	room = []int{4, 100, 1024, 4096, 4100, 140000}[random.IntN(6)]
	if round == 1 {
		return room, 0
	}
	return room, []int{0, room, room, room / 8 * 4, 4 * random.IntN(room/4)}[random.IntN(5)]
}

// layOut places a span for each rank, with guards between, and returns the bytes it covers.
func layOut(ranks int, room func(peer int) int) ([]backend.Span, []byte) {
	const gap = 12
	spans, end := make([]backend.Span, ranks), gap
	for peer := range spans {
		spans[peer] = backend.Span{Offset: end, Size: room(peer)}
		end += room(peer) + gap
	}
	return spans, bytes.Repeat([]byte{guard}, end)
}

func (r Rank) upload(data []byte) backend.Buffer {
	buffer := r.Backend.Alloc(len(data))
	r.Backend.Write(buffer, 0, data)
	return buffer
}

func (r Rank) download(buffer backend.Buffer, length int) ([]byte, error) {
	data := make([]byte, length)
	r.Backend.Read(data, buffer, 0)
	return data, r.Backend.Sync()
}

func (r Rank) checkExchanges() error {
	for round := range 16 {
		if err := r.checkExchange(round); err != nil {
			return fmt.Errorf("round %d: %w", round, err)
		}
	}
	return nil
}

func (r Rank) checkExchange(round int) error {
	t, me := r.Transport, r.Transport.Rank()
	outSpans, out := layOut(t.Size(), func(p int) int { _, length := link(round, me, p); return length })
	inSpans, want := layOut(t.Size(), func(p int) int { room, _ := link(round, p, me); return room })
	var peers []int
	for p, span := range outSpans {
		if room, _ := link(round, me, p); room > 0 {
			peers = append(peers, p)
		}
		copy(out[span.Offset:], content(round, me, p, span.Size))
	}
	send := backend.Messages{Buffer: r.upload(out), Spans: outSpans}
	recv := backend.Messages{Buffer: r.upload(want), Spans: slices.Clone(inSpans)}
	other := r.Backend.Alloc(len(out))
	defer r.Backend.Free(send.Buffer)
	defer r.Backend.Free(recv.Buffer)
	defer r.Backend.Free(other)

	err := r.counted(func(p int) int { return outSpans[p].Size }, func() error {
		if err := t.Start(send, peers, recv); err != nil {
			return err
		}
		r.Backend.Write(other, 0, out) // the caller may compute meanwhile
		return t.Wait()
	})
	if err != nil {
		return err
	}
	r.Backend.Write(send.Buffer, 0, make([]byte, len(out))) // it is the caller's again

	for p, span := range inSpans {
		_, span.Size = link(round, p, me)
		if recv.Spans[p] != span {
			return fmt.Errorf("the span of rank %d is %v, want %v", p, recv.Spans[p], span)
		}
		copy(want[span.Offset:], content(round, p, me, span.Size))
	}
	got, err := r.download(recv.Buffer, len(want))
	if err == nil && !bytes.Equal(got, want) {
		return fmt.Errorf("the %d bytes received, or the guards between them, are wrong", len(want))
	}
	return err
}

// terms span enough magnitudes for the order of addition to show.
func terms(rank, count int) []float32 {
	values, random := make([]float32, count), seededRandom(count, rank, 0)
	for i := range values {
		values[i] = float32(math.Ldexp(random.NormFloat64(), random.IntN(12)))
	}
	return values
}

func (r Rank) checkAllReduce() error {
	for _, count := range []int{1, 0, 3, 1024, 1025, 20011, 17} {
		if err := r.checkSum(count); err != nil {
			return fmt.Errorf("%d floats: %w", count, err)
		}
	}
	return nil
}

func (r Rank) checkSum(count int) error {
	t := r.Transport
	tail := bytes.Repeat([]byte{guard}, 16)
	mine, err := binary.Append(nil, binary.LittleEndian, terms(t.Rank(), count))
	if err != nil {
		return err
	}
	buffer := r.upload(append(mine, tail...))
	defer r.Backend.Free(buffer)
	if err := t.AllReduce(buffer, count); err != nil {
		return err
	}
	got, err := r.download(buffer, len(mine)+len(tail))
	if err != nil {
		return err
	}
	if !bytes.HasSuffix(got, tail) {
		return fmt.Errorf("wrote past float %d", count)
	}

	want, scale := make([]float32, count), make([]float64, count)
	onHost := make([]float32, count)
	for p := range t.Size() {
		for i, term := range terms(p, count) {
			onHost[i] += term
			scale[i] += math.Abs(float64(term))
			if (p+1)%max(1, r.RanksPerHost) == 0 {
				want[i], onHost[i] = want[i]+onHost[i], 0
			}
		}
	}
	for i := range want {
		sum := math.Float32frombits(binary.LittleEndian.Uint32(got[4*i:]))
		near := math.Abs(float64(sum-want[i])) <= 1e-5*scale[i]
		if !near || r.RanksPerHost > 0 && sum != want[i] {
			return fmt.Errorf("sum %d is %v, want %v", i, sum, want[i])
		}
	}

	all := make([]byte, len(got)*t.Size())
	if err := t.AllGather(all, got); err != nil {
		return err
	}
	if !bytes.Equal(all, bytes.Repeat(got, t.Size())) {
		return fmt.Errorf("the %d ranks do not hold the same bits", t.Size())
	}
	return nil
}

// Epoch returns a function that makes the calls of a training step, with
// messages of the given size to and from every other rank. It allocates nothing.
func (r Rank) Epoch(messageBytes int) func() error {
	t := r.Transport
	var peers []int
	spans, data := layOut(t.Size(), func(int) int { return messageBytes })
	spans[t.Rank()].Size = 0
	for p := range spans {
		if p != t.Rank() {
			peers = append(peers, p)
		}
	}
	send := backend.Messages{Buffer: r.upload(data), Spans: spans}
	recv := backend.Messages{Buffer: r.upload(data), Spans: slices.Clone(spans)}
	const weights = 10000
	gradients := r.Backend.Alloc(4 * weights)
	mine, all := make([]byte, 32), make([]byte, 32*t.Size())
	return func() error {
		if err := t.Start(send, peers, recv); err != nil {
			return err
		}
		if err := t.Wait(); err != nil {
			return err
		}
		if err := t.AllReduce(gradients, weights); err != nil {
			return err
		}
		return t.AllGather(all, mine)
	}
}
