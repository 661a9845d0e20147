// Moving and summing whole rows.

// placeRows spreads rows over a matrix: the ith to row rows[i], or to row i when
// rows is null. They may be packed.
KERNEL placeRows(int shift, i64 count, int cols, VIEW(float, dst), IN(u32) rows, VIEW(const float, src)) {
  Team team(shift);
  if (team.task >= count) return;
  Row row = ANY_ROW(dst, rows ? rows[team.task] : team.task);
  FOR_QUADS(column, team, cols) row.store(column, partQuad(ROW(src, team.task), column, cols));
}

// packRows drops the padding between rows.
KERNEL packRows(int shift, i64 count, int cols, float *packed, VIEW(const float, src)) {
  Team team(shift);
  if (team.task >= count) return;
  for (int column = team.lane; column < cols; column += team.size) {
    packed[team.task * cols + column] = ANY_ROW(src, team.task)[column];
  }
}

// foldRows is one level of a tree of sums: row i of dst becomes the sum of the
// rows i, i + aggregated, i + 2·aggregated, … of src.
KERNEL foldRows(int shift, i64 aggregated, int cols, float *dst, VIEW(const float, src), i64 rows) {
  Team team(shift);
  if (team.task >= aggregated) return;
  FOR_QUADS(column, team, cols) {
    float4 sum = 0;
    for (i64 row = team.task; row < rows; row += aggregated) sum += ANY_ROW(src, row).load(column);
    quad(dst + team.task * stride(cols), column) = sum;
  }
}
