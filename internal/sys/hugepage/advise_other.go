//go:build !linux

package hugepage

// Advise does nothing: only Linux takes the request.
func Advise([]byte) {}
