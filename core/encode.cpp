// Rounding the lines of a matrix to codes.
#include "codes.hpp"
#include "matrix.hpp"

namespace CORUTV_BUILD {
namespace {

constexpr Index kRun = 1024;  // Sums run this far in float32, then continue in float64.

struct Survey {
  float low = 0, inverse_step = 0;
  double energy = 0;
};

// Reads a line into `values`, and records its facts.
Survey survey(const Matrix& matrix, const Layout& layout, Index line, float* values) {
  const Index length = matrix.length, whole = length - length % kFloats;
  read(matrix, {line, 1, 0, length}, values, 0);
  auto lows = floats(values + length - kFloats), highs = lows;
  double total = 0, energy = 0;
  for (Index start = 0; start < whole; start += kRun) {
    Floats sums{}, squares{};
    for (Index i = start; i < smaller(start + kRun, whole); i += kFloats) {
      prefetch(matrix.address(line + 4, i / 2));
      const auto entries = floats(values + i);
      lows = smaller(entries, lows);
      highs = larger(entries, highs);
      sums += entries;
      squares += entries * entries;
    }
    total += lane_sum(sums);
    energy += lane_sum(squares);
  }
  for (Index i = whole; i < length; ++i) {
    total += values[i];
    energy += static_cast<double>(values[i]) * values[i];
  }
  const auto count = static_cast<double>(length);
  const double low = lane_min(lows), mean = total / count, step = (lane_max(highs) - low) / 254.9;
  const auto record = [&](Fact name, double value) {
    *layout.fact(name, line) = static_cast<float>(value);
  };
  record(kMean, mean);
  if (!(step > kLeastRange)) return {0, 0, energy};
  // The difference cancels if the mean is large, but the range bounds it on both sides.
  const double spread = (energy - total * mean) / (step * step);
  record(kSpread, smaller(larger(spread, 255.0 * 255 / 2), 128.0 * 128 * count));
  record(kStep, step);
  record(kCentre, (mean - low) / step);
  return {static_cast<float>(low), static_cast<float>(1 / step), energy};
}

}  // namespace

// Fills the words and facts of the strip from line `top`, and returns its energy. `scratch` holds
// four padded lines. Codes beyond the matrix are arbitrary: they meet only zeros.
CORUTV_KERNEL(encode_strip)(const Matrix* source, const Layout* codes, Index top, Word* words,
                            float* scratch) {
  const Matrix matrix = *source;
  const Layout layout = *codes;
  const Index end = smaller(top + kStrip, matrix.lines);
  double energy = 0;
  for (Index first = top; first < end; first += 4, words += layout.pitch) {
    Survey lines[4];
    for (Index place = 0; place < smaller<Index>(4, end - first); ++place) {
      lines[place] = survey(matrix, layout, first + place, scratch + place * layout.pitch);
      energy += lines[place].energy;
    }
    for (Index i = 0; i < matrix.length; i += kFloats) {
      Codes word{};
      CORUTV_UNROLL
      for (Index place = 0; place < 4; ++place) {
        prefetch(matrix.address(first + place + 4, (matrix.length + i) / 2));
        const auto values = floats(scratch + place * layout.pitch + i) - lines[place].low;
        const Codes code =
            round_randomly(values, lines[place].inverse_step, layout.position_keys + i,
                           layout.line_keys[first + place]);
        word += code << static_cast<Word>(8 * place);
      }
      store(words + i, word);
    }
  }
  return energy;
}

}  // namespace CORUTV_BUILD
