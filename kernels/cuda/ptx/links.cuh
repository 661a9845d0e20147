// Link prediction: backend.Linker. The pool's products are cuBLAS's.

constexpr i64 termStride = 8;

// dotOf is the dot product of two rows, alike in all of a team's lanes.
DEVICE float dotOf(const Team &team, const float *a, const float *b, int cols) {
  float sum = 0;
  for (int column = team.lane; column < cols; column += team.size) sum += a[column] * b[column];
  return team.sum(sum);
}

// unitRows is UnitRows, or its gradient if delta is not null. A lane writes only the columns that it has read.
KERNEL unitRows(int shift, i64 rows, int cols, float *dst, const float *delta, const float *src, float scale, float epsilon) {
  Team team(shift);
  if (team.task >= rows) return;
  i64 first = team.task * stride(cols);
  float square = dotOf(team, src + first, src + first, cols), length = __nvvm_sqrt_rn_f(square);
  float factor = scale / (length < epsilon ? epsilon : length), along = 0;
  if (delta && !(length < epsilon)) along = dotOf(team, src + first, delta + first, cols) / square;
  for (i64 at = first + team.lane; at < first + cols; at += team.size) {
    dst[at] = factor * (delta ? delta[at] - along * src[at] : src[at]);
  }
}

struct Move {
  u32 from, to;
};

KERNEL moveRows(int shift, i64 count, int cols, VIEW(float, dst), VIEW(const float, src), IN(Move) moves, int add) {
  Team team(shift);
  if (team.task >= count) return;
  Row from = ANY_ROW(src, moves[team.task].from), to = ANY_ROW(dst, moves[team.task].to);
  FOR_QUADS(column, team, cols) to.store(column, add ? from.load(column) + to.load(column) : from.load(column));
}

// crowdTerms gives a team one row's products with the pool.
KERNEL crowdTerms(int shift, i64 rows, int pool, IN(float) products, IN(float) bias, float *terms, IN(float) priors) {
  Team team(shift);
  if (team.task >= rows) return;
  const float *row = products + team.task * stride(pool);
  float peak = -infinity, sum = 0;
  for (int w = team.lane; w < pool; w += team.size) peak = larger(peak, row[w] + bias[w]);
  peak = team.max(peak);
  for (int w = team.lane; w < pool; w += team.size) sum += exponential(row[w] + bias[w] - peak);
  sum = team.sum(sum);
  if (team.lane != 0) return;
  terms[team.task * termStride] = peak + logarithm(sum);
  terms[team.task * termStride + 1] = priors[team.task];
}

// crowdWeights replaces each product by its gradient.
KERNEL crowdWeights(int shift, i64 rows, int pool, float *products, IN(float) bias, IN(float) terms, IN(float) delta) {
  Team team(shift);
  if (team.task >= rows) return;
  float *row = products + team.task * stride(pool);
  float crowd = terms[team.task * termStride], factor = delta[team.task * termStride];
  for (int w = team.lane; w < pool; w += team.size) row[w] = factor * exponential(row[w] + bias[w] - crowd);
}

// An Arc has the loss softplus(x), whose slope is sigmoid(x).
struct Arc {
  float x, odds;

  DEVICE explicit Arc(float x) : x(x), odds(exponential(-magnitude(x))) {}
  DEVICE float loss() const { return (x > 0 ? x : 0) + logOfOnePlus(odds); }
  DEVICE float slope() const { return (x > 0 ? 1 : odds) / (1 + odds); }
};

// edgeLossRuns gives a team one run. It leaves the row's gradient in sums, and the crowd's gradient
// and the loss in the two columns of termSums. A lane keeps its first quad in registers; those of
// wider rows are summed in memory, so that each dot product is taken once.
KERNEL edgeLossRuns(int shift, i64 runs, RUN_PARAMETERS, int cols, VIEW(float, sums), VIEW(float, termSums),
                    IN(float) vectors, IN(float) terms, float scale) {
  Team team(shift);
  if (team.task >= runs) return;
  Run run(team.task, RUN_ARGUMENTS);
  if (run.skipped) return;
  i64 u = firstRow + run.row;
  const float *own = vectors + u * stride(cols);
  float *out = ROW(sums, run.out), slopes = 0, loss = 0;
  int first = 4 * team.lane, step = 4 * team.size;
  float4 sum = 0, ownFirst = partQuad(own, first, cols);
  for (int column = first + step; column < cols; column += step) quad(out, column) = 0;
  for (i64 entry = run.begin; entry < run.end; entry++) {
    i64 v = columns[entry];
    if (v == u) continue;
    const float *far = vectors + v * stride(cols);
    float4 farFirst = first < cols ? headQuad(far, first, cols) : float4(0);
    float product = total(ownFirst * farFirst);
    for (int column = first + step; column < cols; column += step) product += total(headQuad(own, column, cols) * headQuad(far, column, cols));
    product = team.sum(product);
    Arc leaving(terms[u * termStride] - product - terms[v * termStride + 1]);
    Arc entering(terms[v * termStride] - product - terms[u * termStride + 1]);
    float slope = leaving.slope(), weight = -scale * (slope + entering.slope());
    slopes += slope;
    loss += leaving.loss();
    sum = addScaled(sum, weight, farFirst);
    for (int column = first + step; column < cols; column += step) quad(out, column) = addScaled(quad(out, column), weight, quad(far, column));
  }
  if (first < cols) quad(out, first) = sum;
  if (team.lane != 0) return;
  ROW(termSums, run.out)[0] = scale * slopes;
  ROW(termSums, run.out)[1] = loss;
}

// takeEdgeLosses is scoreRows for the losses that edgeLossRuns left in the last of so many columns, which it zeroes.
KERNEL takeEdgeLosses(int shift, i64 teams, int cols, Score *scores, float *termSums, i64 rows) {
  Team team(shift);
  if (team.task >= teams || team.lane != 0) return;
  Score score = {0, 0};
  for (i64 row = team.task; row < rows; row += teams) {
    float &loss = termSums[row * stride(cols) + cols - 1];
    score.loss += loss;
    loss = 0;
  }
  scores[team.task] = score;
}
