package links

import (
	"fmt"
	"iter"
	"os"
	"unsafe"

	"cdfgnn/tools/convert/internal/job"
)

const tapeBufferBytes = 256 << 10

// A store makes tapes, and keeps the first error of any. After one, they take
// nothing and seem empty, so a pass over several needs one check, at its end.
type store struct {
	job *job.Job
	err error
}

func (s *store) fail(err error) {
	if s.err == nil {
		s.err = err
	}
}

// A tape is a list of values without pointers, written once and then read any
// number of times. All but its last buffer lies in a scratch file.
type tape[T any] struct {
	*store
	file    *os.File
	stored  int64
	pending []T
}

func newTape[T any](s *store) *tape[T] { return &tape[T]{store: s} }

func bytesOf[T any](values []T) []byte {
	var one T
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), uintptr(len(values))*unsafe.Sizeof(one))
}

func (t *tape[T]) len() int64 { return t.stored + int64(len(t.pending)) }

func (t *tape[T]) add(value T) {
	if t.pending = append(t.pending, value); uintptr(len(t.pending))*unsafe.Sizeof(value) >= tapeBufferBytes {
		t.flush()
	}
}

func (t *tape[T]) flush() {
	if t.file == nil && t.err == nil {
		t.file, t.err = t.job.TempFile()
	}
	if t.err == nil {
		if _, err := t.file.Write(bytesOf(t.pending)); err != nil {
			t.fail(fmt.Errorf("writing a scratch file: %w", err))
		}
	}
	t.stored, t.pending = t.len(), t.pending[:0]
}

// rest frees the buffer of a tape that is complete, since a graph may have many.
func (t *tape[T]) rest() {
	if t.file != nil {
		t.flush()
		t.pending = nil
	}
}

// free gives the tape's disk back.
func (t *tape[T]) free() {
	if t.file != nil {
		_ = t.file.Close() // nothing in it is wanted any more
	}
	t.file, t.stored, t.pending = nil, 0, nil
}

func (t *tape[T]) all() iter.Seq[T] {
	return func(yield func(T) bool) {
		for c := t.cursor(); c.more() && yield(c.take()); {
		}
	}
}

// A cursor reads a tape at its caller's pace.
type cursor[T any] struct {
	tape          *tape[T]
	read          int64
	ready, buffer []T
}

func (t *tape[T]) cursor() *cursor[T] { return &cursor[T]{tape: t} }

func (c *cursor[T]) more() bool { return len(c.ready) > 0 || c.refill() }

// take returns the next value, or zero past the end.
func (c *cursor[T]) take() (value T) {
	if c.more() {
		value, c.ready = c.ready[0], c.ready[1:]
	}
	return value
}

func (c *cursor[T]) refill() bool {
	t := c.tape
	if c.read == t.len() {
		return false
	}
	var one T
	size := int64(unsafe.Sizeof(one))
	switch t.fail(t.job.Context.Err()); {
	case t.err != nil:
		return false
	case c.read == t.stored:
		c.ready = t.pending
	default:
		if c.buffer == nil {
			c.buffer = make([]T, tapeBufferBytes/size)
		}
		c.ready = c.buffer[:min(int64(len(c.buffer)), t.stored-c.read)]
		if _, err := t.file.ReadAt(bytesOf(c.ready), c.read*size); err != nil {
			t.fail(fmt.Errorf("reading a scratch file: %w", err))
			c.ready = nil
		}
	}
	c.read += int64(len(c.ready))
	return len(c.ready) > 0
}
