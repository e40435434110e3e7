// B·X and Bᵀ·Y from the codes of B.
//
// Thin factors are float32 and stored by columns, since the codes are the vector operand. They
// are rounded to signed bytes on the way, except in the rank-one term, so that a large mean costs
// no accuracy.
#include "codes.hpp"
#include "tile.hpp"

namespace CORUTV_BUILD {
namespace {

constexpr Index kWords = kLanes<Word>;
constexpr Index kColumns = kRegisterCount / 4;  // Half the registers hold sums.
constexpr Index kRun = 1 << 13;  // Positions of X that stay in cache. Their sum fits 32 bits.
using ByteTile = Tile<Word, kColumns, 2, DotOfBytes>;

// For each column of X: the unit of its bytes, its sum, its sum once rounded, and its energy.
enum Summary : uint8_t { kUnit, kTotal, kRoundedTotal, kEnergy };
// Sums over the lines, for each column of Y: the rank-one term, and the sizes of two errors.
enum Sum : uint8_t { kOffset, kBefore, kAfter };

// Fills `bytes`, and returns their unit.
float round_column(int8_t* bytes, const float* column, Index length, const Word* keys, Word key) {
  Floats sizes{};
  for (Index i = 0; i < length; i += kFloats) {
    sizes = larger(magnitude(floats(column + i)), sizes);
  }
  const float unit = lane_max(sizes) / (kLargestByte - 0.1F);
  const float inverse = unit > kLeastRange ? 1 / unit : 0;
  for (Index i = 0; i < length; i += kFloats) {
    store(bytes + i, round_randomly(floats(column + i), inverse, keys + i, key));
  }
  return unit;
}

// The same codes, with those of each line together.
CORUTV_INLINE Words by_line(Words words) {
  const auto codes = bits_as<Vector<uint8_t>>(words);
  Vector<uint8_t> sorted;
  CORUTV_UNROLL
  for (Index i = 0; i < kRegisterBytes; ++i) sorted[i] = codes[i % kWords * 4 + i / kWords];
  return bits_as<Words>(sorted);
}

// N words from `bytes`, repeated to fill a register.
template <Index N>
CORUTV_INLINE Words repeated(const int8_t* bytes) {
  const auto words = bits_as<Vector<Word, N>>(load<int8_t, 4 * N>(bytes));
  Words result;
  CORUTV_UNROLL
  for (Index i = 0; i < kWords; ++i) result[i] = words[i % N];
  return result;
}

// Adds neighbouring lanes until one is left for each of the four lines.
template <class V>
CORUTV_INLINE Vector<float, 4> line_totals(V sums) {
  if constexpr (kLength<V> == 4) {
    return convert<float>(convert<int32_t>(sums));
  } else {
    const auto pairs = bits_as<Vector<uint64_t, kLength<V> / 2>>(sums);
    return line_totals(convert<Word>(pairs + (pairs >> 32)));
  }
}

// Adds C·X, for eight lines and `length` positions, to a tile of Y.
__attribute__((noinline)) void forward_tile(float* y, Index y_pitch, const Word* words, Index pitch,
                                            const int8_t* x, const float* units, Index length,
                                            Index upcoming) {
  ByteTile tile;
  for (Index i = 0; i < length; i += kWords) {
    prefetch(upcoming + i * 4);
    tile.add([&](Index column) { return repeated<kWords / 4>(x + column * pitch + i); },
             [&](Index half) { return by_line(load<Word>(words + half * pitch + i)); });
  }
  tile.each([&](Index column, Index word, Words sums) {
    add_to(y + column * y_pitch + word / kWords * 4, line_totals(sums) * units[column]);
  });
}

// Sets a strip of Y = B·X.
void forward(const Layout& layout, Index top, const Word* words, Index width, const int8_t* x,
             const float* summary, float* y, Index y_pitch) {
  const Index pitch = layout.pitch;
  for (Index column = 0; column < width; ++column) clear(y + column * y_pitch, kStrip);
  for (Index start = 0; start < pitch; start += kRun) {
    for (Index line = 0; line < kStrip; line += 8) {
      const Word* corner = words + line / 4 * pitch + start;
      for (Index column = 0; column < width; column += kColumns) {
        forward_tile(y + column * y_pitch + line, y_pitch, corner, pitch,
                     x + column * pitch + start, summary + column, smaller(kRun, pitch - start),
                     address_of(corner, (2 + column / kColumns % 2) * pitch));
      }
    }
  }
  for (Index line = 0; line < kStrip; line += kFloats) {
    const auto fact = [&](Fact name) { return floats(layout.fact(name, top + line)); };
    const auto step = fact(kStep), mean = fact(kMean), centre = fact(kCentre);
    for (Index column = 0; column < width; ++column) {
      float* out = y + column * y_pitch + line;
      const auto centred = floats(out) - centre * summary[kRoundedTotal * width + column];
      store(out, step * centred + mean * summary[kTotal * width + column]);
    }
  }
}

// Rounds a strip of one column of Y, times each line's step, and adds up what Bᵀ·Y needs beside
// the codes. Returns the unit.
float round_y(const Layout& layout, Index top, const float* y, Word key, int8_t* bytes,
              double* sums, Index width) {
  alignas(kCacheLine) float weighted[kStrip];
  const auto fact = [&](Fact name, Index i) { return floats(layout.fact(name, top + i)); };
  Floats means{}, centres{}, squares{}, spreads{};
  for (Index i = 0; i < kStrip; i += kFloats) {
    means += floats(y + i) * fact(kMean, i);
    store(weighted + i, floats(y + i) * fact(kStep, i));
  }
  const double unit = round_column(bytes, weighted, kStrip, layout.line_keys + top, key);
  for (Index i = 0; i < kStrip; i += kFloats) {
    const auto values = floats(bytes + i);  // Unrounded, their squares could leave float32.
    centres += values * fact(kCentre, i);
    squares += values * values;
    spreads += fact(kSpread, i);
  }
  sums[kOffset * width] += lane_sum(means) - unit * lane_sum(centres);
  sums[kBefore * width] += unit * unit * lane_sum(spreads);
  sums[kAfter * width] += unit * unit * lane_sum(squares);
  return static_cast<float>(unit);
}

// Z += Cᵀ·Y for one strip.
__attribute__((noinline)) void backward(Index pitch, const Word* words, Index width,
                                        const int8_t* y, const float* units, float* z) {
  for (Index start = 0; start + 2 * kWords <= pitch; start += 2 * kWords) {
    for (Index left = 0; left < width; left += kColumns) {
      const Index upcoming = 4 * kWords + left / kColumns % 2 * kWords;
      const Word* codes = words + start;
      ByteTile tile;
      _Pragma("GCC unroll 1") for (Index line = 0; line < kStrip; line += 4, codes += pitch) {
        prefetch(address_of(codes, upcoming));
        tile.add([&](Index column) { return repeated<1>(y + (left + column) * kStrip + line); },
                 [&](Index half) { return load<Word>(codes + half * kWords); });
      }
      tile.each([&](Index column, Index position, Words sums) {
        const auto values = convert<float>(bits_as<SignedWords>(sums)) * units[left + column];
        add_to(z + (left + column) * pitch + start + position, values);
      });
    }
  }
}

}  // namespace

CORUTV_KERNEL(round_x)(const Layout* layout, Index width, const float* x, const Word* keys,
                       int8_t* bytes, float* summary) {
  const Index pitch = layout->pitch;
  for (Index column = 0; column < width; ++column, x += pitch, bytes += pitch, ++summary) {
    const float unit = round_column(bytes, x, pitch, layout->position_keys, keys[column]);
    Floats total{}, rounded{}, squares{};
    for (Index i = 0; i < pitch; i += kFloats) {
      const auto values = floats(x + i);
      total += values;
      squares += values * values;
      rounded += floats(bytes + i);
    }
    summary[kUnit * width] = unit;
    summary[kTotal * width] = lane_sum(total);
    summary[kRoundedTotal * width] = unit * lane_sum(rounded);
    summary[kEnergy * width] = lane_sum(squares);
  }
  return 0;
}

// For some strips from line `top`: Y = B·X unless X is null, then Z += Bᵀ·Y unless Z is null.
// With both, Y is a single strip. `y_bytes` and `units` are room for a rounded strip of it.
CORUTV_KERNEL(sweep_codes)(const Layout* layout, Index top, Index strips, const Word* words,
                           Index width, const int8_t* x, const float* summary, float* y,
                           const Word* keys, int8_t* y_bytes, float* units, float* z,
                           double* sums) {
  const Index y_pitch = x != nullptr && z != nullptr ? kStrip : layout->height;
  for (; strips > 0; --strips, top += kStrip, words += kStrip / 4 * layout->pitch) {
    float* part = y + top % y_pitch;
    if (x != nullptr) forward(*layout, top, words, width, x, summary, part, y_pitch);
    if (z == nullptr) continue;
    for (Index column = 0; column < width; ++column) {
      units[column] = round_y(*layout, top, part + column * y_pitch, keys[column],
                              y_bytes + column * kStrip, sums + column, width);
    }
    backward(layout->pitch, words, width, y_bytes, units, z);
  }
  return 0;
}

}  // namespace CORUTV_BUILD
