// A frame's background: the low-rank model, and the light that falls on it.
#include "vision.hpp"

namespace CORUTV_BUILD {
namespace {

constexpr Index kStretch = 1024;  // Pixels at a time, so that the modes stay in cache.
constexpr Index kCell = 8;

// Fills a row of pixels, from half a cell before the first, between two rows of cells.
void interpolate_row(const float* above, const float* below, float share, Index cells, float* out) {
  const Vector<float, kCell> steps = (Vector<float, kCell>{0, 1, 2, 3, 4, 5, 6, 7} + 0.5F) / kCell;
  float left = above[0] + share * (below[0] - above[0]);
  for (Index cell = 0; cell <= cells; ++cell) {
    const Index at = smaller(cell, cells - 1);
    const float right = above[at] + share * (below[at] - above[at]);
    store(out + cell * kCell, left + steps * (right - left));
    left = right;
  }
}

template <Index Channels>
void relight_row(const float* frame, const float* gains, Index size, Index pitch, Index width,
                 float dark, float plain, float* background) {
  in_vectors<kLanes<float>>(0, width, [&](Index x, auto lanes) {
    constexpr Index n = lanes.value;
    Vector<float, n> before[Channels], after[Channels], old_miss{}, new_miss{}, level{};
    for (Index c = 0; c < Channels; ++c) {
      const auto seen = load<float, n>(frame + c * size + x);
      before[c] = load<float, n>(background + c * size + x);
      const auto lit = (before[c] + dark) * load<float, n>(gains + c * pitch + x) - dark;
      after[c] = smaller(larger(lit, splat<float, n>(0)), splat<float, n>(1));
      old_miss += square(seen - before[c]);
      new_miss += square(seen - after[c]);
      level += square(before[c] + dark);
    }
    const auto unlit = new_miss > 4 * old_miss + square(plain) * level;
    for (Index c = 0; c < Channels; ++c) {
      store(background + c * size + x, unlit ? before[c] : after[c]);
    }
  });
}

}  // namespace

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

// Multiplies a background by gains that are given at the centres of cells, except where the frame
// shows it as it was. For each channel, `rows` holds a row of whole cells and one cell more.
CORUTV_KERNEL(relight)(const float* frame, Index channels, Index height, Index width,
                       const float* gains, double dark, double plain, float* background,
                       float* rows) {
  const Index size = height * width, across = round_up(width, kCell) / kCell;
  const Index down = round_up(height, kCell) / kCell, pitch = (across + 1) * kCell;
  for (Index y = 0; y < height; ++y) {
    const Index above = larger<Index>(y - kCell / 2, 0) / kCell;
    const Index below = smaller((y + kCell / 2) / kCell, down - 1);
    const float share = (static_cast<float>((y + kCell / 2) % kCell) + 0.5F) / kCell;
    for (Index c = 0; c < channels; ++c) {
      const float* plane = gains + c * down * across;
      interpolate_row(plane + above * across, plane + below * across, share, across,
                      rows + c * pitch);
    }
    with_channels(channels, [&](auto count) {
      relight_row<count.value>(frame + y * width, rows + kCell / 2, size, pitch, width,
                               static_cast<float>(dark), static_cast<float>(plain),
                               background + y * width);
    });
  }
  return 0;
}

}  // namespace CORUTV_BUILD
