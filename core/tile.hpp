// The register tile, on which every matrix product runs.
#pragma once

#include "simd.hpp"

namespace CORUTV_BUILD {

struct MultiplyAdd {
  template <class V>
  CORUTV_INLINE V operator()(V sum, V left, V right) const {
    return sum + left * right;
  }
};

// Keeps a sum in its register and its place. Given the freedom, compilers interleave the steps of a
// tile until they run out of registers.
template <class V>
CORUTV_INLINE void pin([[maybe_unused]] V& sum) {
#if defined(__x86_64__) && !defined(CORUTV_WIDE)
  __asm__ volatile("" : "+v"(sum));
#endif
}

// Rows × Registers vectors of sums, which stay in registers over the depth of a product.
template <class T, Index Rows, Index Registers, class Accumulate = MultiplyAdd>
struct Tile {
  Vector<T> sums[Rows][Registers] = {};

  // One step of the depth: the outer product of the vectors left(row) and right(register).
  template <class Left, class Right>
  CORUTV_INLINE void add(Left left, Right right) {
    Vector<T> factors[Registers];
    CORUTV_UNROLL
    for (Index i = 0; i < Registers; ++i) factors[i] = right(i);
    CORUTV_UNROLL
    for (Index row = 0; row < Rows; ++row) {
      const Vector<T> entry = left(row);
      CORUTV_UNROLL
      for (Index i = 0; i < Registers; ++i) {
        sums[row][i] = Accumulate{}(sums[row][i], entry, factors[i]);
        pin(sums[row][i]);
      }
    }
  }

  // The usual step: a column whose entries are `stride` apart, times a contiguous row.
  CORUTV_INLINE void add(const T* column, Index stride, const T* row) {
    add([&](Index i) { return splat(column[i * stride]); },
        [&](Index i) { return load<T>(row + i * kLanes<T>); });
  }

  // Calls visit(row, column, sums) for each register.
  template <class Visit>
  CORUTV_INLINE void each(Visit visit) const {
    CORUTV_UNROLL
    for (Index row = 0; row < Rows; ++row) {
      CORUTV_UNROLL
      for (Index i = 0; i < Registers; ++i) visit(row, i * kLanes<T>, sums[row][i]);
    }
  }
};

constexpr Index kMostRegisters = 3;

// The sums, a row of the right factor and a broadcast must fit the registers, and eight sums or
// more hide the latency of a multiply-add.
constexpr Index tile_rows(Index registers) { return kRegisterCount / (registers == 1 ? 2 : 4); }

// Calls visit(Constant<registers>) for a number of registers that is known only at run time.
template <class Visit>
CORUTV_INLINE void with_registers(Index registers, Visit visit) {
  if (registers == 1) {
    visit(Constant<1>{});
  } else if (registers == 2) {
    visit(Constant<2>{});
  } else {
    visit(Constant<kMostRegisters>{});
  }
}

}  // namespace CORUTV_BUILD
