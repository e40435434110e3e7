// What the mean and the spread of each line, or of each position, follow from.
//
// Sums are taken about a pivot, the first entry that is not NaN. A large mean then cancels
// nothing, and the sums of a constant column are exactly zero.
#include "matrix.hpp"

namespace CORUTV_BUILD {
namespace {

constexpr Index kRun = 512, kLines = 4;  // What is read at once stays in the first-level cache.
enum Row : uint8_t { kPivot, kCount, kSum, kSquares, kSizes };

template <Index N>
struct Moments {
  Vector<double, N> pivot, count{}, sum{}, squares{}, sizes{};

  CORUTV_INLINE void add(Vector<double, N> values) {
    const Vector<double, N> zero{};
    const auto present = values == values;  // NOLINT(misc-redundant-expression)
    const auto deviation = present ? values - pivot : zero;
    count += present ? splat<double, N>(1) : zero;
    sum += deviation;
    squares += deviation * deviation;
    sizes += magnitude(deviation);
  }
};

void of_positions(const Matrix& matrix, double* out) {
  alignas(kCacheLine) double values[kLines * kRun];
  const Index pitch = matrix.length;
  for (Index start = 0; start < pitch; start += kRun) {
    const Index length = smaller(kRun, pitch - start);
    for (Index line = 0; line < matrix.lines; line += kLines) {
      const Index lines = smaller(kLines, matrix.lines - line);
      read(matrix, {line, lines, start, length}, values, kRun);
      in_vectors<kLanes<double>>(0, length, [&](Index i, auto lanes) {
        constexpr Index n = lanes.value;
        double* column = out + start + i;
        Moments<n> moments{load<double, n>(column)};
        for (Index row = 0; row < lines; ++row) {
          prefetch(matrix.address(line + kLines + row, start + i));
          const auto entries = load<double, n>(values + row * kRun + i);
          // NOLINTNEXTLINE(misc-redundant-expression)
          moments.pivot = moments.pivot == moments.pivot ? moments.pivot : entries;
          moments.add(entries);
        }
        store(column + kPivot * pitch, moments.pivot);
        add_to(column + kCount * pitch, moments.count);
        add_to(column + kSum * pitch, moments.sum);
        add_to(column + kSquares * pitch, moments.squares);
        add_to(column + kSizes * pitch, moments.sizes);
      });
    }
  }
}

void of_lines(const Matrix& matrix, double* out) {
  constexpr Index n = kLanes<double>;
  alignas(kCacheLine) double values[kRun];
  const Index pitch = matrix.lines;
  for (Index line = 0; line < pitch; ++line, ++out) {
    for (Index start = 0; start < matrix.length; start += kRun) {
      const Index length = smaller(kRun, matrix.length - start);
      read(matrix, {line, 1, start, length}, values, kRun);
      for (Index i = 0; i < length && __builtin_isnan(*out); ++i) *out = values[i];
      for (Index i = length; i % n != 0; ++i) values[i] = __builtin_nan("");
      Moments<n> moments{splat(*out)};
      for (Index i = 0; i < length; i += n) {
        prefetch(matrix.address(line, start + i + 2 * kRun));
        moments.add(load<double>(values + i));
      }
      out[kCount * pitch] += lane_sum(moments.count);
      out[kSum * pitch] += lane_sum(moments.sum);
      out[kSquares * pitch] += lane_sum(moments.squares);
      out[kSizes * pitch] += lane_sum(moments.sizes);
    }
  }
}

template <class I>
void of_stored(const Sparse& matrix, Index first, Index last, bool by_line, double* out) {
  const I* starts = static_cast<const I*>(matrix.starts);
  const I* indices = static_cast<const I*>(matrix.indices);
  alignas(kCacheLine) double values[kRun];
  for (Index line = first; line < last; ++line) {
    for (Index start = starts[line]; start < starts[line + 1]; start += kRun) {
      const Index length = smaller(kRun, starts[line + 1] - start);
      read(matrix.values, {0, 1, start, length}, values, 0);
      for (Index i = 0; i < length; ++i) {
        if (__builtin_isnan(values[i])) continue;
        double* sums = out + (by_line ? line : indices[start + i]) * (kSizes + 1);
        if (__builtin_isnan(sums[kPivot])) sums[kPivot] = values[i];
        const double deviation = values[i] - sums[kPivot];
        add_to(sums + kCount,
               Vector<double, 4>{1, deviation, deviation * deviation, magnitude(deviation)});
      }
    }
  }
}

}  // namespace

// Adds to the five rows of `out`, whose pivots start as NaN.
CORUTV_KERNEL(moments)(const Matrix* matrix, Index by_line, double* out) {
  (by_line != 0 ? of_lines : of_positions)(*matrix, out);
  return 0;
}

// The same five sums over the stored entries of some lines, as the columns of `out`.
CORUTV_KERNEL(sparse_moments)(const Sparse* matrix, Index first, Index last, Index by_line,
                              double* out) {
  const bool narrow = matrix->index_bytes == sizeof(int32_t);
  (narrow ? of_stored<int32_t> : of_stored<int64_t>)(*matrix, first, last, by_line != 0, out);
  return 0;
}

}  // namespace CORUTV_BUILD
