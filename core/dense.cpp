// A·X, Aᵀ·Y and the fused Aᵀ(A·X) for a dense matrix, reading it once.
//
// A is cut into strips of rows, and a strip into patches that fit the first-level cache. A patch
// is packed with zeros beyond the edges, so tiles see no ragged edge and no power-of-two stride.
// The fused sweep is pipelined: a patch of the last strip is multiplied into Z just before its
// place is taken by a patch of this one, which keeps memory busy during both products.
#include "matrix.hpp"
#include "tile.hpp"

namespace CORUTV_BUILD {
namespace {

constexpr Index kLine = 64, kLines = 32, kPatch = kLine * kLines;  // 16 KiB of float64.
// Entries of the patch in one turn of a tile's loop. With fewer, the instructions for counting
// and prefetching crowd out the arithmetic.
constexpr Index kTurn = 16;
constexpr Index kPatchesAhead = 3;  // Far enough to cover the latency of memory.
constexpr Index kPatchesDown = 16;  // A run of a page or more in each column.

// Prefetches a patch at an even pace: in a burst, the requests would stall the products.
class Upcoming {
 public:
  Upcoming(const Matrix& matrix, Index products) : line_bytes_(matrix.stride * matrix.itemsize) {
    const Index pairs = round_up(kLine * matrix.itemsize, kPair) / kPair;
    while (Index{1} << shift_ < pairs) ++shift_;
    last_ = kLines * pairs - 1;
    pace_ = smaller(kWhole, pairs * kTurn * kWhole / (kLine * products) + 1);
  }

  void start(Index address) {
    address_ = address;
    fetched_ = 0;
  }

  CORUTV_INLINE void turn() {
    const Index pair = smaller(fetched_ >> kFractionBits, last_), line = pair >> shift_;
    const Index address = address_ + line * line_bytes_ + (pair - (line << shift_)) * kPair;
    prefetch(address);
    prefetch(address + kCacheLine);
    fetched_ += pace_;
  }

 private:
  static constexpr Index kPair = 2 * kCacheLine, kFractionBits = 8, kWhole = 1 << kFractionBits;
  Index line_bytes_, shift_ = 0, last_, pace_, address_ = 0, fetched_ = 0;
};

// out += P·thin on some registers of columns, for the patch P or its transpose.
template <Index Registers, bool kTransposed, class T>
__attribute__((noinline)) void multiply_panel(T* out, const T* patch, const T* thin, Index width,
                                              Upcoming& shared) {
  constexpr Index rows = tile_rows(Registers), steps = kTurn / rows;
  constexpr Index height = kTransposed ? kLine : kLines, depth = kPatch / height;
  constexpr Index row_stride = kTransposed ? 1 : kLine, step_stride = kLine / row_stride;
  Upcoming upcoming = shared;
  for (Index top = 0; top < height; top += rows) {
    // Summing from zero and adding once keeps rounding error to that of a blocked sum.
    Tile<T, rows, Registers> tile;
    const T* column = patch + top * row_stride;
    const T* row = thin;
    _Pragma("GCC unroll 1") for (Index first = 0; first < depth; first += steps) {
      upcoming.turn();
      CORUTV_UNROLL
      for (Index step = 0; step < steps; ++step, column += step_stride, row += width) {
        tile.add(column, row_stride, row);
      }
    }
    tile.each([&](Index i, Index j, auto sums) { add_to(out + (top + i) * width + j, sums); });
  }
  shared = upcoming;
}

template <class T>
void multiply_patch(T* out, const T* patch, bool transposed, const T* thin, Index width,
                    Upcoming& upcoming) {
  for (Index column = 0; column < width;) {
    const Index left = (width - column) / kLanes<T>;
    const Index registers = left == 4 ? 2 : smaller(left, kMostRegisters);
    with_registers(registers, [&](auto count) {
      constexpr Index n = count.value;
      const auto panel = transposed ? multiply_panel<n, true, T> : multiply_panel<n, false, T>;
      panel(out + column, patch, thin + column, width, upcoming);
    });
    column += registers * kLanes<T>;
  }
}

template <class T>
double energy_of(const T* patch) {
  Vector<T, 4 * kLanes<T>> sums{};
  for (Index i = 0; i < kPatch; i += 4 * kLanes<T>) {
    const auto values = load<T, 4 * kLanes<T>>(patch + i);
    sums += values * values;
  }
  return lane_sum(sums);
}

template <class T>
double sweep(const Matrix& matrix, bool by_columns, Index first, Index last, bool measure,
             Index width, const T* x, T* y, T* z, T* strip) {
  const Index height = by_columns ? kLine : kLines, span = kPatch / height;
  const Index columns = by_columns ? matrix.lines : matrix.length;
  const bool forward = x != nullptr, fused = forward && z != nullptr;
  const auto rows_of_y = [&](Index top) { return y + (fused ? top % (2 * height) : top) * width; };
  const auto window = [&](Index top, Index left) {
    const Index rows = smaller(height, last - top), count = smaller(span, columns - left);
    return by_columns ? Window{left, count, top, rows} : Window{top, rows, left, count};
  };
  const Index panels = round_up(width / kLanes<T>, kMostRegisters) / kMostRegisters;
  Upcoming upcoming(matrix, fused ? 2 * panels : panels);
  // Patches go across a strip, unless the storage runs down and nothing ties them to their strip.
  const Index run = by_columns && !fused ? kPatchesDown : 1;
  struct Place {
    Index top, left, down;
  };
  const auto advance = [&](Place& place) {
    place.top += height;
    if (++place.down < run && place.top < last) return;
    place.left += span;
    place = place.left < columns ? Place{place.top - place.down * height, place.left, 0}
                                 : Place{place.top, 0, 0};
  };
  Place place{first, 0, 0}, ahead = place;
  for (Index i = 0; i < kPatchesAhead; ++i) advance(ahead);
  double energy = 0;
  for (; place.top < last + (fused ? height : 0); advance(place), advance(ahead)) {
    const Index top = place.top, left = place.left;
    T* patch = fused ? strip + left * height : strip;
    const Window next = window(ahead.top, ahead.left);
    upcoming.start(matrix.address(next.line, next.position));
    if (fused && top > first) {
      const T* previous = rows_of_y(top - height);
      multiply_patch(z + left * width, patch, !by_columns, previous, width, upcoming);
    }
    if (top >= last) continue;
    const Window here = window(top, left);
    if (here.lines * here.length < kPatch) clear(patch, kPatch);
    read(matrix, here, patch, kLine);
    if (measure) energy += energy_of(patch);
    if (forward) {
      if (left == 0) clear(rows_of_y(top), height * width);
      multiply_patch(rows_of_y(top), patch, by_columns, x + left * width, width, upcoming);
    } else {
      multiply_patch(z + left * width, patch, !by_columns, rows_of_y(top), width, upcoming);
    }
  }
  return energy;
}

}  // namespace

// For the rows from `first` to `last`: Y = A·X unless X is null, then Z += Aᵀ·Y unless Z is null.
// With both, Y has room for two strips. Returns ‖A‖²_F if `measure`.
CORUTV_KERNEL(sweep_dense)(const Matrix* matrix, Index by_columns, Index first, Index last,
                           Index measure, Index precision, Index width, const void* x, void* y,
                           void* z, void* strip) {
  return in_precision(precision, [&](auto zero) {
    using T = decltype(zero);
    return sweep(*matrix, by_columns != 0, first, last, measure != 0, width,
                 static_cast<const T*>(x), static_cast<T*>(y), static_cast<T*>(z),
                 static_cast<T*>(strip));
  });
}

}  // namespace CORUTV_BUILD
