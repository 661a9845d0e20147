package hugepage

import "golang.org/x/sys/unix"

// Advise asks for huge pages under memory, which starts on a page.
// A refusal costs only speed, so it is not reported.
func Advise(memory []byte) { _ = unix.Madvise(memory, unix.MADV_HUGEPAGE) }
