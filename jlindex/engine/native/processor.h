// Which instructions an x86-64 processor has, and its operating system lets a program use.
//
// `__builtin_cpu_supports` is not used: built by zig, it says no to everything.
#pragma once

#if defined(__x86_64__) && defined(__GNUC__)
#include <cpuid.h>

#include <cstdint>

namespace jlindex {

// What `cpuid` and `xgetbv` report. A leaf that the processor lacks is left at 0.
struct Processor {
  uint32_t leaf1_ecx = 0;
  uint32_t leaf7_ebx = 0;
  uint32_t leaf7_ecx = 0;
  uint32_t saved_registers = 0;  // XCR0: those that the system keeps when it switches threads

  // With POPCNT, FMA and F16C, which compilers take to come with it or with AVX-512.
  bool runs_avx2() const {
    constexpr uint32_t kXmmAndYmm = 0b110;
    return has_all(saved_registers, kXmmAndYmm) &&
           has_all(leaf1_ecx, bit_AVX | bit_POPCNT | bit_FMA | bit_F16C) &&
           has_all(leaf7_ebx, bit_AVX2);
  }

  bool runs_avx512() const {
    constexpr uint32_t kMasksAndZmm = 0b1110'0000;
    return runs_avx2() && has_all(saved_registers, kMasksAndZmm) &&
           has_all(leaf7_ebx, bit_AVX512F | bit_AVX512BW | bit_AVX512VL | bit_AVX512DQ) &&
           has_all(leaf7_ecx, bit_AVX512VNNI);
  }

 private:
  static bool has_all(uint32_t bits, uint32_t wanted) { return (bits & wanted) == wanted; }
};

inline Processor read_processor() {
  Processor found;
  uint32_t eax, ebx, edx;
  __get_cpuid(1, &eax, &ebx, &found.leaf1_ecx, &edx);
  __get_cpuid_count(7, 0, &eax, &found.leaf7_ebx, &found.leaf7_ecx, &edx);
  if (found.leaf1_ecx & bit_OSXSAVE) {  // without it, `xgetbv` is an illegal instruction
    __asm__ volatile("xgetbv" : "=a"(found.saved_registers), "=d"(edx) : "c"(0));
  }
  return found;
}

// Read once, since in a virtual machine `cpuid` takes as long as a search.
inline const Processor& this_processor() {
  static const Processor found = read_processor();
  return found;
}

}  // namespace jlindex
#endif
