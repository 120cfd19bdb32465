// Exact distances to the original rows.
#include <algorithm>
#include <cmath>
#include <cstring>
#include <utility>

#include "fetching.h"
#include "search.h"

namespace jlindex {
namespace {

constexpr size_t kRowBatch = 256;      // rows that are scored before the best are picked
constexpr size_t kScatteredRows = 64;  // no more than these are candidates, and not a scan
constexpr float kCloseCosine = 1e-4f;  // below this, float32 keeps too few digits of 1 - cos

// 1 - cos as half the squared distance between unit vectors, in double precision.
float precise_cosine(const float* query, const float* row, size_t width) {
  double query_square = 0;
  double row_square = 0;
  for (size_t i = 0; i < width; i++) {
    query_square += double{query[i]} * query[i];
    row_square += double{row[i]} * row[i];
  }
  const double query_factor = 1 / std::sqrt(query_square);
  const double row_factor = 1 / std::sqrt(row_square);
  double sum = 0;
  for (size_t i = 0; i < width; i++) {
    const double difference = query[i] * query_factor - row[i] * row_factor;
    sum += difference * difference;
  }
  constexpr double kQueryRounding = 0x1p-48;  // what scaling the query in float32 can leave of 0
  return sum / 2 < kQueryRounding ? 0 : static_cast<float>(sum / 2);
}

float factor_of(const Search& search, size_t row) {
  return search.inverse_norms.data ? search.inverse_norms[row] : 1;
}

float as_score(const Search& search, const Query& query, size_t row, float sum) {
  if (search.metric == Metric::kL2) return sum;
  if (search.metric == Metric::kInnerProduct) return 0 - sum;
  if (query.is_zero || factor_of(search, row) == 0) return 1;
  if (!(sum / 2 < kCloseCosine)) return sum / 2;
  thread_local std::vector<float> values;
  values.resize(search.width);
  search.row_instructions().widen(search.row(row), search.width, values.data());
  return precise_cosine(query.point.data(), values.data(), search.width);
}

// Whether these rows are a part of a scan, which gains by the system's read-ahead.
bool are_in_a_run(const Search& search, Span<int32_t> rows) {
  constexpr size_t kWidestGap = 1 << 14;  // bytes from one row to the next, on average
  if (rows.size <= kRowsAtOnce || !std::is_sorted(rows.begin(), rows.end())) return false;
  const size_t span = rows[rows.size - 1] - rows[0];
  return span * search.row_bytes <= (rows.size - 1) * std::max(kWidestGap, search.row_bytes);
}

template <typename Read>
void read_rows(const Search& search, Span<int32_t> rows, Read read) {
  are_in_a_run(search, rows) ? read() : read_scattered(search, rows, read);
}

// The k nearest of the rows that it is offered.
class Nearest {
 public:
  Nearest(const Search& search, Workspace& space) : search_(search), space_(space) {
    space.rows.clear();
  }

  void offer(size_t row) {
    if (row < search_.row_count) space_.rows.push_back(static_cast<int32_t>(row));
  }

  size_t offered() const { return space_.rows.size(); }

  // Scores the rows that were offered since the last call, and keeps the best in `hits`.
  void score_offered() {
    std::vector<Hit>& hits = space_.hits;
    float scores[kRowBatch];
    for (size_t first = 0; first < offered(); first += kRowBatch) {
      const Span<int32_t> rows = {&space_.rows[first], std::min(kRowBatch, offered() - first)};
      score_rows(search_, space_.query, rows, scores);
      for (size_t i = 0; i < rows.size; i++) {
        if (scores[i] <= worst_) hits.push_back({scores[i], rows[i]});  // which NaN is not
      }
      if (hits.size() > 2 * search_.k + kRowBatch / 2) {
        std::nth_element(hits.begin(), hits.begin() + (search_.k - 1), hits.end());
        hits.resize(search_.k);
        worst_ = hits.back().score;
      }
    }
    space_.rows.clear();
  }

  void finish() {
    score_offered();
    std::sort(space_.hits.begin(), space_.hits.end());
    space_.hits.resize(std::min(search_.k, space_.hits.size()));
  }

 private:
  const Search& search_;
  Workspace& space_;
  float worst_ = kInfinity;
};

// The margin past which a candidate has no real chance to be among the k nearest, to judge by how
// the estimates of these ones erred. `scores` are their true ones, and are put in another order.
float cutoff_margin(const Search& search, const Workspace& space, std::vector<float>& scores) {
  const double in_spreads = (search.metric == Metric::kCosine ? 2.0 : 1.0) / space.spread;
  double count = 0, mean = 0, squares = 0;  // by Welford's method
  for (size_t i = 0; i < scores.size(); i++) {
    const float margin = space.candidates[i].score;
    if (margin == 0) continue;  // one of the k best estimates
    const double error = scores[i] * in_spreads - margin;
    const double change = error - mean;
    mean += change / ++count;
    squares += change * (error - mean);
  }
  if (count < search.cutoff.least_errors || !std::isfinite(squares)) return kInfinity;
  std::nth_element(scores.begin(), scores.begin() + (search.k - 1), scores.end());
  const double least_error = mean - search.cutoff.deviations * std::sqrt(squares / count);
  const double reach = scores[search.k - 1] * in_spreads - least_error - search.inner_margin;
  return static_cast<float>(search.inner_margin + reach / search.cutoff.least_slope);
}

// Margins grow with the distance, so a far filter can leave thousands of needless candidates. Those
// within the inner margin are scored first, and the hopeless ones among the rest are dropped.
void rerank_inner_candidates(const Search& search, Workspace& space) {
  std::vector<Hit>& candidates = space.candidates;
  const auto is_inner = [&](const Hit& each) { return each.score <= search.inner_margin; };
  const size_t count = std::count_if(candidates.begin(), candidates.end(), is_inner);
  if (count < search.k + search.cutoff.least_errors || count == candidates.size()) return;
  std::partition(candidates.begin(), candidates.end(), is_inner);
  space.rows.clear();
  for (size_t i = 0; i < count; i++) {
    if (static_cast<size_t>(candidates[i].row) >= search.row_count) return;
    space.rows.push_back(candidates[i].row);
  }
  space.scores.resize(count);
  score_rows(search, space.query, {space.rows.data(), count}, space.scores.data());
  for (size_t i = 0; i < count; i++) {
    if (!std::isnan(space.scores[i])) space.hits.push_back({space.scores[i], space.rows[i]});
  }
  const float last = cutoff_margin(search, space, space.scores);
  const auto is_done = [&](const Hit& each) { return is_inner(each) || each.score > last; };
  candidates.erase(std::remove_if(candidates.begin(), candidates.end(), is_done), candidates.end());
}

void rerank_candidates(const Search& search, Workspace& space) {
  find_candidates(search, {}, space);
  space.candidates.swap(space.hits);
  space.hits.clear();
  if (search.inner_margin < search.rerank_margin) rerank_inner_candidates(search, space);
  Nearest nearest(search, space);
  for (const Hit& candidate : space.candidates) nearest.offer(candidate.row);
  for (const int64_t row : search.unindexed) nearest.offer(row);
  nearest.finish();
}

// Calls `take` with the selected rows in order, up to kRowBatch at a time. It may change them.
template <typename Take>
void for_selected_rows(const Search& search, Take take) {
  int32_t rows[kRowBatch];
  size_t count = 0;
  const uint8_t* mask = search.mask.data;
  for (size_t row = 0; row < search.row_count; row++) {
    if (mask && !mask[row]) {
      const void* next = std::memchr(mask + row, 1, search.row_count - row);
      if (!next) break;
      row = static_cast<const uint8_t*>(next) - mask;
    }
    rows[count++] = static_cast<int32_t>(row);
    if (count == kRowBatch) take(rows, std::exchange(count, 0));
  }
  if (count) take(rows, count);
}

void compare_selected_rows(const Search& search, Workspace& space) {
  Nearest nearest(search, space);
  space.hits.clear();
  for_selected_rows(search, [&](const int32_t* rows, size_t count) {
    for (size_t i = 0; i < count; i++) nearest.offer(rows[i]);
    nearest.score_offered();
  });
  nearest.finish();
}

// Writes each row's sum over its first `width` values: of squared differences, or of products.
void sum_rows(const Search& search, const Query& query, Span<int32_t> rows, size_t width,
              float* out) {
  const auto row_at = [&](size_t place) -> size_t { return rows[std::min(place, rows.size - 1)]; };
  const auto vector_at = [&](size_t place) { return search.row(row_at(place)); };
  const auto compare = search.metric == Metric::kInnerProduct
                           ? search.row_instructions().dot_products
                           : search.row_instructions().squared_distances;
  // Scattered rows lie on pages of their own, which are looked up fastest all at once.
  for (size_t i = 0; i < rows.size && rows.size <= kScatteredRows; i++) {
    prefetch(vector_at(i));
    prefetch(static_cast<const uint8_t*>(vector_at(i)) + search.row_bytes - 1);
  }
  for (size_t first = 0; first < rows.size; first += kRowsAtOnce) {
    RowGroup group;
    for (size_t i = 0; i < kRowsAtOnce; i++) {
      group.rows[i] = vector_at(first + i);
      group.next[i] = vector_at(first + i + kRowsAtOnce);
      group.factors[i] = factor_of(search, row_at(first + i));
    }
    float sums[kRowsAtOnce];
    compare(query.point.data(), group, width, sums);
    for (size_t i = 0; i < kRowsAtOnce && first + i < rows.size; i++) out[first + i] = sums[i];
  }
}

// Rules out rows whose first values alone put them past a limit, so that the rest need not be read.
// It reads as few as leave hardly any row in doubt, and all of them where that gains nothing.
class PrefixFilter {
 public:
  PrefixFilter(const Search& search, const Query& query, float limit)
      : search_(search), query_(query), limit_(limit) {
    constexpr float kSlack = 1.001f;  // for the rounding of a whole sum, and `precise_cosine`
    if (search.metric == Metric::kCosine) limit_ = 2 * std::max(limit, kCloseCosine);
    limit_ *= kSlack;
    applies_ = search.metric != Metric::kInnerProduct && search.width >= kParts * kLineValues;
  }

  // Moves the rows that are still in doubt to the front, and returns their number.
  size_t apply(int32_t* rows, size_t count) {
    if (!applies_) return count;
    float sums[kRowBatch];
    const size_t width = search_.width * parts_ / kParts / kLineValues * kLineValues;
    const Span<int32_t> some = {rows, count};
    read_rows(search_, some, [&] { sum_rows(search_, query_, some, width, sums); });
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
      rows[kept] = rows[i];
      kept += !(sums[i] > limit_);
    }
    if (!kept && parts_ > 1) parts_--;
    if (kept * kParts > count) parts_++;
    applies_ = parts_ < kParts;
    return kept;
  }

 private:
  static constexpr size_t kParts = 8;
  static constexpr size_t kLineValues = kCacheLine / sizeof(float);

  const Search& search_;
  const Query& query_;
  float limit_;
  bool applies_;
  size_t parts_ = kParts / 2;
};

}  // namespace

void score_rows(const Search& search, const Query& query, Span<int32_t> rows, float* out) {
  read_rows(search, rows, [&] { sum_rows(search, query, rows, search.width, out); });
  for (size_t i = 0; i < rows.size; i++) out[i] = as_score(search, query, rows[i], out[i]);
}

void gather_rows(const Search& search, Span<int32_t> rows, float* out) {
  read_rows(search, rows, [&] {
    for (size_t i = 0; i < rows.size; i++) {
      search.row_instructions().widen(search.row(rows[i]), search.width, out + i * search.width);
    }
  });
}

void find_within(const Search& search, float limit, Workspace& space) {
  space.hits.clear();
  PrefixFilter filter(search, space.query, limit);
  for_selected_rows(search, [&](int32_t* rows, size_t count) {
    float scores[kRowBatch];
    count = filter.apply(rows, count);
    score_rows(search, space.query, {rows, count}, scores);
    for (size_t i = 0; i < count; i++) {
      if (scores[i] <= limit) space.hits.push_back({scores[i], rows[i]});
    }
  });
}

void find_nearest(const Search& search, Workspace& space) {
  // A zero query is as near to one row as to any other, except under l2.
  const bool all_tie = space.query.is_zero && search.metric != Metric::kL2;
  if (search.method != Method::kExact && !all_tie) {
    rerank_candidates(search, space);
    if (space.hits.size() == search.k) return;
  }
  compare_selected_rows(search, space);
}

}  // namespace jlindex
