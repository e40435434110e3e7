// Sums of products of short integers within each 32-bit word. Only these need intrinsics.
#pragma once

#include "simd.hpp"

#if defined(__x86_64__) && !defined(CORUTV_WIDE)
#include <immintrin.h>
#if defined(__AVX512BW__)
#define CORUTV_X86(name, ...) bits_as<Words>(_mm512_##name(__VA_ARGS__))
#elif defined(__AVX2__)
#define CORUTV_X86(name, ...) bits_as<Words>(_mm256_##name(__VA_ARGS__))
#else
#define CORUTV_X86(name, ...) bits_as<Words>(_mm_##name(__VA_ARGS__))
#endif
#endif

namespace CORUTV_BUILD {

using Word = uint32_t;  // Unsigned, so that sums over data with NaN in it may wrap.
using Words = Vector<Word>;
using SignedWords = Vector<int32_t>;

// Adding 1.5·2²³ leaves the nearest integer in the low 22 bits of a float.
constexpr float kToInteger = 12582912.F;

// How many times the rate of float32 the products run at; 0 where they are no faster.
#if defined(__AVX512VNNI__)
constexpr Index kByteGain = 4, kPairGain = 2;
#elif defined(__AVX2__)
constexpr Index kByteGain = 2, kPairGain = 2;
#else
constexpr Index kByteGain = 0, kPairGain = 0;
#endif
// Without VNNI two products with codes are added in 16 bits, which must not saturate.
constexpr float kLargestByte = kByteGain == 2 ? 64 : 127;

// NOLINTBEGIN(portability-simd-intrinsics)
CORUTV_INLINE Vector<long long> operand(Words words) { return bits_as<Vector<long long>>(words); }

// Bits `from` to `from + count` of each word, as a signed number.
CORUTV_INLINE Words signed_field(Words words, int from, int count) {
  return bits_as<Words>(bits_as<SignedWords>(words << (32 - from - count)) >> (32 - count));
}

// Two signed 16-bit numbers by two.
struct DotOfPairs {
  CORUTV_INLINE Words operator()(Words sum, Words left, Words right) const {
#if defined(CORUTV_X86) && defined(__AVX512VNNI__)
    // Given the intrinsic, clang splits it in two, to shorten a latency that the tile hides.
    __asm__("vpdpwssd %2, %1, %0" : "+v"(sum) : "v"(left), "v"(right));
    return sum;
#elif defined(CORUTV_X86)
    return sum + CORUTV_X86(madd_epi16, operand(left), operand(right));
#else
    return sum + signed_field(left, 0, 16) * signed_field(right, 0, 16) +
           signed_field(left, 16, 16) * signed_field(right, 16, 16);
#endif
  }
};

// Four signed bytes by four unsigned codes.
struct DotOfBytes {
  CORUTV_INLINE Words operator()(Words sum, Words bytes, Words codes) const {
#if defined(CORUTV_X86) && defined(__AVX512VNNI__)
    return CORUTV_X86(dpbusd_epi32, operand(sum), operand(codes), operand(bytes));
#elif defined(CORUTV_X86) && defined(__AVX2__)
    const Words pairs = CORUTV_X86(maddubs_epi16, operand(codes), operand(bytes));
    return DotOfPairs{}(sum, pairs, splat<Word>(0x10001));
#else
    for (int bit = 0; bit < 32; bit += 8) {
      sum += signed_field(bytes, bit, 8) * (codes >> bit & 255);
    }
    return sum;
#endif
  }
};
// NOLINTEND(portability-simd-intrinsics)

}  // namespace CORUTV_BUILD
