// Rows of float32 or of bfloat16.

using Pair = u32 __attribute__((ext_vector_type(2)));

// toBF16 is backend.ToBF16, with the result in the upper half of a word.
DEVICE u32 toBF16(float x) {
  u32 bits = toBits(x);
  return (x == x ? bits + 0x7fff + (bits >> 16 & 1) : bits | 1 << 22) & 0xffff0000;
}

// A Row is written a quad at a time, so no two lanes write to one word.
struct Row {
  float *start;
  bool bf16;

  DEVICE float4 load(int column) const {
    if (!bf16) return quad(start, column);
    Pair words = *reinterpret_cast<const Pair *>(start + u32(column) / 2);
    return {fromBits(words[0] << 16), fromBits(words[0] & 0xffff0000), fromBits(words[1] << 16), fromBits(words[1] & 0xffff0000)};
  }

  DEVICE void store(int column, float4 x) const {
    if (!bf16) quad(start, column) = x;
    else *reinterpret_cast<Pair *>(start + u32(column) / 2) = {toBF16(x[0]) >> 16 | toBF16(x[1]), toBF16(x[2]) >> 16 | toBF16(x[3])};
  }

  DEVICE float operator[](int column) const {
    u32 word = toBits(start[u32(column) >> bf16]);
    return fromBits(!bf16 ? word : column & 1 ? word & 0xffff0000 : word << 16);
  }
};

// ANY_ROW is ROW for a view that may be bfloat16, which a negative pitch marks.
#define ANY_ROW(name, row) Row{const_cast<float *>(name) + i64(row) * __builtin_abs(name##Pitch), name##Pitch < 0}

// partQuad reads a quad of packed values, with zeros past their end.
DEVICE float4 partQuad(const float *values, int column, int cols) {
  float4 value = 0;
  for (int i = 0; i < 4; i++) {
    if (column + i < cols) value[i] = values[column + i];
  }
  return value;
}
