// The arithmetic of a search. Each instruction set has its own copy, picked at run time.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <limits>
#include <vector>

namespace jlindex {

constexpr size_t kCacheLine = 64;
constexpr size_t kBatch = 64;  // codes that are scored at once
constexpr float kInfinity = std::numeric_limits<float>::infinity();

// A code is a vector at 4 bits a value, and fills whole cache lines. Of its `stride` bytes, the
// last 8 are a Trailer. Byte j of the others holds value j in its low bits, and value
// j + stride - 8 in its high bits. The bits n stand for n - 7.5.
struct Trailer {
  float scale;
  float bias;
};

struct Codes {
  const uint8_t* data = nullptr;
  size_t count = 0;
  size_t stride = 0;

  size_t max_dim() const { return 2 * (stride - sizeof(Trailer)); }
  const uint8_t* at(size_t label) const { return data + label * stride; }
};

// A vector rounded to signed bytes. Its score with a code is
//     offset + bias + scale * step * (the dot product of their values).
// That is a squared distance or a dot product, depending on how the trailers were filled.
struct RoundedVector {
  int8_t* values = nullptr;  // `stride` for the low bits, then `stride` for the high bits
  float step = 0;
  int64_t sum = 0;  // of `values`
  float offset = 0;
};

// A sketch has the signs of a code's values, and then the high half of its length as a float.
constexpr size_t kSketchesPerCode = 4;  // by their sizes
constexpr size_t kSketchesAhead = 32;   // how far ahead sketches are fetched

// A query's signs. If d of the `used` ones differ from those of a sketch of length r, the score is
//     offset + r * (square_weight * r + agreeing + per_difference * d),
// which estimates the code's score with a standard error of r * `error`.
struct SketchedQuery {
  const uint64_t* signs = nullptr;
  const uint64_t* used = nullptr;
  float offset = 0;
  float square_weight = 0;
  float agreeing = 0;
  float per_difference = 0;
  float error = 0;
};

// A code's place among the codes is its label.
struct Candidate {
  float score;
  int32_t label;
};

struct Size {
  float largest;  // magnitude; NaN if any value is
  double squared_length;
};

constexpr size_t kRowsAtOnce = 4;

// Original rows to compare with a query, and the ones to fetch meanwhile.
struct RowGroup {
  const void* rows[kRowsAtOnce];
  const void* next[kRowsAtOnce];
  float factors[kRowsAtOnce];  // each row is multiplied by its factor
};

// The types in which original rows are stored. float32 holds each of their values exactly.
enum Dtype { kFloat32, kFloat16, kUint8, kInt8, kDtypeCount };

// An IEEE 754 float16. Not every compiler has such a type.
struct Half {
  uint16_t bits;

  explicit operator float() const {
    constexpr uint32_t kLeastNormal = 0x0400, kInfinite = 0x7C00;
    constexpr uint32_t kExponentShift = (127 - 15) << 23;
    const uint32_t magnitude = bits & 0x7FFF;
    const float if_subnormal = static_cast<float>(static_cast<int32_t>(magnitude)) * 0x1p-24f;
    uint32_t wide;
    std::memcpy(&wide, &if_subnormal, sizeof wide);
    // Masks in place of branches, so that the compiler can vectorise a loop of these.
    const uint32_t is_normal = 0 - uint32_t{magnitude >= kLeastNormal};
    const uint32_t is_infinite = 0 - uint32_t{magnitude >= kInfinite};
    wide = (wide & ~is_normal) | (((magnitude << 13) + kExponentShift) & is_normal);
    wide = (wide + (kExponentShift & is_infinite)) | (bits & 0x8000u) << 16;
    float value;
    std::memcpy(&value, &wide, sizeof value);
    return value;
  }
};

// The arithmetic on original rows of one type.
struct RowInstructions {
  void (*squared_distances)(const float* query, const RowGroup& group, size_t width, float* out);
  void (*dot_products)(const float* query, const RowGroup& group, size_t width, float* out);
  void (*widen)(const void* row, size_t width, float* out);
};

struct Instructions {
  const char* name;
  Size (*size)(const float* vector, size_t width);
  // out = vector * factor - center. `center` may be null.
  void (*shift)(const float* vector, float factor, const float* center, size_t width, float* out);
  void (*round)(const float* vector, size_t dim, float largest, size_t stride, RoundedVector& out);
  // Both write the scores of up to kBatch codes to `scores`, which needs room for kBatch. They
  // return a bit for each score that is at most `limit`.
  uint64_t (*score_run)(const RoundedVector& query, const Codes& codes, size_t first, size_t count,
                        float limit, float* scores);
  uint64_t (*score_labels)(const RoundedVector& query, const Codes& codes, const int32_t* labels,
                           size_t count, float limit, float* scores);
  // Like `score_labels`, but each score is lowered by `slack` standard errors. kSketchesAhead
  // more labels must follow those that are scored.
  uint64_t (*score_sketches)(const SketchedQuery& query, const Codes& sketches,
                             const int32_t* labels, size_t count, float slack, float limit,
                             float* scores);
  // A bit for each of kBatch scores that is at most `limit`.
  uint64_t (*at_most)(const float* scores, float limit);
  // The least of a multiple of kBatch scores, ignoring NaN.
  float (*least)(const float* scores, size_t count);
  RowInstructions of_dtype[kDtypeCount];
};

// Each is null unless both the compiler and this processor have the instructions.
const Instructions* avx512_instructions();
const Instructions* avx2_instructions();
const Instructions* neon_instructions();
const Instructions* portable_instructions();

// The fastest first.
inline std::vector<const Instructions*> available_instructions() {
  std::vector<const Instructions*> available;
  for (auto find :
       {avx512_instructions, avx2_instructions, neon_instructions, portable_instructions}) {
    if (const Instructions* found = find()) available.push_back(found);
  }
  return available;
}

inline size_t lowest_bit(uint64_t word) {
#if defined(__GNUC__)
  return __builtin_ctzll(word);
#else
  size_t place = 0;
  while (!(word >> place & 1)) place++;
  return place;
#endif
}

// Calls `call` with the place of each bit that is set.
template <typename Call>
void for_each_bit(uint64_t bits, Call call) {
  for (; bits; bits &= bits - 1) call(lowest_bit(bits));
}

// A bit for each of up to 64 bytes, which are 0 or 1.
inline uint64_t packed_flags(const uint8_t* flags, size_t count) {
  constexpr uint64_t kLowBits = 0x0101010101010101;
  constexpr uint64_t kGatherer = 0x0102040810204080;  // a product has them all in its top byte
  uint64_t words[8] = {};
  if (count >= sizeof words) {
    std::memcpy(words, flags, sizeof words);
  } else {
    std::memcpy(words, flags, count);
  }
  uint64_t bits = 0;
  for (size_t i = 0; i < 8; i++) bits |= ((words[i] & kLowBits) * kGatherer >> 56) << 8 * i;
  return bits;
}

inline void prefetch([[maybe_unused]] const void* address) {
#if defined(__GNUC__)
  __builtin_prefetch(address);
#endif
}

}  // namespace jlindex
