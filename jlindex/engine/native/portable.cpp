// Plain C++, for any processor.
#include "instructions.h"

#define JLINDEX_TARGET

namespace jlindex {
namespace {

inline void dot_with_four_codes(const int8_t* query, const uint8_t* const* codes, size_t stride,
                                int32_t* dots) {
  for (int i = 0; i < 4; i++) {
    int32_t sum = 0;
    for (size_t at = 0; at < stride; at++) {
      const int low = codes[i][at] & 15;
      const int high = codes[i][at] >> 4;
      sum += static_cast<int16_t>(low * query[at] + high * query[stride + at]);
    }
    dots[i] = sum;
  }
}

// Writes 16 values as floats.
template <typename Value>
inline void widen_lanes(const Value* values, float* out) {
  for (int i = 0; i < 16; i++) out[i] = static_cast<float>(values[i]);
}

// A bit for each of 16 scores that is at most the limit.
inline uint64_t lanes_at_most(const float* scores, float limit) {
  uint64_t bits = 0;
  for (int i = 0; i < 16; i++) bits |= uint64_t{scores[i] <= limit} << i;
  return bits;
}

}  // namespace
}  // namespace jlindex

#include "loops.h"

const jlindex::Instructions* jlindex::portable_instructions() {
  static constexpr Instructions instructions = instructions_named("portable");
  return &instructions;
}
