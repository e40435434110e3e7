// The evidence at each pixel that something stands in front of the background.
//
// `_kernels/vision_evidence.py` says what the planes and the weights mean.
#include "vision.hpp"

namespace CORUTV_BUILD {

struct Weights {  // NOLINT(misc-use-internal-linkage): a kernel takes it.
  float tint, most_odds, texture, soft_loss, glare, loss_odds, most_loss_odds;
  float hard_loss, hard_odds, umbra, penumbra, least_bond, bond, crowding;
};

namespace {

enum Tolerance : uint8_t { kBrightness, kColour, kDetail, kEdge };
enum Feature : uint8_t { kSeen, kExpected, kStain, kAcross, kDown, kInherited };
enum Verdict : uint8_t { kOdds, kLeftBond, kUpperBond, kDistance, kNovelty };

// The levels of a row in the frame and the background, and the change that no gain explains.
template <Index Channels>
void compare_colours(const float* __restrict frame, const float* __restrict background, Index size,
                     Index width, float unit, float dark, float* __restrict seen,
                     float* __restrict expected, float* __restrict stain) {
  const float share = unit / Channels, lift = dark / unit;
  for (Index x = 0; x < width; ++x) {
    float now = 0, before = 0, rest = 0;
    for (Index c = 0; c < Channels; ++c) now += frame[c * size + x] + lift;
    for (Index c = 0; c < Channels; ++c) before += background[c * size + x] + lift;
    const float ratio = now / before;
    for (Index c = 0; c < Channels; ++c) {
      rest += square(frame[c * size + x] + lift - ratio * (background[c * size + x] + lift));
    }
    seen[x] = share * now;
    expected[x] = share * before;
    stain[x] = share * unit * rest;
  }
}

// Steps from the pixel `back` places before. A step is fresh as far as both the frame and the
// residual have it. It is inherited as far as the background has one in the same direction.
template <Index Channels>
void compare_steps(const float* __restrict frame, const float* __restrict background, Index size,
                   Index count, Index back, float unit, float* __restrict fresh,
                   float* __restrict inherited) {
  for (Index x = 0; x < count; ++x) {
    float now = 0, before = 0, shared = 0;
    for (Index c = 0; c < Channels; ++c) {
      const Index at = c * size + x;
      const float seen = frame[at] - frame[at - back];
      const float expected = background[at] - background[at - back];
      now += square(seen);
      before += square(expected);
      shared += seen * expected;
    }
    fresh[x] = unit * unit / Channels * larger(now + smaller(before - 2 * shared, 0.0F), 0.0F);
    // A cosine, which fades where the background's step is under a tenth of the frame's.
    inherited[x] +=
        fresh[x] * larger(shared, 0.0F) / (__builtin_sqrtf(now * before) + now / 10 + 1e-20F);
  }
}

// How far a pixel stands above the mean of its 3 × 3 square. Smooth shading has no such detail.
CORUTV_INLINE float detail(const float* at, Index width) {
  const auto three = [](const float* middle) { return middle[-1] + middle[0] + middle[1]; };
  return *at - (three(at - width) + three(at) + three(at + width)) * (1.0F / 9);
}

// From −1 at no difference, through 0 at the tolerance, towards `most`.
CORUTV_INLINE float odds_of(float squared_distance, float most) {
  return most * (squared_distance - 1) / (squared_distance + most);
}

}  // namespace

// Writes the six planes of `Feature`, in units of 1 / `unit`.
CORUTV_KERNEL(compare)(const float* frame, const float* background, Index channels, Index height,
                       Index width, double unit, double dark, float* features) {
  const Index size = height * width;
  const auto scale = static_cast<float>(unit);
  with_channels(channels, [&](auto count) {
    for (Index at = 0; at < size; at += width) {
      const auto row = [&](Feature feature) { return features + feature * size + at; };
      compare_colours<count.value>(frame + at, background + at, size, width, scale,
                                   static_cast<float>(dark), row(kSeen), row(kExpected),
                                   row(kStain));
      clear(row(kInherited), width);
      *row(kAcross) = 0;
      compare_steps<count.value>(frame + at + 1, background + at + 1, size, width - 1, 1, scale,
                                 row(kAcross) + 1, row(kInherited) + 1);
      // The first row steps from itself.
      compare_steps<count.value>(frame + at, background + at, size, width, smaller(at, width),
                                 scale, row(kDown), row(kInherited));
    }
  });
  return 0;
}

// Towards 1 where the frame's detail is not the background's under another light, towards −1 where
// it is, and 0 where both are flat and on the border.
CORUTV_KERNEL(texture)(const float* __restrict features, const float* __restrict tolerances,
                       Index height, Index width, float* __restrict out) {
  const Index size = height * width;
  const float *seen = features + kSeen * size, *expected = features + kExpected * size;
  clear(out, size);
  for (Index y = 1; y < height - 1; ++y) {
    for (Index i = y * width + 1; i < (y + 1) * width - 1; ++i) {
      const float now = detail(seen + i, width), noise = tolerances[kDetail * size + i];
      const float foreign = square(now - seen[i] / expected[i] * detail(expected + i, width));
      const float shown = square(now);
      out[i] = foreign / (foreign + shown / 5 + noise) - shown / (shown + 2 * foreign + noise);
    }
  }
  return 0;
}

// Writes the planes of `Verdict`. `textures` and the two `crowds` are local means, of `texture` and
// of the fresh steps.
CORUTV_KERNEL(weigh)(const float* __restrict features, const float* __restrict textures,
                     const float* __restrict crowds, const float* __restrict tolerances, Index size,
                     double looseness, double grain, const Weights* weights,
                     float* __restrict out) {
  const Weights w = *weights;
  const auto loose = static_cast<float>(looseness), rough = static_cast<float>(grain);
  for (Index i = 0; i < size; ++i) {
    const float seen = features[kSeen * size + i], expected = features[kExpected * size + i];
    const float change = square(seen - expected), loss = 1 - seen / expected;
    const float allowed = loose * tolerances[kColour * size + i] + square(w.tint) * change;
    const float colour = features[kStain * size + i] / allowed;
    const float distance = colour + change / (loose * tolerances[kBrightness * size + i]);
    const float soft = w.loss_odds * (larger(loss, -w.glare * loss) - w.soft_loss);
    const float stray = larger((loss - w.hard_loss) / w.umbra, (w.hard_loss - loss) / w.penumbra);
    const float shade = smaller(smaller(soft, w.most_loss_odds), w.hard_odds + square(stray));
    const float not_light = larger(odds_of(colour, w.most_odds), shade + w.texture * textures[i]);
    out[kOdds * size + i] = smaller(odds_of(distance, w.most_odds), not_light);
    out[kDistance * size + i] = __builtin_sqrtf(distance);
  }
  for (Index i = 0; i < size; ++i) {
    const float across = features[kAcross * size + i], down = features[kDown * size + i];
    const float noise = loose * tolerances[kEdge * size + i] + rough;
    const auto bond = [&](float step, float crowd) {
      const float usual = square(noise + w.crowding * crowd);
      return w.least_bond + w.bond * usual / (usual + square(step));
    };
    out[kLeftBond * size + i] = bond(across, crowds[i]);
    out[kUpperBond * size + i] = bond(down, crowds[size + i]);
    // An outline must account for the change inside it, as even a blurred one does in four pixels.
    const float owed = square((features[kSeen * size + i] - features[kExpected * size + i]) / 4);
    out[kNovelty * size + i] =
        (across + down - features[kInherited * size + i]) / (across + down + 2 * noise + owed);
  }
  return 0;
}

}  // namespace CORUTV_BUILD
