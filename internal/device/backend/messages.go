package backend

// RouteTable lists one side of an exchange: a part's mirrors, or those of its
// masters that have mirrors. Both ends list their shared vertices in the same
// order, so a message needs no ids.
type RouteTable struct {
	// Rows gives each slot's matrix row, ascending. A slot is one vertex, and
	// one row of a cache.
	Rows []uint32
	// Slots[Starts[p]:Starts[p+1]] are the slots shared with peer p, in
	// message order. A slot is there at most once a peer, and at least once.
	Slots  []uint32
	Starts []int
}

// Span is a range of bytes. Offsets are multiples of 4.
type Span struct{ Offset, Size int }

// Messages holds one message a peer in one buffer.
type Messages struct {
	Buffer Buffer
	// Spans has an entry for each peer. The owner sets the offsets, with room
	// for MessageBytes; whoever fills the buffer sets the sizes.
	Spans []Span
}

// Encode sends the routed rows of Matrix.
//
// With no Cache (its Buffer is nil) a message is a record for each of the peer's
// rows, and nothing else: packed float32, or if Stochastic what [Rounding] says.
//
// With a Cache, each slot's difference d = row − cached row is sent when
// Epsilon is negative, when max|d| > Epsilon·max|cached row|, or when d is not
// finite. The cached row then advances by the decoded difference, exactly as
// Decode computes it, so rounding errors never pile up. A message is empty if
// it has no row. Otherwise it is a bitmap of the peer's entries (entry i is bit
// i%8 of byte i/8; zero-padded to 4 bytes) and a record for each set bit:
//
//	32 bits    d as float32
//	8, 4, 2    low and step as float32, then the codes, first column in the
//	           lowest bits, zero-padded to 4 bytes
//
// where low = min d, step = (max d − low)/(2^Bits − 1), and a code is
// (d − low)/step to the nearest (0 if step is 0). The decoded difference is
// float32(code·step) + low, never fused, so every device gets the same bits.
// A d that is not finite decodes to values that are not finite.
type Encode struct {
	Matrix  Matrix
	Route   Route
	Cache   Matrix
	Epsilon float32
	Bits    int
	// Adopt then copies every cached row over its row of Matrix: a master
	// must use the very value that its mirrors hold.
	Adopt bool
	// Stochastic quantizes to Bits without a Cache, rounding by a hash of Key.
	Stochastic bool
	Key        uint32
	Out        Messages
}

// Decode receives into the routed rows of Matrix, taking peers in rank order.
//
// With no Cache, each received row is stored in its row of Matrix. With one,
// decoded differences are added to the cached rows, and then every cached row,
// changed or not, is stored in its row of Matrix.
type Decode struct {
	Matrix Matrix
	Route  Route
	Cache  Matrix
	Bits   int
	// Add makes storing add to the row instead of replacing it.
	Add bool
	// LogAdd makes it log(exp(old) + exp(new)), where either may be −∞. It needs
	// rows of plain float32.
	LogAdd bool
	// Stochastic is as it was for Encode.
	Stochastic bool
	In         Messages
}

// RecordBytes is the size of one row in a message.
func RecordBytes(cols, bits int) int {
	if bits == 32 {
		return 4 * cols
	}
	return 8 + (cols*bits+31)/32*4
}

// BitmapBytes is the size of the bitmap that opens a cached message.
func BitmapBytes(entries int) int { return (entries + 31) / 32 * 4 }

// MessageBytes is the size of a cached message that carries every entry.
// At 32 bits it also bounds a message without a cache.
func MessageBytes(entries, cols, bits int) int {
	return BitmapBytes(entries) + entries*RecordBytes(cols, bits)
}
