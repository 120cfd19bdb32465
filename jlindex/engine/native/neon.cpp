// 64-bit ARM, where every processor has NEON.
#include "instructions.h"

#if defined(__aarch64__)
#include <arm_neon.h>

#define JLINDEX_TARGET

namespace jlindex {
namespace {

inline int16x8_t add_products(int16x8_t sums, uint8x16_t values, int8x16_t query) {
  const int8x16_t small = vreinterpretq_s8_u8(values);
  return vmlal_high_s8(vmlal_s8(sums, vget_low_s8(small), vget_low_s8(query)), small, query);
}

inline void dot_with_four_codes(const int8_t* query, const uint8_t* const* codes, size_t stride,
                                int32_t* dots) {
  for (int i = 0; i < 4; i++) {
    int32x4_t sums = vdupq_n_s32(0);
    for (size_t line = 0; line < stride; line += kCacheLine) {
      int16x8_t line_sums = vdupq_n_s16(0);  // 16 products of at most 15 * 127 fit 16 bits
      for (size_t at = line; at < line + kCacheLine; at += sizeof(uint8x16_t)) {
        const uint8x16_t bytes = vld1q_u8(codes[i] + at);
        line_sums = add_products(line_sums, vandq_u8(bytes, vdupq_n_u8(15)), vld1q_s8(query + at));
        line_sums = add_products(line_sums, vshrq_n_u8(bytes, 4), vld1q_s8(query + stride + at));
      }
      sums = vpadalq_s16(sums, line_sums);
    }
    dots[i] = vaddvq_s32(sums);
  }
}

// Each writes 16 values as floats.
template <typename Value>
inline void widen_lanes(const Value* values, float* out) {
  for (int i = 0; i < 16; i++) out[i] = static_cast<float>(values[i]);
}

inline void widen_lanes(const Half* values, float* out) {
  for (int i = 0; i < 16; i += 4) {
    const uint16x4_t bits = vld1_u16(reinterpret_cast<const uint16_t*>(values + i));
    vst1q_f32(out + i, vcvt_f32_f16(vreinterpret_f16_u16(bits)));
  }
}

// A bit for each of 16 scores that is at most the limit.
inline uint64_t lanes_at_most(const float* scores, float limit) {
  const uint32x4_t places = {1, 2, 4, 8};
  uint64_t bits = 0;
  for (int i = 0; i < 16; i += 4) {
    const uint32x4_t within = vcleq_f32(vld1q_f32(scores + i), vdupq_n_f32(limit));
    bits |= vaddvq_u32(vandq_u32(within, places)) << i;
  }
  return bits;
}

}  // namespace
}  // namespace jlindex

#include "loops.h"

const jlindex::Instructions* jlindex::neon_instructions() {
  static constexpr Instructions instructions = instructions_named("neon");
  return &instructions;
}

#else
const jlindex::Instructions* jlindex::neon_instructions() { return nullptr; }
#endif
