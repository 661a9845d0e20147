package mpi

import (
	"cmp"
	"os"
)

// defaults are set before the library loads, unless the user has set them.
var defaults = map[string]string{
	// Our polling yields the core itself. It takes a slow call for traffic, so MPI must not yield too.
	"OMPI_MCA_mpi_yield_when_idle": "0",
	// These turn off the caches of pinned memory. A cache learns of unmapping by rewriting libc
	// while it runs, which can crash another thread. Go also unmaps without libc, so a
	// network card would send the old pages.
	"UCX_MEM_EVENTS": "n", "OMPI_MCA_mpi_leave_pinned": "0", "FI_MR_CACHE_MAX_COUNT": "0",
}

func setDefaults() {
	for name, value := range defaults {
		_ = os.Setenv(name, cmp.Or(os.Getenv(name), value)) // it fails only for a malformed name
	}
}
