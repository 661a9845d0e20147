package backend

// Rounding is the quantizer that keeps no state. Its errors average to zero, so
// nothing need be carried to the next epoch.
//
// A record is one word of range, then codes of 8, 4 or 2 bits, first column in
// the lowest bits, zero-padded to 4 bytes. The word holds two bfloat16 values:
// low, the row's least value rounded down, in its lower half, and step,
// (greatest − low)/(2^bits − 1) rounded up. A code is ⌊(x − low)/step + u⌋, at
// most 2^bits − 1 and 0 if step is 0, and decodes to code·step + low. A row that
// is not finite decodes to values that are not finite.
//
// u is uniform in [0, 1), and a hash of Encode's Key, the slot and the column.
// Each backend chooses its hash, and all its instruction sets agree on it.
type Rounding struct{ Cols, Bits int }

// RecordBytes is the size of one row in a message.
func (r Rounding) RecordBytes() int { return 4 + (r.Cols*r.Bits+31)/32*4 }
