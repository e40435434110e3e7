// A matrix at one byte an entry: B ≈ mean·1ᵀ + diag(step)·(C − centre·1ᵀ), for codes C.
//
// A word holds the codes of four neighbouring lines at one position. Each entry is rounded up or
// down at random, with the odds that make the error's mean zero. The errors are then noise
// whatever the data, of variance step²/6 on average, and no structure is lost.
#pragma once

#include "dots.hpp"

namespace CORUTV_BUILD {

constexpr Index kStrip = 128;  // Lines that stay in cache between the two products.
constexpr Index kFloats = kLanes<float>;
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

// ⌊values·factor + u⌋, where u in [0, 1) is the top of the product of two random odd keys.
CORUTV_INLINE Words round_randomly(Vector<float> values, float factor, const Word* keys, Word key) {
  constexpr float kUnit = 1 << 16, kLimit = 256 * kUnit;  // The limit also replaces NaN.
  const auto scaled = larger(smaller(values * (factor * kUnit), splat(kLimit)), splat(-kLimit));
  const auto random = bits_as<SignedWords>(load<Word>(keys) * key >> 16);
  return bits_as<Words>((convert<int32_t>(scaled) + random) >> 16);
}

}  // namespace CORUTV_BUILD
