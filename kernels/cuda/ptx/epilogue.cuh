// The elementwise work of backend.Epilogue.

#define EPILOGUE_PARAMETERS                                                                                  \
  VIEW(const float, add), IN(float) bias, int relu, u32 threshold, float scale, u64 key, IN(u32) ids, float maskScale, \
      VIEW(const float, mask)
#define EPILOGUE_ARGUMENTS add, addPitch, bias, relu, threshold, scale, key, ids, maskScale, mask, maskPitch

// withEpilogue returns a quad of the destination, given that of the product.
DEVICE float4 withEpilogue(float4 value, i64 row, int column, EPILOGUE_PARAMETERS) {
  if (add) value += ANY_ROW(add, row).load(column);
  if (bias) value += quad(bias, column);
  if (relu) {
    for (int i = 0; i < 4; i++) value[i] = value[i] < 0 ? 0 : value[i];
  }
  if (threshold != 0) {
    u32 rowHash = mix32(mix32(ids[row] ^ u32(key)) + u32(key >> 32));
    for (int i = 0; i < 4; i++) value[i] = columnHash(rowHash, column + i) >= threshold ? value[i] * scale : 0;
  }
  if (maskScale != 0) {
    float4 output = ANY_ROW(mask, row).load(column);
    for (int i = 0; i < 4; i++) value[i] = output[i] > 0 ? value[i] * maskScale : 0;
  }
  return value;
}

// mapRows is backend.Map, with a null src for zeros. A team takes a row.
KERNEL mapRows(int shift, i64 rows, int cols, VIEW(float, dst), VIEW(const float, src), float factor,
               EPILOGUE_PARAMETERS) {
  Team team(shift);
  if (team.task >= rows) return;
  FOR_QUADS(column, team, cols) {
    float4 value = 0;
    if (src) value = factor * ANY_ROW(src, team.task).load(column);
    ANY_ROW(dst, team.task).store(column, withEpilogue(value, team.task, column, EPILOGUE_ARGUMENTS));
  }
}
