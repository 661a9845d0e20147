package pages

import (
	"errors"
	"os"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"cdfgnn/internal/sys/hugepage"
)

func TestBlocksAreAlignedWithSlack(t *testing.T) {
	for _, size := range []int{1, smallestMap - 1, smallestMap, hugepage.Bytes, hugepage.Bytes + 4} {
		block, err := Alloc(size)
		if err != nil {
			t.Fatal(err)
		}
		if len(block.Bytes) != size || uintptr(unsafe.Pointer(&block.Bytes[0]))%lineSize != 0 {
			t.Errorf("asked for %d bytes, got %d at %p", size, len(block.Bytes), block.Bytes)
		}
		if unsafe.Slice(&block.Bytes[0], size+Slack)[size+Slack-1] != 0 {
			t.Errorf("the slack after %d bytes is not zero", size)
		}
		if err := block.Free(); err != nil {
			t.Error(err)
		}
	}
}

func residentPages(memory []byte) (count int, err error) {
	flags := make([]byte, len(memory)/os.Getpagesize()+1)
	_, _, errno := unix.Syscall(unix.SYS_MINCORE, uintptr(unsafe.Pointer(&memory[0])), uintptr(len(memory)), uintptr(unsafe.Pointer(&flags[0])))
	if errno != 0 {
		return 0, errno
	}
	for _, flag := range flags {
		count += int(flag & 1)
	}
	return count, nil
}

func TestOnlyTouchedPagesCostAndFreeUnmaps(t *testing.T) {
	const size = 64 << 20
	block, err := Alloc(size)
	if err != nil {
		t.Fatal(err)
	}
	memory := block.Bytes
	memory[0] = 1
	if count, err := residentPages(memory); err != nil || count == 0 || count*os.Getpagesize() > size/2 {
		t.Errorf("%d pages are resident after one write (%v)", count, err)
	}
	if err := block.Free(); err != nil {
		t.Fatal(err)
	}
	if _, err := residentPages(memory); !errors.Is(err, unix.ENOMEM) {
		t.Errorf("a freed block is still mapped (%v)", err)
	}
}
