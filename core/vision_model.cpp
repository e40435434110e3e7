// A frame's background.
#include "simd.hpp"

namespace CORUTV_BUILD {

constexpr Index kStretch = 1024;  // Pixels at a time, so that the modes stay in cache.

// Backgrounds: the plate under a tone curve, plus modes, held between 0 and 1. A frame's
// coefficients are a gain for each channel, an offset, a bend, and one for each mode.
CORUTV_KERNEL(compose)(const float* plate, Index channels, Index size, const float* modes,
                       Index rank, const float* coefficients, Index count, float* backgrounds) {
  for (Index c = 0; c < channels; ++c) {
    for (Index start = c * size; start < (c + 1) * size; start += kStretch) {
      const Index stop = smaller(start + kStretch, (c + 1) * size);
      for (Index t = 0; t < count; ++t) {
        const float* own = coefficients + t * (channels + 2 + rank);
        const float offset = own[channels], bend = own[channels + 1], gain = 1 + own[c] + bend;
        in_vectors<2 * kLanes<float>>(start, stop, [&](Index i, auto lanes) {
          constexpr Index n = lanes.value;
          const auto base = load<float, n>(plate + i);
          auto value = offset + base * (gain - bend * base);
          for (Index k = 0; k < rank; ++k) {
            value += own[channels + 2 + k] * load<float, n>(modes + k * channels * size + i);
          }
          store(backgrounds + t * channels * size + i,
                smaller(larger(value, splat<float, n>(0)), splat<float, n>(1)));
        });
      }
    }
  }
  return 0;
}

}  // namespace CORUTV_BUILD
