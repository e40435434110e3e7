// The Gram matrix AᵀA from products of 16-bit integers, at up to twice the rate of float32.
//
// In a panel of rows, each column is scaled to the same length and rounded. By Cauchy–Schwarz no
// sum then overflows, and the rounding error is the same small share of every column.
#include "dots.hpp"
#include "matrix.hpp"
#include "tile.hpp"

namespace CORUTV_BUILD {
namespace {

constexpr Index kSteps = 256, kDepth = 2 * kSteps;  // A word holds the entries of two rows.
constexpr Index kRows = kRegisterCount / 4, kRegisters = 2, kWidth = kRegisters * kLanes<Word>;
// The extra line spreads blocks of columns over the sets of the cache.
constexpr Index kBlock = kSteps * kWidth + kCacheLine / sizeof(Word);
constexpr Index kFloats = kLanes<float>;
constexpr float kColumnLength = 32700;  // Rounding cannot take an entry beyond 2¹⁵.
constexpr float kLeastEnergy = 1e-30F;  // Smaller sums have lost squares to underflow.

// The step that a column of this energy is rounded to, and its reciprocal. NaN stays NaN.
void choose_step(float energy, float* step, float* inverse) {
  *step = energy < kLeastEnergy ? 0 : __builtin_sqrtf(energy) / kColumnLength;
  *inverse = energy < kLeastEnergy ? 0 : 1 / *step;
}

CORUTV_INLINE Words pair_up(const float* low, const float* high, Vector<float> inverse) {
  const auto rounded = [&](const float* values) {
    return bits_as<Words>(load<float>(values) * inverse + kToInteger);
  };
  return (rounded(low) & 0xFFFF) | rounded(high) << 16;
}

// Packs a panel whose rows are lines. `scratch` holds three of them, zero beyond their end.
double pack_rows(const Matrix& matrix, Index top, Index depth, Index side, Word* packed,
                 float* steps, float* scratch) {
  float *inverses = scratch, *low = scratch + side, *high = low + side;
  const auto read_pair = [&](Index row) {
    if (row + 1 == depth) clear(high, side);
    read(matrix, {top + row, smaller<Index>(2, depth - row), 0, matrix.length}, low, side);
  };
  clear(steps, side);
  for (Index row = 0; row < depth; row += 2) {
    read_pair(row);
    for (Index i = 0; i < side; i += kFloats) {
      prefetch(matrix.address(top + row + 4, 2 * i));
      const auto first = load<float>(low + i), second = load<float>(high + i);
      add_to(steps + i, first * first + second * second);
    }
  }
  double energy = 0;
  for (Index i = 0; i < side; ++i) {
    energy += steps[i];
    choose_step(steps[i], steps + i, inverses + i);
  }
  for (Index row = 0; row < depth; row += 2) {
    read_pair(row);
    for (Index i = 0; i < side; i += kFloats) {
      Word* target = packed + i / kWidth * kBlock + row / 2 * kWidth + i % kWidth;
      store(target, pair_up(low + i, high + i, load<float>(inverses + i)));
    }
  }
  return energy;
}

// Packs a panel whose columns are lines.
double pack_columns(const Matrix& matrix, Index top, Index depth, Word* packed, float* steps) {
  alignas(kCacheLine) float values[kDepth + 2 * kFloats] = {};
  const Index half = (depth + 1) / 2;
  double energy = 0;
  for (Index line = 0; line < matrix.lines; ++line) {
    read(matrix, {line, 1, top, depth}, values, 0);
    Vector<float, 2 * kFloats> squares{};
    for (Index i = 0; i < depth; i += 2 * kFloats) {
      const auto entries = load<float, 2 * kFloats>(values + i);
      squares += entries * entries;
    }
    float inverse = 0;
    choose_step(lane_sum(squares), steps + line, &inverse);
    energy += lane_sum(squares);
    Word* column = packed + line / kWidth * kBlock + line % kWidth;
    const Index upcoming = matrix.address(line + 2, top), bytes = 2 * kFloats * matrix.itemsize;
    for (Index step = 0; step < half; step += kFloats) {
      for (Index byte = 0; byte < bytes; byte += kCacheLine) {
        prefetch(upcoming + step / kFloats * bytes + byte);
      }
      const Words words = pair_up(values + step, values + half + step, splat(inverse));
      CORUTV_UNROLL
      for (Index i = 0; i < kFloats; ++i) column[(step + i) * kWidth] = words[i];
    }
  }
  return energy;
}

void multiply(const Word* packed, const float* steps, Index depth, Index count, Index side,
              float* gram) {
  for (Index left = 0; left < count; left += kWidth) {
    const Word* right = packed + left / kWidth * kBlock;
    for (Index top = left; top < count; top += kRows) {
      const Word* columns = packed + top / kWidth * kBlock + top % kWidth;
      float* corner = gram + top * side + left;
      for (Index row = 0; row < kRows; ++row) prefetch(address_of(corner, row * side));
      Tile<Word, kRows, kRegisters, DotOfPairs> tile;
      _Pragma("GCC unroll 2") for (Index i = 0; i < (depth + 1) / 2 * kWidth; i += kWidth) {
        tile.add(columns + i, 1, right + i);
      }
      tile.each([&](Index row, Index column, Words sums) {
        const auto units = steps[top + row] * load<float>(steps + left + column);
        add_to(corner + row * side + column, convert<float>(bits_as<SignedWords>(sums)) * units);
      });
    }
  }
}

}  // namespace

// The words of `packed` for a Gram matrix whose side is a multiple of 32.
CORUTV_KERNEL(gram_words)(Index side) {
  const Index words = side / kWidth * kBlock;
  return static_cast<double>(words);
}

// Adds the rows from `first` to `last` to the lower triangle of `gram`, and returns their energy.
// `packed` and the four rows of `scratch` start as zeros.
CORUTV_KERNEL(gram)(const Matrix* matrix, Index by_columns, Index first, Index last, Index side,
                    float* gram, Word* packed, float* scratch) {
  const Index count = by_columns != 0 ? matrix->lines : matrix->length;
  double energy = 0;
  for (Index top = first; top < last; top += kDepth) {
    const Index depth = smaller(kDepth, last - top);
    energy += by_columns != 0
                  ? pack_columns(*matrix, top, depth, packed, scratch)
                  : pack_rows(*matrix, top, depth, side, packed, scratch, scratch + side);
    multiply(packed, scratch, depth, count, side, gram);
  }
  return energy;
}

}  // namespace CORUTV_BUILD
