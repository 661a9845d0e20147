package columnar

import (
	"errors"
	"fmt"
	"regexp"

	"github.com/apache/arrow/go/v15/arrow/memory"

	"cdfgnn/internal/sys/scratch"
)

// unsupported is a feature of a sound file that is not read.
type unsupported string

func (u unsupported) Error() string {
	return "the file uses " + string(u) + ", which is unsupported: write it again with the writer's default settings"
}

// A fault is an error in a file's bytes, as opposed to a value of the wrong type.
type fault struct{ error }

func (f fault) Unwrap() error { return f.error }

type badCRC struct{ error }

// Arrow's readers tell what they lack from damage only in words.
var lacking = regexp.MustCompile(`(?i)not implemented|unimplemented|unsupported|not supported|only supports|invalid decimal bitwidth`)

func (t *columnTable) damaged(err error) error {
	var lacks unsupported
	switch {
	case errors.As(err, &lacks):
		return t.Errorf("%w", lacks)
	case errors.As(err, new(tooLarge)):
		return t.Errorf("%w", err)
	case errors.As(err, new(badCRC)):
		return t.Errorf("the file is damaged: %w", err)
	case lacking.MatchString(err.Error()):
		return t.Errorf("%w", unsupported(fmt.Sprintf("a type or encoding (%v)", err)))
	}
	return t.Errorf("the file is truncated or damaged: %w", err)
}

// guarded turns the panics with which Arrow's readers meet damaged files into errors.
func (t *columnTable) guarded(read func() error) (err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case error:
			err = t.damaged(cause)
		default:
			err = t.damaged(fmt.Errorf("%v", cause))
		}
	}()
	return read()
}

// capped refuses the buffers that a file claims to need beyond the memory budget.
type capped struct{ limit int64 }

type tooLarge int

func (size tooLarge) Error() string {
	return fmt.Sprintf("a page or record batch claims %s: if the file is sound, raise --memory to three times that, or write it in smaller batches", scratch.Size(int64(size)))
}

func (c capped) Allocate(size int) []byte {
	if int64(size) > c.limit {
		panic(tooLarge(size)) // the interface has no other way to fail
	}
	return memory.NewGoAllocator().Allocate(size)
}

func (c capped) Reallocate(size int, old []byte) []byte {
	grown := c.Allocate(size)
	copy(grown, old)
	return grown
}

func (capped) Free([]byte) {}
