// The elementwise work of robust PCA, on blocks that are still in cache.
//
// NaN in M marks a missing entry. M may be more precise than the working matrices.
#pragma once

#include "simd.hpp"

namespace CORUTV_BUILD {

enum Total : uint8_t { kResidual, kChange, kMultiplier, kOutliers, kTotals };

template <class V>
CORUTV_INLINE V zero_if_missing(V values) {
  return values == values ? values : V{};  // NOLINT(misc-redundant-expression)
}

// One ALM step for S and the multiplier Y, both of which follow from one clip.
//
// `clipped` holds μ⁻¹Y for the last μ, and `target` the matrix M − S + μ⁻¹Y that L was thresholded
// from. The totals are ‖M − L − S‖², ‖S − S_last‖², ‖μ⁻¹Y‖² and the number of non-zeros in S.
template <class T>
struct AlmStep {
  T bound, behind, ahead;  // λ/μ, μ_last/μ and μ/μ_next.

  template <class V>
  CORUTV_INLINE void operator()(V excess, V low, V& target, V& clipped, V* totals) const {
    const V zero{}, multiplier = clipped * behind;
    excess = zero_if_missing(excess + multiplier);
    clipped = larger(smaller(excess, bound - zero), -bound - zero);
    const V residual = clipped - multiplier, step = target - low - clipped;
    target = low + (residual + clipped * ahead);
    totals[kResidual] += residual * residual;
    totals[kChange] += step * step;
    totals[kMultiplier] += clipped * clipped;
    totals[kOutliers] += clipped != excess ? 1 - zero : zero;
  }
};

// One gradient step on a loss that is quadratic up to a bound, and linear or flat beyond it.
//
// The totals are the squared residual within the bound, the squared change of `target`, and the
// number of entries beyond the bound.
template <class T>
struct RefitStep {
  T bound, slope, length;  // The slope beyond the bound is relative to the slope at it.

  template <class V>
  CORUTV_INLINE void operator()(V excess, V low, V& target, V& clipped, V* totals) const {
    const V zero{};
    excess = zero_if_missing(excess);
    clipped = larger(smaller(excess, bound - zero), -bound - zero);
    const auto outlier = clipped != excess;
    const V updated = low + length * (outlier ? clipped * slope : clipped);
    totals[kResidual] += outlier ? zero : clipped * clipped;
    totals[kChange] += (updated - target) * (updated - target);
    totals[kOutliers] += outlier ? 1 - zero : zero;
    target = updated;
  }
};

template <class Step, class Observed, class T>
__attribute__((noinline)) void update(Step step, Index size, const Observed* observed, const T* low,
                                      T* target, T* clipped, double* totals) {
  constexpr Index kRun = 2048;  // Sums run this far in the working precision.
  const auto advance = [&](Index start, Index stop, auto lanes) {
    constexpr Index n = lanes.value;
    Vector<T, n> sums[kTotals] = {};
    for (Index i = start; i < stop; i += n) {
      const auto rebuilt = load<T, n>(low + i);
      const auto excess = convert<T>(load<Observed, n>(observed + i) - convert<Observed>(rebuilt));
      auto next = load<T, n>(target + i), clip = load<T, n>(clipped + i);
      step(excess, rebuilt, next, clip, sums);
      store(target + i, next);
      store(clipped + i, clip);
    }
    for (Index total = 0; total < kTotals; ++total) totals[total] += lane_sum(sums[total]);
  };
  const Index whole = size - size % kLanes<T>;
  for (Index start = 0; start < whole; start += kRun) {
    advance(start, smaller(start + kRun, whole), Constant<kLanes<T>>{});
  }
  advance(whole, size, Constant<1>{});
}

}  // namespace CORUTV_BUILD
