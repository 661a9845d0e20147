// Layer norm and batch norm: backend.Normalizer. A team takes a row, and each
// lane keeps to its own quads, so a result may replace an input.

#define NORM_PARAMETERS VIEW(const float, input), IN(float) affine, IN(float) moments, float epsilon

// unpadded clears what a row's last quad holds of the padding.
DEVICE float4 unpadded(float4 value, int column, int cols) {
  for (int i = 1; i < 4; i++) value[i] = column + i < cols ? value[i] : 0;
  return value;
}

// Standard gives x̂ and 1/σ along one row.
struct Standard {
  Row row;
  const float *moments;
  int cols;
  float epsilon, rowMean = 0, rowInverse = 0;

  DEVICE Standard(const Team &team, Row row, int cols, const float *moments, float epsilon)
      : row(row), moments(moments), cols(cols), epsilon(epsilon) {
    if (moments) return;
    float sum = 0, squares = 0;
    FOR_QUADS(column, team, cols) sum += total(unpadded(row.load(column), column, cols));
    rowMean = team.sum(sum) / cols;
    FOR_QUADS(column, team, cols) {
      float4 deviation = unpadded(row.load(column) - rowMean, column, cols);
      squares += total(deviation * deviation);
    }
    rowInverse = inverseOf(team.sum(squares) / cols);
  }

  DEVICE float inverseOf(float variance) const { return 1 / __nvvm_sqrt_rn_f(variance + epsilon); }

  DEVICE float4 inverse(int column) const {
    if (!moments) return rowInverse;
    float4 value = quad(moments + stride(cols), column);
    for (int i = 0; i < 4; i++) value[i] = inverseOf(value[i]);
    return value;
  }

  DEVICE float4 at(int column) const {
    float4 mean = rowMean;
    if (moments) mean = quad(moments, column);
    return (row.load(column) - mean) * inverse(column);
  }
};

KERNEL normalizeRows(int shift, i64 rows, int cols, VIEW(float, dst), NORM_PARAMETERS, EPILOGUE_PARAMETERS) {
  Team team(shift);
  if (team.task >= rows) return;
  Standard standard(team, ANY_ROW(input, team.task), cols, moments, epsilon);
  FOR_QUADS(column, team, cols) {
    float4 value = standard.at(column) * quad(affine, column) + quad(affine + stride(cols), column);
    ANY_ROW(dst, team.task).store(column, withEpilogue(value, team.task, column, EPILOGUE_ARGUMENTS));
  }
}

// foldDeviations is the first level of a tree of sums, as foldRows is.
KERNEL foldDeviations(int shift, i64 aggregated, int cols, float *dst, VIEW(const float, src), i64 rows, IN(float) means) {
  Team team(shift);
  if (team.task >= aggregated) return;
  FOR_QUADS(column, team, cols) {
    float4 sum = 0, mean = quad(means, column);
    for (i64 row = team.task; row < rows; row += aggregated) {
      float4 deviation = ANY_ROW(src, row).load(column) - mean;
      sum += deviation * deviation;
    }
    quad(dst + team.task * stride(cols), column) = sum;
  }
}

// foldNormSums is such a level too, with a pair of rows for each team. Its sums
// stay in memory, since layer norm needs a whole row before any of its terms.
KERNEL foldNormSums(int shift, i64 aggregated, int cols, float *dst, VIEW(const float, delta), i64 rows,
                    NORM_PARAMETERS) {
  Team team(shift);
  if (team.task >= aggregated) return;
  float *gains = dst + 2 * team.task * stride(cols), *shifts = gains + stride(cols);
  FOR_QUADS(column, team, cols) quad(gains, column) = quad(shifts, column) = 0;
  for (i64 row = team.task; row < rows; row += aggregated) {
    Standard standard(team, ANY_ROW(input, row), cols, moments, epsilon);
    FOR_QUADS(column, team, cols) {
      float4 term = ANY_ROW(delta, row).load(column);
      quad(gains, column) += term * standard.at(column);
      quad(shifts, column) += term;
    }
  }
}

KERNEL normGradients(int shift, i64 rows, int cols, VIEW(float, dst), VIEW(const float, deltas), IN(float) means,
                     NORM_PARAMETERS) {
  Team team(shift);
  if (team.task >= rows) return;
  Row delta = ANY_ROW(deltas, team.task);
  Standard standard(team, ANY_ROW(input, team.task), cols, moments, epsilon);
  float along = 0, mean = 0;
  if (!moments) {
    FOR_QUADS(column, team, cols) {
      float4 scaled = delta.load(column) * quad(affine, column);
      along += total(unpadded(scaled * standard.at(column), column, cols));
      mean += total(unpadded(scaled, column, cols));
    }
    along = team.sum(along) / cols;
    mean = team.sum(mean) / cols;
  }
  FOR_QUADS(column, team, cols) {
    float4 value = delta.load(column), gain = quad(affine, column), x = standard.at(column);
    if (moments) value = (value - x * quad(means, column) - quad(means + stride(cols), column)) * gain;
    else value = value * gain - x * along - mean;
    ANY_ROW(dst, team.task).store(column, value * standard.inverse(column));
  }
}
