// Sums over the rows of a sparse matrix, and the product.
//
// A warp runs as long as its longest row, so the host orders the light rows by
// length. A heavy row would keep its lanes busy long after the rest, so the host
// cuts it into segments, whose results a second kernel joins in order.

struct Segment {
  i64 begin, end, row;
};

// A launch takes segments, or if those are null the light rows in order, apart
// from any outside the rows from firstRow on.
#define RUN_PARAMETERS \
  IN(Segment) segments, IN(u32) order, IN(i64) offsets, i64 firstRow, i64 rows, i64 heaviest, IN(u32) columns
#define RUN_ARGUMENTS segments, order, offsets, firstRow, rows, heaviest

// A Run is the entries of one task.
struct Run {
  i64 begin = 0, end = 0;
  // row counts from firstRow, and out is the row that takes the result.
  i64 row, out;
  bool skipped = false;

  DEVICE Run(i64 task, IN(Segment) segments, IN(u32) order, IN(i64) offsets, i64 firstRow, i64 rows, i64 heaviest) {
    if (segments) {
      begin = segments[task].begin;
      end = segments[task].end;
      row = segments[task].row - firstRow;
      out = task;
      return;
    }
    i64 index = order[task];
    begin = offsets[index];
    end = offsets[index + 1];
    out = row = index - firstRow;
    skipped = row < 0 || row >= rows || end - begin > heaviest;
  }
};

// inFlight is how many rows a lane requests before it needs the first.
constexpr int inFlight = 4;

DEVICE float4 addScaled(float4 sum, float weight, float4 term) {
  for (int i = 0; i < 4; i++) sum[i] = __builtin_fmaf(weight, term[i], sum[i]);
  return sum;
}

template <bool bf16>
DEVICE float4 sumRun(const Run &run, IN(u32) columns, IN(float) values, VIEW(const float, right), int column) {
  auto load = [&](i64 entry) { return Row{const_cast<float *>(ROW(right, columns[entry])), bf16}.load(column); };
  float4 sum = 0;
  i64 entry = run.begin;
  for (; entry + inFlight <= run.end; entry += inFlight) {
    float4 term[inFlight];
    for (int k = 0; k < inFlight; k++) term[k] = load(entry + k);
    for (int k = 0; k < inFlight; k++) sum = addScaled(sum, values[entry + k], term[k]);
  }
#pragma nounroll
  for (; entry < run.end; entry++) sum = addScaled(sum, values[entry], load(entry));
  return sum;
}

// multiplyRuns has a thread for each quad of each run. The threads of a run need
// not fill a team, so no width leaves lanes idle; they load the same entries,
// which costs one transaction.
KERNEL multiplyRuns(int quads, i64 runs, RUN_PARAMETERS, IN(float) values, VIEW(float, dst),
                    VIEW(const float, right), EPILOGUE_PARAMETERS) {
  Cell cell(quads);
  if (cell.task >= runs) return;
  Run run(cell.task, RUN_ARGUMENTS);
  if (run.skipped) return;
  int column = 4 * cell.index;
  float4 sum = rightPitch < 0 ? sumRun<true>(run, columns, values, right, -rightPitch, column)
                              : sumRun<false>(run, columns, values, right, rightPitch, column);
  ANY_ROW(dst, run.out).store(column, withEpilogue(sum, run.out, column, EPILOGUE_ARGUMENTS));
}

// A heavy row's segments end where those of the next begin.
struct HeavyRow {
  i64 row, firstSegment;
};

// parts starts with the first heavy row's segments, and dst with the sparse
// matrix's row firstRow.
#define JOIN_PARAMETERS IN(HeavyRow) heavy, i64 firstRow, VIEW(float, dst), VIEW(const float, parts)

DEVICE Segment segmentsOf(IN(HeavyRow) heavy, i64 task, i64 firstRow) {
  i64 first = heavy[0].firstSegment;
  return {heavy[task].firstSegment - first, heavy[task + 1].firstSegment - first, heavy[task].row - firstRow};
}

// joinProducts computes the heavy rows of a product, a quad a thread.
KERNEL joinProducts(int quads, i64 count, JOIN_PARAMETERS, EPILOGUE_PARAMETERS) {
  Cell cell(quads);
  if (cell.task >= count) return;
  Segment range = segmentsOf(heavy, cell.task, firstRow);
  int column = 4 * cell.index;
  float4 sum = 0;
#pragma unroll 4
  for (i64 i = range.begin; i < range.end; i++) sum += quad(ROW(parts, i), column);
  ANY_ROW(dst, range.row).store(column, withEpilogue(sum, range.row, column, EPILOGUE_ARGUMENTS));
}

// joinSums adds the segments' results, a value a thread.
KERNEL joinSums(int cols, i64 count, JOIN_PARAMETERS) {
  Cell cell(cols);
  if (cell.task >= count) return;
  Segment range = segmentsOf(heavy, cell.task, firstRow);
  float sum = 0;
#pragma unroll 4
  for (i64 i = range.begin; i < range.end; i++) sum += ROW(parts, i)[cell.index];
  ROW(dst, range.row)[cell.index] = sum;
}
