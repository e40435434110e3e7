// Matrix products on blocks that are in cache.
//
// Unlike BLAS, these read the left operand in place, can sum single precision into double, and
// fetch the caller's next block from memory while they multiply.
#pragma once

#include "tile.hpp"

namespace CORUTV_BUILD {

// Contiguous rows. The fields are those of `Rows` in `_kernels/split_sweep.py`.
template <class T>
struct Rows {
  T* data;
  Index rows, columns;

  Index size() const { return rows * columns; }
  Rows part(Index top, Index end) const { return {data + top * columns, end - top, columns}; }
};

// Spans of memory to prefetch, one after the other, a few bytes in each step of a tile.
struct Wanted {
  static constexpr Index kSpans = 3;
  Index starts[kSpans] = {}, ends[kSpans] = {}, pace = 0;

  template <class T>
  void set(Index span, Rows<T> rows) {
    starts[span] = address_of(rows.data);
    ends[span] = address_of(rows.data, rows.size());
  }

  struct Stream {
    Index address, pace;
  };

  Stream take(Index steps) {
    for (Index span = 0; span < kSpans; ++span) {
      if (starts[span] < ends[span]) {
        starts[span] += steps * pace;
        return {starts[span] - steps * pace, pace};
      }
    }
    return {address_of(this), 0};
  }
};

// kLower skips the tiles that lie wholly above the diagonal.
enum Flags : uint8_t { kPlain = 0, kAdd = 1, kTranspose = 2, kLower = 4 };

constexpr Index kProductRows = tile_rows(kMostRegisters);
// A packed panel this deep stays in the first-level cache.
constexpr Index kProductDepth = kRegisterBytes == 64 ? 128 : 256;

template <class Out, class T>
struct TileTask {
  Out* out;
  const T *left, *panel;
  Index out_stride, row_stride, step_stride, height, width, depth;
  bool add;
  Wanted::Stream upcoming;
};

template <Index Registers, class Out, class T>
CORUTV_INLINE void multiply_tile(const TileTask<Out, T> task) {
  const T* rows[kProductRows];
  CORUTV_UNROLL
  for (Index row = 0; row < kProductRows; ++row) {
    // Rows past the edge repeat the first, and are not stored.
    rows[row] = task.left + (row < task.height ? row : 0) * task.row_stride;
    prefetch(address_of(task.out, row * task.out_stride));
    prefetch(address_of(task.out, row * task.out_stride + Registers * kLanes<T> / 2));
    prefetch(address_of(task.out, row * task.out_stride + Registers * kLanes<T> - 1));
  }
  Tile<T, kProductRows, Registers> tile;
  for (Index step = 0; step < task.depth; ++step) {
    prefetch(task.upcoming.address + step * task.upcoming.pace);
    const T* factors = task.panel + step * kMostRegisters * kLanes<T>;
    tile.add([&](Index row) { return splat(rows[row][step * task.step_stride]); },
             [&](Index i) { return load<T>(factors + i * kLanes<T>); });
  }
  const auto output = [&](Out* target, auto sums) {
    task.add ? add_to(target, sums) : store(target, sums);
  };
  if (task.height >= kProductRows && task.width == Registers * kLanes<T>) {
    return tile.each(
        [&](Index i, Index j, auto sums) { output(task.out + i * task.out_stride + j, sums); });
  }
  T edge[kProductRows][Registers * kLanes<T>];
  tile.each([&](Index i, Index j, auto sums) { store(edge[i] + j, sums); });
  for (Index i = 0; i < smaller(task.height, kProductRows); ++i) {
    in_vectors<4>(0, task.width, [&](Index j, auto lanes) {
      output(task.out + i * task.out_stride + j, load<T, lanes.value>(edge[i] + j));
    });
  }
}

// out = left·right, as modified by the flags. `left` may have more columns than `right` has rows.
template <class Out, class T>
__attribute__((noinline)) void multiply(Rows<Out> out, Rows<T> left, Rows<T> right, Index flags,
                                        Wanted& wanted) {
  constexpr Index panel_width = kMostRegisters * kLanes<T>;
  alignas(kCacheLine) T panel[kProductDepth * panel_width];
  const bool transposed = (flags & kTranspose) != 0, lower = (flags & kLower) != 0;
  const Index row_stride = transposed ? 1 : left.columns;
  const Index step_stride = transposed ? left.columns : 1;
  const Index parts = larger<Index>(1, round_up(right.rows, kProductDepth) / kProductDepth);
  for (Index part = 0; part < parts; ++part) {
    const Index first = right.rows * part / parts, depth = right.rows * (part + 1) / parts - first;
    const bool add = part > 0 || (flags & kAdd) != 0;
    for (Index column = 0; column < out.columns; column += panel_width) {
      const Index full = smaller(panel_width, out.columns - column);
      if (full < panel_width) clear(panel, depth * panel_width);
      for (Index step = 0; step < depth; ++step) {
        const T* source = right.data + (first + step) * right.columns + column;
        T* target = panel + step * panel_width;
        if (full == panel_width) {
          __builtin_memcpy(target, source, sizeof(T) * panel_width);
        } else {
          __builtin_memcpy(target, source, sizeof(T) * full);
        }
      }
      const Index top = lower ? column / kProductRows * kProductRows : 0;
      for (Index row = top; row < out.rows; row += kProductRows) {
        const Index needed = round_up(row + kProductRows - column, kLanes<T>);
        const TileTask<Out, T> task{out.data + row * out.columns + column,
                                    left.data + row * row_stride + first * step_stride,
                                    panel,
                                    out.columns,
                                    row_stride,
                                    step_stride,
                                    out.rows - row,
                                    lower ? smaller(full, needed) : full,
                                    depth,
                                    add,
                                    wanted.take(depth)};
        with_registers(round_up(task.width, kLanes<T>) / kLanes<T>,
                       [&](auto count) { multiply_tile<count.value>(task); });
      }
    }
  }
}

}  // namespace CORUTV_BUILD
