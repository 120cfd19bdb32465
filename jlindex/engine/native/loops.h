// The loops that every instruction set shares. The compiler vectorises them for each one.
//
// Before including this, a file defines JLINDEX_TARGET, the attribute that enables its
// instructions, `dot_with_four_codes`, `lanes_at_most` and `widen_lanes`. Sums are taken in the
// same order everywhere, so all instruction sets give the same results.
#pragma once

#include <bitset>
#include <cstring>
#include <type_traits>

#include "instructions.h"

// GCC would otherwise unroll a loop over lanes, and then fail to see it as one vector operation.
#if defined(__GNUC__) && !defined(__clang__)
#define JLINDEX_VECTORISE _Pragma("GCC unroll 1")
#else
#define JLINDEX_VECTORISE
#endif

namespace jlindex {
namespace {

constexpr size_t kLanes = kCacheLine / sizeof(float);
constexpr size_t kCodesAtOnce = 4;
constexpr size_t kRunPrefetchBytes = 2048;  // how far ahead a run of codes is fetched

JLINDEX_TARGET Size size(const float* vector, size_t width) {
  // As integers, the bits of magnitudes have the same order, and NaN's are above infinity's.
  int32_t largest_bits = 0;
  for (size_t i = 0; i < width; i++) {
    int32_t bits;
    std::memcpy(&bits, vector + i, sizeof bits);
    bits &= INT32_MAX;
    largest_bits = bits > largest_bits ? bits : largest_bits;
  }
  double sums[kLanes] = {};
  size_t i = 0;
  for (; i + kLanes <= width; i += kLanes) {
    JLINDEX_VECTORISE
    for (size_t lane = 0; lane < kLanes; lane++) {
      sums[lane] += double{vector[i + lane]} * vector[i + lane];
    }
  }
  Size result = {0, 0};
  for (; i < width; i++) result.squared_length += double{vector[i]} * vector[i];
  for (double sum : sums) result.squared_length += sum;
  std::memcpy(&result.largest, &largest_bits, sizeof largest_bits);
  return result;
}

JLINDEX_TARGET void shift(const float* vector, float factor, const float* center, size_t width,
                          float* out) {
  if (center) {
    for (size_t i = 0; i < width; i++) out[i] = vector[i] * factor - center[i];
  } else {
    for (size_t i = 0; i < width; i++) out[i] = vector[i] * factor;
  }
}

JLINDEX_TARGET int32_t round_values(const float* values, size_t count, float factor,
                                    int8_t* __restrict out) {
  constexpr float kRounder =
      12582912.0f;  // adding 1.5 * 2^23 leaves a whole number in the low bits
  int32_t sum = 0;
  for (size_t i = 0; i < count; i++) {
    const float shifted = values[i] * factor + kRounder;
    int32_t bits;
    std::memcpy(&bits, &shifted, sizeof bits);
    out[i] = static_cast<int8_t>(bits);
    sum += out[i];
  }
  return sum;
}

JLINDEX_TARGET void round_vector(const float* vector, size_t dim, float largest, size_t stride,
                                 RoundedVector& out) {
  constexpr float kLeastStep = 1e-37f;  // its inverse is still finite
  const size_t half = stride - sizeof(Trailer);
  const size_t low_count = dim < half ? dim : half;
  out.step = largest / INT8_MAX + kLeastStep;
  const float factor = 1 / out.step;
  std::memset(out.values, 0, 2 * stride);
  out.sum = round_values(vector, low_count, factor, out.values);
  out.sum += round_values(vector + low_count, dim - low_count, factor, out.values + stride);
}

JLINDEX_TARGET uint64_t at_most(const float* scores, float limit) {
  uint64_t bits = 0;
  for (size_t i = 0; i < kBatch; i += kLanes) bits |= lanes_at_most(scores + i, limit) << i;
  return bits;
}

JLINDEX_TARGET float least(const float* scores, size_t count) {
  float lanes[kLanes];
  for (float& lane : lanes) lane = kInfinity;
  for (size_t i = 0; i < count; i += kLanes) {
    JLINDEX_VECTORISE
    for (size_t lane = 0; lane < kLanes; lane++) {
      lanes[lane] = scores[i + lane] < lanes[lane] ? scores[i + lane] : lanes[lane];
    }
  }
  float result = kInfinity;
  for (float lane : lanes) result = lane < result ? lane : result;
  return result;
}

// `label_at(i)` gives the label of the i-th code. Unless it is 0, kStride is the codes' stride,
// which lets the compiler keep the whole query in registers.
template <size_t kStride, bool kInOrder, typename LabelAt>
JLINDEX_TARGET uint64_t score(const RoundedVector& query, const Codes& codes, LabelAt label_at,
                              size_t count, float limit, float* __restrict scores) {
  const size_t stride = kStride ? kStride : codes.stride;
  const uint8_t* __restrict data = codes.data;
  const int8_t* __restrict values = query.values;
  alignas(kCacheLine) int32_t dots[kBatch + kLanes];
  alignas(kCacheLine) Trailer trailers[kBatch + kLanes];
  std::memset(dots + count, 0, kLanes * sizeof *dots);  // the last lanes are read, but not used
  std::memset(static_cast<void*>(trailers + count), 0, kLanes * sizeof *trailers);
  const auto multiply = [&](size_t start, auto place_of) JLINDEX_TARGET {
    const uint8_t* group[kCodesAtOnce];
    for (size_t i = 0; i < kCodesAtOnce; i++) {
      group[i] = data + label_at(place_of(start + i)) * stride;
      std::memcpy(&trailers[start + i], group[i] + stride - sizeof(Trailer), sizeof(Trailer));
    }
    for (size_t at = 0; kInOrder && kStride && at < kCodesAtOnce * stride; at += kCacheLine) {
      prefetch(reinterpret_cast<const void*>(uintptr_t(group[0]) + kRunPrefetchBytes + at));
    }
    dot_with_four_codes(values, group, stride, dots + start);
  };
  size_t start = 0;
  for (; start + kCodesAtOnce <= count; start += kCodesAtOnce) {
    multiply(start, [](size_t place) { return place; });
  }
  if (start < count) multiply(start, [=](size_t place) { return place < count ? place : start; });

  const float zero_point = 7.5f * static_cast<float>(query.sum);
  const float step = query.step;
  const float offset = query.offset;
  uint64_t bits = 0;
  for (size_t first = 0; first < count; first += kLanes) {
    JLINDEX_VECTORISE
    for (size_t lane = 0; lane < kLanes; lane++) {
      const size_t i = first + lane;
      const float dot = (static_cast<float>(dots[i]) - zero_point) * step;
      scores[i] = offset + trailers[i].bias + trailers[i].scale * dot;
    }
    bits |= lanes_at_most(scores + first, limit) << first;
  }
  return count < kBatch ? bits & ((uint64_t{1} << count) - 1) : bits;
}

template <bool kInOrder, typename... Arguments>
JLINDEX_TARGET uint64_t score_at_any_stride(const RoundedVector& query, const Codes& codes,
                                            Arguments... arguments) {
  switch (codes.stride / kCacheLine) {
    case 1:
      return score<1 * kCacheLine, kInOrder>(query, codes, arguments...);
    case 2:
      return score<2 * kCacheLine, kInOrder>(query, codes, arguments...);
    case 3:
      return score<3 * kCacheLine, kInOrder>(query, codes, arguments...);
    case 4:
      return score<4 * kCacheLine, kInOrder>(query, codes, arguments...);
    default:
      return score<0, kInOrder>(query, codes, arguments...);
  }
}

JLINDEX_TARGET uint64_t score_run(const RoundedVector& query, const Codes& codes, size_t first,
                                  size_t count, float limit, float* scores) {
  const auto label_at = [first](size_t i) { return first + i; };
  return score_at_any_stride<true>(query, codes, label_at, count, limit, scores);
}

JLINDEX_TARGET uint64_t score_labels(const RoundedVector& query, const Codes& codes,
                                     const int32_t* labels, size_t count, float limit,
                                     float* scores) {
  const auto label_at = [labels](size_t i) -> size_t { return labels[i]; };
  return score_at_any_stride<false>(query, codes, label_at, count, limit, scores);
}

// Unless it is 0, kWords is the size of a sketch, which lets the compiler unroll its loop.
template <size_t kWords>
JLINDEX_TARGET uint64_t score_sketches_of(const SketchedQuery& query, const Codes& sketches,
                                          const int32_t* labels, size_t count, float slack,
                                          float limit, float* __restrict scores) {
  const size_t word_count = kWords ? kWords : sketches.stride / sizeof(uint64_t);
  alignas(kCacheLine) int32_t differences[kBatch] = {};
  alignas(kCacheLine) uint16_t lengths[kBatch] = {};
  for (size_t i = 0; i < count; i++) {
    const uint8_t* sketch = sketches.data + labels[i] * word_count * sizeof(uint64_t);
    prefetch(sketches.data + labels[i + kSketchesAhead] * word_count * sizeof(uint64_t));
    size_t differing = 0;
    for (size_t j = 0; j < word_count; j++) {
      uint64_t word;
      std::memcpy(&word, sketch + j * sizeof word, sizeof word);
      differing += std::bitset<64>((word ^ query.signs[j]) & query.used[j]).count();
    }
    differences[i] = static_cast<int32_t>(differing);
    std::memcpy(&lengths[i], sketch + word_count * sizeof(uint64_t) - 2, 2);
  }
  const float agreeing = query.agreeing - slack * query.error;
  for (size_t i = 0; i < kBatch; i++) {
    const uint32_t bits = uint32_t{lengths[i]} << 16;
    float length;
    std::memcpy(&length, &bits, sizeof length);
    const float by_signs = agreeing + query.per_difference * static_cast<float>(differences[i]);
    scores[i] = query.offset + length * (query.square_weight * length + by_signs);
  }
  const uint64_t bits = at_most(scores, limit);
  return count < kBatch ? bits & ((uint64_t{1} << count) - 1) : bits;
}

JLINDEX_TARGET uint64_t score_sketches(const SketchedQuery& query, const Codes& sketches,
                                       const int32_t* labels, size_t count, float slack,
                                       float limit, float* scores) {
  const size_t words = sketches.stride / sizeof(uint64_t);
  const auto unrolled = words == 2   ? score_sketches_of<2>
                        : words == 4 ? score_sketches_of<4>
                        : words == 6 ? score_sketches_of<6>
                                     : score_sketches_of<0>;
  return unrolled(query, sketches, labels, count, slack, limit, scores);
}

template <bool kByDifferences>
JLINDEX_TARGET float term(float query_value, float row_value) {
  const float difference = query_value - row_value;
  return kByDifferences ? difference * difference : query_value * row_value;
}

// kLanes values as floats: where they lie if they are floats, and otherwise in `room`.
template <typename Value>
JLINDEX_TARGET const float* lanes_at(const Value* values, [[maybe_unused]] float* room) {
  if constexpr (std::is_same_v<Value, float>) {
    return values;
  } else {
    widen_lanes(values, room);
    return room;
  }
}

template <typename Value>
JLINDEX_TARGET void widen(const void* row, size_t width, float* out) {
  const Value* values = static_cast<const Value*>(row);
  for (size_t i = 0; i < width; i++) out[i] = static_cast<float>(values[i]);
}

template <typename Value, bool kByDifferences>
JLINDEX_TARGET void compare(const float* query, const RowGroup& group, size_t width, float* out) {
  float sums[kRowsAtOnce][kLanes] = {};
  size_t i = 0;
  for (; i + kLanes <= width; i += kLanes) {
    for (size_t row = 0; row < kRowsAtOnce; row++) {
      prefetch(static_cast<const Value*>(group.next[row]) + i);
      float room[kLanes];
      const float* values = lanes_at(static_cast<const Value*>(group.rows[row]) + i, room);
      const float factor = group.factors[row];
      JLINDEX_VECTORISE
      for (size_t lane = 0; lane < kLanes; lane++) {
        sums[row][lane] += term<kByDifferences>(query[i + lane], values[lane] * factor);
      }
    }
  }
  for (size_t row = 0; row < kRowsAtOnce; row++) {
    float total = 0;
    for (size_t j = i; j < width; j++) {
      const float value = static_cast<float>(static_cast<const Value*>(group.rows[row])[j]);
      total += term<kByDifferences>(query[j], value * group.factors[row]);
    }
    for (float sum : sums[row]) total += sum;
    out[row] = total;
  }
}

template <typename Value>
constexpr RowInstructions kOnRowsOf = {compare<Value, true>, compare<Value, false>, widen<Value>};

constexpr Instructions instructions_named(const char* name) {
  return {
      name,           size,
      shift,          round_vector,
      score_run,      score_labels,
      score_sketches, at_most,
      least,          {kOnRowsOf<float>, kOnRowsOf<Half>, kOnRowsOf<uint8_t>, kOnRowsOf<int8_t>}};
}

}  // namespace
}  // namespace jlindex
