// Regions of a picture: cutting them out, and joining and summing their runs of pixels.
#include "simd.hpp"

namespace CORUTV_BUILD {
namespace {

constexpr Index kRowsAtOnce = 6;  // A message waits for the last, so several rows take turns.

// What a pixel tells its neighbour: its own leaning, but no more than their bond is worth.
CORUTV_INLINE float message(float leaning, float bond) {
  return smaller(larger(leaning, -bond), bond);
}

void pass_row(const float* __restrict leanings, const float* __restrict received,
              const float* __restrict bonds, Index width, float* __restrict sent) {
  for (Index x = 0; x < width; ++x) sent[x] = message(leanings[x] + received[x], bonds[x]);
}

// Sets `heard` to what each pixel hears from above and from below. `carried` holds two rows.
void pass_along_columns(const float* leanings, const float* bonds, Index height, Index width,
                        float* heard, float* carried) {
  clear(heard, width);
  for (Index at = width; at < height * width; at += width) {
    pass_row(leanings + at - width, heard + at - width, bonds + at, width, heard + at);
  }
  float *received = carried, *sent = carried + width;
  clear(received, width);
  for (Index at = (height - 1) * width; at > 0; at -= width) {
    pass_row(leanings + at, received, bonds + at, width, sent);
    for (Index x = 0; x < width; ++x) heard[at - width + x] += sent[x];
    float* const spent = received;
    received = sent;
    sent = spent;
  }
}

// Sets `heard` to what each pixel of N rows hears from the left and from the right.
template <Index N>
void pass_along_rows(const float* __restrict leanings, const float* __restrict bonds, Index width,
                     float* __restrict heard) {
  float rightward[N] = {}, leftward[N] = {};
  for (Index row = 0; row < N; ++row) heard[row * width] = 0;
  for (Index x = 1; x < width; ++x) {
    CORUTV_UNROLL
    for (Index row = 0; row < N; ++row) {
      const Index at = row * width + x;
      heard[at] = rightward[row] = message(leanings[at - 1] + rightward[row], bonds[at]);
    }
  }
  for (Index x = width - 1; x > 0; --x) {
    CORUTV_UNROLL
    for (Index row = 0; row < N; ++row) {
      const Index at = row * width + x;
      heard[at - 1] += leftward[row] = message(leanings[at] + leftward[row], bonds[at]);
    }
  }
}

Index root_of(const Index* parents, Index run) {
  while (parents[run] != run) run = parents[run];
  return run;
}

}  // namespace

// Min-sum belief propagation for two labels on a grid, by turns along columns and along rows.
// `bonds` has two planes: to the pixel on the left, and to the one above. `scratch` holds two
// planes and two rows.
CORUTV_KERNEL(cut)(const float* odds, const float* bonds, Index height, Index width, Index rounds,
                   bool* mask, float* scratch) {
  const Index size = height * width;
  float *leanings = scratch, *heard = scratch + size;
  clear(heard, size);
  const auto listen = [&] {
    for (Index i = 0; i < size; ++i) leanings[i] = odds[i] + heard[i];
  };
  for (Index round = 0; round < rounds; ++round) {
    listen();
    pass_along_columns(leanings, bonds + size, height, width, heard, heard + size);
    listen();
    in_vectors<kRowsAtOnce>(0, height, [&](Index y, auto rows) {
      pass_along_rows<rows.value>(leanings + y * width, bonds + y * width, width,
                                  heard + y * width);
    });
  }
  for (Index i = 0; i < size; ++i) mask[i] = leanings[i] + heard[i] > 0;
  return 0;
}

// Joins runs that overlap in rows `stride` apart, numbers the regions, and returns their count.
// `edges` holds the start and the stop of each run, in order.
CORUTV_KERNEL(label_runs)(const Index* edges, Index runs, Index stride, Index* parents) {
  Index first = 0, count = 0;
  for (Index run = 0; run < runs; ++run) {
    parents[run] = run;
    while (first < run && edges[2 * first + 1] <= edges[2 * run] - stride) ++first;
    for (Index above = first; above < run && edges[2 * above] < edges[2 * run + 1] - stride;
         ++above) {
      const Index one = root_of(parents, run), other = root_of(parents, above);
      parents[one] = parents[other] = parents[run] = parents[above] = smaller(one, other);
    }
  }
  // A parent precedes its children, so it is numbered already.
  for (Index run = 0; run < runs; ++run) {
    parents[run] = parents[run] == run ? count++ : parents[parents[run]];
  }
  return static_cast<double>(count);
}

// For each run, the sum of the values that are counted, and then their number.
CORUTV_KERNEL(sum_runs)(const Index* edges, Index runs, const float* values, const uint8_t* counted,
                        double* out) {
  for (Index run = 0; run < runs; ++run) {
    double total = 0;
    Index count = 0;
    for (Index i = edges[2 * run]; i < edges[2 * run + 1]; ++i) {
      total += counted[i] != 0 ? values[i] : 0;
      count += counted[i] != 0 ? 1 : 0;
    }
    out[run] = total;
    out[runs + run] = static_cast<double>(count);
  }
  return 0;
}

}  // namespace CORUTV_BUILD
