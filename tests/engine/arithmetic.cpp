// Runs one instruction set's arithmetic with no Python, so that it can be tested under an emulator.
//
// Usage: arithmetic NAME COUNT DIM STRIDE < input > output. The input is COUNT codes, a query and
// four rows of each dtype. The output is the codes' scores in order and in reverse, the least
// score, whether each score is at most the first, and the query's squared distances and dot
// products with the rows.
#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "instructions.h"

using namespace jlindex;

template <typename T>
std::vector<T> read(size_t count) {
  std::vector<T> values(count);
  if (std::fread(values.data(), sizeof(T), count, stdin) != count) std::exit(2);
  return values;
}

void write(const float* values, size_t count) { std::fwrite(values, sizeof(float), count, stdout); }

template <typename Value>
void compare(const RowInstructions& instructions, const std::vector<float>& query) {
  const std::vector<Value> rows = read<Value>(kRowsAtOnce * query.size());
  RowGroup group;
  for (size_t i = 0; i < kRowsAtOnce; i++) {
    group.rows[i] = group.next[i] = &rows[i * query.size()];
    group.factors[i] = 1;
  }
  for (auto sum : {instructions.squared_distances, instructions.dot_products}) {
    float sums[kRowsAtOnce];
    sum(query.data(), group, query.size(), sums);
    write(sums, kRowsAtOnce);
  }
}

int main(int, char** arguments) {
  const Instructions* chosen = nullptr;
  for (const Instructions* each : available_instructions()) {
    if (!std::strcmp(each->name, arguments[1])) chosen = each;
  }
  if (!chosen) return 1;
  const size_t count = std::atoi(arguments[2]);
  const size_t dim = std::atoi(arguments[3]);
  const size_t stride = std::atoi(arguments[4]);
  const std::vector<uint8_t> bytes = read<uint8_t>(count * stride);
  const std::vector<float> query = read<float>(dim);

  const Codes codes = {bytes.data(), count, stride};
  const Size size = chosen->size(query.data(), dim);
  std::vector<int8_t> values(2 * stride);
  RoundedVector rounded = {values.data()};
  chosen->round(query.data(), dim, size.largest, stride, rounded);
  rounded.offset = static_cast<float>(size.squared_length);

  float scores[kBatch];
  int32_t labels[kBatch];
  for (size_t i = 0; i < count; i++) labels[i] = static_cast<int32_t>(count - 1 - i);
  chosen->score_run(rounded, codes, 0, count, 0, scores);
  write(scores, count);
  const float first = scores[0];
  const uint64_t within = chosen->score_labels(rounded, codes, labels, count, first, scores);
  write(scores, count);
  std::fill(scores + count, scores + kBatch, kInfinity);
  if (within != chosen->at_most(scores, first)) return 3;
  const float least = chosen->least(scores, kBatch);
  write(&least, 1);
  for (size_t i = 0; i < count; i++) scores[i] = within >> i & 1;
  write(scores, count);

  compare<float>(chosen->of_dtype[kFloat32], query);
  compare<Half>(chosen->of_dtype[kFloat16], query);
  compare<uint8_t>(chosen->of_dtype[kUint8], query);
  compare<int8_t>(chosen->of_dtype[kInt8], query);
}
