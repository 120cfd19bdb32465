// From a query to its rounded projection.
#include <algorithm>
#include <cmath>

#include "search.h"

namespace jlindex {

void score_all(const Instructions& instructions, const RoundedVector& vector, const Codes& codes,
               std::vector<float>& scores) {
  scores.resize((codes.count + kBatch - 1) / kBatch * kBatch);
  for (size_t first = 0; first < codes.count; first += kBatch) {
    const size_t count = std::min(kBatch, codes.count - first);
    instructions.score_run(vector, codes, first, count, 0, &scores[first]);
  }
  std::fill(scores.begin() + codes.count, scores.end(), NAN);
}

bool take_query(const Search& search, const float* vector, Query& query) {
  constexpr double kShortest = 1e-37;  // a shorter vector counts as zero, as a stored row does
  constexpr double kUnitTolerance = 0x1p-21;  // so that scaling twice is the same as scaling once
  const Size size = search.instructions->size(vector, search.width);
  if (!(size.largest <= search.max_magnitude)) return false;
  const double length = std::sqrt(size.squared_length);
  query.is_zero = length <= kShortest;
  float factor = 1;
  if (search.metric == Metric::kCosine && std::abs(length - 1) > kUnitTolerance) {
    factor = query.is_zero ? 0 : static_cast<float>(1 / length);
  }
  query.point.resize(search.width);
  search.instructions->shift(vector, factor, nullptr, search.width, query.point.data());
  return true;
}

void project_query(const Search& search, Query& query) {
  const Instructions& instructions = *search.instructions;
  query.centered.resize(search.width);
  instructions.shift(query.point.data(), 1, search.center.data, search.width,
                     query.centered.data());
  if (!search.matrix.data) return take_projection(search, query.centered.data(), query);

  const Size size = instructions.size(query.centered.data(), search.width);
  RoundedVector rounded;
  rounded.values = query.buffer.for_stride(search.matrix.stride);
  instructions.round(query.centered.data(), search.width, size.largest, search.matrix.stride,
                     rounded);
  score_all(instructions, rounded, search.matrix, query.projected);
  take_projection(search, query.projected.data(), query);
}

void take_projection(const Search& search, const float* projected, Query& query) {
  const Size size = search.instructions->size(projected, search.dim);
  query.squared_length = size.squared_length;
  query.rounded.values = query.buffer.for_stride(search.codes.stride);
  search.instructions->round(projected, search.dim, size.largest, search.codes.stride,
                             query.rounded);
  const bool by_products = search.metric == Metric::kInnerProduct;
  query.rounded.offset = by_products ? 0 : static_cast<float>(size.squared_length);
}

}  // namespace jlindex
