// A matrix at one byte an entry: B ≈ mean·1ᵀ + diag(step)·(C − centre·1ᵀ), for codes C.
//
// A word holds the codes of four neighbouring lines at one position. Each entry is rounded up or
// down at random, with the odds that make the error's mean zero. The errors are then noise
// whatever the data, of variance step²/6 on average, and no structure is lost.
#pragma once

#include "dots.hpp"

namespace CORUTV_BUILD {

constexpr Index kStrip = 128;  // Lines that stay in cache between the two products.
constexpr Index kFloats = 16;
using Floats = Vector<float, kFloats>;
using Codes = Vector<Word, kFloats>;
constexpr float kLeastRange = 1e-30F;  // Its reciprocal must not overflow.

// What is known of each line. The spread is the sum of (code − centre)².
enum Fact : uint8_t { kStep, kMean, kCentre, kSpread };

// The fields are those of `Layout` in `_kernels/coded.py`.
struct Layout {
  Index height, pitch;  // Lines and positions, padded.
  float* facts;
  const Word *line_keys, *position_keys;

  float* fact(Fact name, Index line) const { return facts + name * height + line; }
};

template <class T>
CORUTV_INLINE Floats floats(const T* source) {
  return load<float, kFloats>(source);
}

// The low byte of ⌊values·factor + u⌋, for u in [0, 1) from the product of two random odd keys.
CORUTV_INLINE Codes round_randomly(Floats values, float factor, const Word* keys, Word key) {
  constexpr Word kFractionBits = 13;
  const auto fixed = bits_as<Codes>(values * (factor * (1U << kFractionBits)) + kToInteger);
  return (fixed + (load<Word, kFloats>(keys) * key >> (32 - kFractionBits))) >> kFractionBits & 255;
}

}  // namespace CORUTV_BUILD
