// Package hierarchical owns edge assignment for a layout of hosts and devices:
// EBV, the paper's algorithm, and Star. Package partition drives both.
//
// They assume a job as package assign describes it: each edge once, no self
// loops, true degrees, and at least the memory that their Need asked for.
package hierarchical
