package device

import (
	"math"
	"unsafe"

	"cdfgnn/internal/device/backend"
	"cdfgnn/kernels/cpu/internal/kernel"
)

const pageFloats = 1 << 10

// lookahead is rows to prefetch during the kernel calls of a block. Each call
// takes its share of them, over so many steps.
type lookahead struct{ row, rows, call, calls, steps int }

func (l lookahead) of(m *matrix) kernel.Prefetch {
	bytes, bands := 4*l.rows*m.stride, 1
	if m.bandStep > 0 {
		bands = m.bands()
	}
	offset := 4*(l.call*bands/l.calls*m.bandStep+l.row*m.stride) + bytes*(l.call*bands%l.calls)/l.calls
	return kernel.Prefetch{Address: m.address(offset), Step: ceilDiv(bands*bytes, max(l.calls*l.steps, 1))}
}

// shareBelow is where a band of some rows starts to prefetch the next ones. The bands
// then ask for them in order, which memory serves faster than a piece of each row.
func (m *matrix) shareBelow(row, rows, column int) uintptr {
	if m.bandStep > 0 {
		return m.address(4 * (column/kernel.Band*m.bandStep + (row+rows)*m.stride))
	}
	return m.address(4 * ((row+rows)*m.stride + rows*m.floats(column)))
}

func (m *matrix) address(offset int) uintptr {
	return uintptr(unsafe.Pointer(unsafe.SliceData(m.data))) + uintptr(offset)
}

// touchPages reads one value in each page of some rows. In a virtual machine, the
// first prefetch from a page stalls a kernel; here many such stalls overlap.
func (t *thread) touchPages(m *matrix, row, rows int) {
	sum := float32(0)
	for at := row * m.stride; at < min(len(m.data), (row+rows)*m.stride); at += pageFloats {
		sum += m.data[at]
	}
	t.unwantedSums[0] = sum
}

// touchEntries is touchPages for some rows of a sparse matrix.
func (t *thread) touchEntries(m *backend.CSR, row, rows int) {
	sum := float32(0)
	for at := m.Offsets[row] + pageFloats; at < m.Offsets[row+rows]; at += pageFloats {
		sum += m.Values[at] + math.Float32frombits(m.Columns[at]|1<<30)
	}
	t.unwantedSums[0] = sum
}
