// x86-64 with AVX2.
#include "instructions.h"
#include "processor.h"

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

#define JLINDEX_TARGET __attribute__((target("avx2,f16c")))

namespace jlindex {
namespace {

JLINDEX_TARGET inline __m256i load(const void* address) {
  return _mm256_loadu_si256(static_cast<const __m256i*>(address));
}

// Sixteen sums of four products each. A sum is at most 4 * 15 * 127, so two still fit 16 bits.
JLINDEX_TARGET inline __m256i products(const uint8_t* code, const int8_t* query, size_t stride) {
  const __m256i four_bits = _mm256_set1_epi8(0x0F);
  const __m256i bytes = load(code);
  const __m256i low = _mm256_and_si256(bytes, four_bits);
  const __m256i high = _mm256_and_si256(_mm256_srli_epi16(bytes, 4), four_bits);
  return _mm256_add_epi16(_mm256_maddubs_epi16(low, load(query)),
                          _mm256_maddubs_epi16(high, load(query + stride)));
}

JLINDEX_TARGET inline void dot_with_four_codes(const int8_t* query, const uint8_t* const* codes,
                                               size_t stride, int32_t* dots) {
  __m256i sums[4] = {};
  for (size_t at = 0; at < stride; at += kCacheLine) {
    const size_t second = at + sizeof(__m256i);
    for (int i = 0; i < 4; i++) {
      const __m256i line = _mm256_add_epi16(products(codes[i] + at, query + at, stride),
                                            products(codes[i] + second, query + second, stride));
      sums[i] = _mm256_add_epi32(sums[i], _mm256_madd_epi16(line, _mm256_set1_epi16(1)));
    }
  }
  const __m256i parts =
      _mm256_hadd_epi32(_mm256_hadd_epi32(sums[0], sums[1]), _mm256_hadd_epi32(sums[2], sums[3]));
  const __m128i totals =
      _mm_add_epi32(_mm256_castsi256_si128(parts), _mm256_extracti128_si256(parts, 1));
  _mm_storeu_si128(reinterpret_cast<__m128i*>(dots), totals);
}

JLINDEX_TARGET inline __m128i load_8_bytes(const void* address) {
  return _mm_loadl_epi64(static_cast<const __m128i*>(address));
}

// Each writes 16 values as floats.
JLINDEX_TARGET inline void widen_lanes(const Half* values, float* out) {
  for (int i = 0; i < 16; i += 8) {
    const __m128i halves = _mm_loadu_si128(reinterpret_cast<const __m128i*>(values + i));
    _mm256_storeu_ps(out + i, _mm256_cvtph_ps(halves));
  }
}

JLINDEX_TARGET inline void widen_lanes(const uint8_t* values, float* out) {
  for (int i = 0; i < 16; i += 8) {
    _mm256_storeu_ps(out + i, _mm256_cvtepi32_ps(_mm256_cvtepu8_epi32(load_8_bytes(values + i))));
  }
}

JLINDEX_TARGET inline void widen_lanes(const int8_t* values, float* out) {
  for (int i = 0; i < 16; i += 8) {
    _mm256_storeu_ps(out + i, _mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(load_8_bytes(values + i))));
  }
}

// A bit for each of 16 scores that is at most the limit.
JLINDEX_TARGET inline uint64_t lanes_at_most(const float* scores, float limit) {
  const __m256 limits = _mm256_set1_ps(limit);
  const __m256 first = _mm256_cmp_ps(_mm256_loadu_ps(scores), limits, _CMP_LE_OQ);
  const __m256 second = _mm256_cmp_ps(_mm256_loadu_ps(scores + 8), limits, _CMP_LE_OQ);
  return _mm256_movemask_ps(first) | _mm256_movemask_ps(second) << 8;
}

}  // namespace
}  // namespace jlindex

#include "loops.h"

const jlindex::Instructions* jlindex::avx2_instructions() {
  static constexpr Instructions instructions = instructions_named("avx2");
  return this_processor().runs_avx2() ? &instructions : nullptr;
}

#else
const jlindex::Instructions* jlindex::avx2_instructions() { return nullptr; }
#endif
