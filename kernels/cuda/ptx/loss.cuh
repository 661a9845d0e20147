// Losses and predictions.

constexpr u32 noLabel = ~0u;

// Softmax describes one row of logits, alike in all of a team's lanes.
struct Softmax {
  float peak = -infinity;
  u32 winner = 0;
  // total is the sum of exp(logit − peak).
  float total = 0;

  DEVICE Softmax(const Team &team, const float *logits, int cols) {
    for (int column = team.lane; column < cols; column += team.size) consider(logits[column], column);
    for (int distance = team.size / 2; distance > 0; distance /= 2) {
      consider(team.across(distance, peak), team.across(distance, winner));
    }
    for (int column = team.lane; column < cols; column += team.size) total += exponential(logits[column] - peak);
    total = team.sum(total);
  }

  DEVICE void consider(float logit, u32 column) {
    if (logit > peak || (logit == peak && column < winner)) {
      peak = logit;
      winner = column;
    }
  }
};

struct Score {
  double loss;
  i64 correct;
};

// scoreRows leaves a Score for each of its teams, which take every teams-th
// row. A gradientScale other than zero turns the logits into their gradient.
KERNEL scoreRows(int shift, i64 teams, int cols, Score *scores, float *matrix, i64 rows, IN(u32) labels,
                 IN(float) classWeights, float gradientScale) {
  Team team(shift);
  if (team.task >= teams) return;
  Score score = {0, 0};
  for (i64 row = team.task; row < rows; row += teams) {
    float *logits = matrix + row * stride(cols);
    u32 label = labels[row];
    if (label == noLabel) {
      if (gradientScale == 0) continue;
      for (int column = team.lane; column < cols; column += team.size) logits[column] = 0;
      continue;
    }
    Softmax softmax(team, logits, cols);
    // Only the lane that will overwrite the label's logit may read it.
    int holder = label & (team.size - 1);
    float labelLogit = team.from(holder, team.lane == holder ? logits[label] : 0.f);
    float weight = classWeights ? classWeights[label] : 1;
    score.loss += weight * (logarithm(softmax.total) + (softmax.peak - labelLogit));
    score.correct += softmax.winner == label;
    if (gradientScale == 0) continue;
    float share = 1 / softmax.total;
    for (int column = team.lane; column < cols; column += team.size) {
      float probability = exponential(logits[column] - softmax.peak) * share;
      logits[column] = (u32(column) == label ? probability - 1 : probability) * (weight * gradientScale);
    }
  }
  if (team.lane == 0) scores[team.task] = score;
}

// scoreTargets is scoreRows for backend.TargetLoss.
KERNEL scoreTargets(int shift, i64 teams, int cols, Score *scores, float *outputs, i64 rows, IN(float) targets,
                    int logistic, float gradientScale) {
  Team team(shift);
  if (team.task >= teams) return;
  Score score = {0, 0};
  for (i64 row = team.task; row < rows; row += teams) {
    float sum = 0;
    for (int column = team.lane; column < cols; column += team.size) {
      i64 at = row * stride(cols) + column;
      float z = outputs[at], target = targets[at];
      float loss = (z - target) * (z - target), slope = 2 * (z - target);
      if (logistic) {
        float odds = exponential(-magnitude(z));
        loss = (z > 0 ? z : 0) - z * target + logOfOnePlus(odds);
        slope = (z > 0 ? 1 : odds) / (1 + odds) - target;
      }
      bool known = target == target;
      if (known) sum += loss;
      if (gradientScale != 0) outputs[at] = known ? slope * gradientScale : 0;
    }
    score.loss += team.sum(sum);
  }
  if (team.lane == 0) scores[team.task] = score;
}

// foldScores is foldRows for scores, with a thread for each sum.
KERNEL foldScores(int shift, i64 aggregated, Score *dst, IN(Score) src, i64 count) {
  i64 task = Team(shift).task;
  if (task >= aggregated) return;
  Score sum = {0, 0};
  for (i64 i = task; i < count; i += aggregated) {
    sum.loss += src[i].loss;
    sum.correct += src[i].correct;
  }
  dst[task] = sum;
}

KERNEL predictRows(int shift, i64 rows, int cols, u32 *classes, float *confidence, IN(float) matrix) {
  Team team(shift);
  if (team.task >= rows) return;
  Softmax softmax(team, matrix + team.task * stride(cols), cols);
  if (team.lane != 0) return;
  classes[team.task] = softmax.winner;
  confidence[team.task] = 1 / softmax.total;
}
