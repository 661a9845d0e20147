// Package memory measures whether gtrain keeps to --memory, on seeded random graphs and flags.
// Each case runs at the least budget that gtrain accepts, and at its estimate of keeping all
// resident. `make bench-memory` runs the benchmark, and
// a test keeps one of each kind that once passed its budget.
package memory
