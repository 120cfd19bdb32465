// x86-64 with AVX-512 and VNNI, which multiplies and adds 64 pairs of bytes in one instruction.
#include "instructions.h"
#include "processor.h"

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

#define JLINDEX_TARGET __attribute__((target("avx512f,avx512bw,avx512vl,avx512dq,avx512vnni")))

namespace jlindex {
namespace {

JLINDEX_TARGET inline __m256i halves_added(__m512i sums) {
  // The masked forms, since GCC 12 warns of an uninitialised value inside the plain ones.
  return _mm256_add_epi32(_mm512_maskz_extracti64x4_epi64(0xFF, sums, 0),
                          _mm512_maskz_extracti64x4_epi64(0xFF, sums, 1));
}

JLINDEX_TARGET inline __m512i pairs_added(__m512i a, __m512i b) {
  return _mm512_add_epi32(_mm512_maskz_unpacklo_epi32(0xFFFF, a, b),
                          _mm512_maskz_unpackhi_epi32(0xFFFF, a, b));
}

JLINDEX_TARGET inline void dot_with_four_codes(const int8_t* query, const uint8_t* const* codes,
                                               size_t stride, int32_t* dots) {
  const __m512i four_bits = _mm512_set1_epi8(0x0F);
  __m512i sums[4] = {};
  for (size_t at = 0; at < stride; at += sizeof(__m512i)) {
    const __m512i low_query = _mm512_loadu_si512(query + at);
    const __m512i high_query = _mm512_loadu_si512(query + stride + at);
    for (int i = 0; i < 4; i++) {
      const __m512i bytes = _mm512_loadu_si512(codes[i] + at);
      const __m512i low = _mm512_and_si512(bytes, four_bits);
      const __m512i high = _mm512_and_si512(_mm512_srli_epi16(bytes, 4), four_bits);
      sums[i] = _mm512_dpbusd_epi32(sums[i], low, low_query);
      sums[i] = _mm512_dpbusd_epi32(sums[i], high, high_query);
    }
  }
  // Interleave and add until every group of four integers has a part of each code's sum.
  const __m512i first_two = pairs_added(sums[0], sums[2]);
  const __m512i last_two = pairs_added(sums[1], sums[3]);
  const __m256i parts = halves_added(pairs_added(first_two, last_two));
  const __m128i totals =
      _mm_add_epi32(_mm256_castsi256_si128(parts), _mm256_extracti128_si256(parts, 1));
  _mm_storeu_si128(reinterpret_cast<__m128i*>(dots), totals);
}

JLINDEX_TARGET inline __m128i load_16_bytes(const void* address) {
  return _mm_loadu_si128(static_cast<const __m128i*>(address));
}

// Each writes 16 values as floats.
JLINDEX_TARGET inline void widen_lanes(const Half* values, float* out) {
  const __m256i halves = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(values));
  _mm512_storeu_ps(out, _mm512_maskz_cvtph_ps(0xFFFF, halves));
}

JLINDEX_TARGET inline void widen_lanes(const uint8_t* values, float* out) {
  const __m512i whole = _mm512_maskz_cvtepu8_epi32(0xFFFF, load_16_bytes(values));
  _mm512_storeu_ps(out, _mm512_maskz_cvtepi32_ps(0xFFFF, whole));
}

JLINDEX_TARGET inline void widen_lanes(const int8_t* values, float* out) {
  const __m512i whole = _mm512_maskz_cvtepi8_epi32(0xFFFF, load_16_bytes(values));
  _mm512_storeu_ps(out, _mm512_maskz_cvtepi32_ps(0xFFFF, whole));
}

// A bit for each of 16 scores that is at most the limit.
JLINDEX_TARGET inline uint64_t lanes_at_most(const float* scores, float limit) {
  return _mm512_cmp_ps_mask(_mm512_loadu_ps(scores), _mm512_set1_ps(limit), _CMP_LE_OQ);
}

}  // namespace
}  // namespace jlindex

#include "loops.h"

const jlindex::Instructions* jlindex::avx512_instructions() {
  static constexpr Instructions instructions = instructions_named("avx512");
  return this_processor().runs_avx512() ? &instructions : nullptr;
}

#else
const jlindex::Instructions* jlindex::avx512_instructions() { return nullptr; }
#endif
