// Which builds this processor can run. This file alone is compiled once, for the baseline.
#include "simd.hpp"

#ifdef __x86_64__
#include <cpuid.h>

namespace {

bool has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

// The registers that the system saves when it switches tasks.
unsigned saved_registers() {
  unsigned low = 0, high = 0;
  __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
  return low;
}

const char* builds() {
  constexpr unsigned kAvxRegisters = 0x06, kAvx512Registers = 0xE6;
  unsigned a = 0, b = 0, c = 0, d = 0;
  if (__get_cpuid(1, &a, &b, &c, &d) == 0 || !has_all(c, bit_OSXSAVE | bit_AVX | bit_FMA) ||
      __get_cpuid_count(7, 0, &a, &b, &c, &d) == 0 || !has_all(b, bit_AVX2) ||
      !has_all(saved_registers(), kAvxRegisters)) {
    return "baseline";
  }
  if (!has_all(b, bit_AVX512F | bit_AVX512BW | bit_AVX512DQ | bit_AVX512VL) ||
      !has_all(saved_registers(), kAvx512Registers)) {
    return "baseline avx2";
  }
  return has_all(c, bit_AVX512VNNI) ? "baseline avx2 avx512 avx512vnni" : "baseline avx2 avx512";
}

}  // namespace
#endif

// Their names, the fastest last.
CORUTV_EXPORT const char* corutv_builds() {
#if defined(__x86_64__)
  return builds();
#elif defined(__aarch64__)
  return "neon";
#else
  return "baseline";
#endif
}

// The digest of the sources that this binary was built from.
CORUTV_EXPORT const char* corutv_digest() { return CORUTV_DIGEST; }
