// A·X, Aᵀ·Y and the fused Aᵀ(A·X) for a CSR or CSC matrix with sorted indices.
//
// Thin factors are handled 8 or 16 columns at a time, so each stored entry costs one multiply-add
// of vectors on one or two cache lines.
#include "matrix.hpp"

namespace CORUTV_BUILD {
namespace {

constexpr Index kColumnsAhead = 8, kEntriesAhead = 32;

// Neighbouring entries of one line.
template <class T, class I, class V, Index kPanel>
struct Run {
  const I* indices;
  const V* values;
  Index count;

  CORUTV_INLINE T value(Index p) const { return static_cast<T>(values[p]); }

  // target += Σ value·thin[index]. Also prefetches the same rows of `later`.
  CORUTV_INLINE void gather(const T* thin, Index width, T* target, Index later) const {
    const auto term = [&](Index p) {
      const Index row = indices[p] * width;
      prefetch(later + row * static_cast<Index>(sizeof(T)));
      return load<T, kPanel>(thin + row);
    };
    Vector<T, kPanel> even{}, odd{};  // Two sums hide the latency of a multiply-add.
    for (Index p = 0; p + 1 < count; p += 2) {
      even += value(p) * term(p);
      odd += value(p + 1) * term(p + 1);
    }
    if (count % 2 != 0) even += value(count - 1) * term(count - 1);
    add_to(target, even + odd);
  }

  // thin[index] += value·source.
  CORUTV_INLINE void scatter(T* thin, Index width, const T* source) const {
    const auto factor = load<T, kPanel>(source);
    for (Index p = 0; p < count; ++p) add_to(thin + indices[p] * width, value(p) * factor);
  }
};

template <class T, class I, class V, Index kPanel>
struct Sweep {
  const Sparse& matrix;
  Index width;
  const T* x;
  T *y, *z;
  V* scratch;  // For a line's values, if they are integers; else null.
  const I* starts = static_cast<const I*>(matrix.starts);
  const I* indices = static_cast<const I*>(matrix.indices);
  bool fused = x != nullptr && z != nullptr;

  CORUTV_INLINE Run<T, I, V, kPanel> run(Index start, Index stop) const {
    if (scratch == nullptr) {
      return {indices + start, static_cast<const V*>(matrix.values.data) + start, stop - start};
    }
    if (stop > start) read(matrix.values, {0, 1, start, stop - start}, scratch, 0);
    return {indices + start, scratch, stop - start};
  }

  void by_rows(Index top, Index bottom) const {
    for (Index row = top; row < bottom; ++row) {
      const auto entries = run(starts[row], starts[row + 1]);
      for (Index panel = 0; panel < width; panel += kPanel) {
        T* product = y + (fused ? panel : row * width + panel);
        if (fused) clear(product, kPanel);
        if (x != nullptr) {
          const Index later = fused ? address_of(z, panel) : address_of(x, panel + kPanel);
          entries.gather(x + panel, width, product, later);
        }
        if (z != nullptr) entries.scatter(z + panel, width, product);
      }
    }
  }

  // The first entry of a column that lies in this row or below it.
  Index find(Index column, Index row) const {
    Index start = starts[column], stop = row == 0 ? start : starts[column + 1];
    while (start < stop) {
      const Index middle = (start + stop) / 2;
      if (indices[middle] < row) {
        start = middle + 1;
      } else {
        stop = middle;
      }
    }
    return start;
  }

  // Runs are too short, and too far apart, for the processor to foresee.
  CORUTV_INLINE void prefetch_run(const Index* cursors, Index column) const {
    const Index start = cursors[smaller(column + kColumnsAhead, matrix.columns - 1)];
    for (Index p = start; p < start + kEntriesAhead; p += 8) {
      prefetch(address_of(indices, p));
      prefetch(matrix.values.address(0, p));
    }
  }

  // In bands of rows, which two cursors find in each column.
  void by_columns(Index top, Index bottom, Index height, Index* cursors) const {
    Index *from = cursors, *to = cursors + matrix.columns;
    for (Index column = 0; column < matrix.columns; ++column) from[column] = find(column, top);
    for (; top < bottom; top += height) {
      const Index end_row = smaller(top + height, bottom);
      T* band = fused ? y - top * width : y;
      if (fused) clear(y, (end_row - top) * width);
      for (Index column = 0; column < matrix.columns; ++column) {
        prefetch_run(from, column);
        Index stop = from[column];
        const Index end = starts[column + 1];
        while (stop + 8 < end && indices[stop + 8] < end_row) stop += 8;
        while (stop < end && indices[stop] < end_row) ++stop;
        to[column] = stop;
        if (x == nullptr) continue;
        const auto entries = run(from[column], stop);
        for (Index panel = 0; panel < width; panel += kPanel) {
          entries.scatter(band + panel, width, x + column * width + panel);
        }
      }
      for (Index column = 0; z != nullptr && column < matrix.columns; ++column) {
        prefetch_run(from, column);
        const auto entries = run(from[column], to[column]);
        for (Index panel = 0; panel < width; panel += kPanel) {
          entries.gather(band + panel, width, z + column * width + panel, address_of(band, panel));
        }
      }
      Index* const spent = from;
      from = to;
      to = spent;
    }
  }
};

}  // namespace

// For the rows from `top` to `bottom`: Y += A·X unless X is null, then Z += Aᵀ·Y unless Z is null.
// With both, Y is one row of a CSR matrix, or a band of `height` rows of a CSC one.
CORUTV_KERNEL(sweep_sparse)(const Sparse* sparse, Index top, Index bottom, Index height,
                            Index precision, Index width, const void* x, void* y, void* z,
                            void* scratch, Index* cursors) {
  const Sparse& matrix = *sparse;
  in_precision(precision, [&](auto zero) {
    using T = decltype(zero);
    in_precision(scratch == nullptr ? matrix.values.itemsize : precision, [&](auto value) {
      using V = decltype(value);
      const auto sweep_with = [&](auto index, auto panel) {
        const Sweep<T, decltype(index), V, panel.value> sweep{matrix,
                                                              width,
                                                              static_cast<const T*>(x),
                                                              static_cast<T*>(y),
                                                              static_cast<T*>(z),
                                                              static_cast<V*>(scratch)};
        if (matrix.by_columns != 0) return sweep.by_columns(top, bottom, height, cursors);
        sweep.by_rows(top, bottom);
      };
      const auto in_panels = [&](auto index) {
        width == 8 ? sweep_with(index, Constant<8>{}) : sweep_with(index, Constant<16>{});
      };
      matrix.index_bytes == sizeof(int32_t) ? in_panels(int32_t{}) : in_panels(int64_t{});
    });
  });
  return 0;
}

}  // namespace CORUTV_BUILD
