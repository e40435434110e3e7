// Vectors of the compiler's own, sized for the build.
//
// Every source is compiled once for each build, in a namespace of that name. Nothing here comes
// from the C++ library: the linker would keep one build's copy of an inline function for all.
#pragma once

#include <stdint.h>

#ifdef _WIN32
#define CORUTV_EXPORT extern "C" __declspec(dllexport)
#else
#define CORUTV_EXPORT extern "C" __attribute__((visibility("default")))
#endif
#define CORUTV_JOIN(build, name) corutv_##build##_##name
#define CORUTV_NAME(build, name) CORUTV_JOIN(build, name)
// A kernel takes pointers, `Index` and `double`, returns a double, and trusts its caller.
#define CORUTV_KERNEL(name) CORUTV_EXPORT double CORUTV_NAME(CORUTV_BUILD, name)
#define CORUTV_INLINE __attribute__((always_inline)) inline
#define CORUTV_UNROLL _Pragma("GCC unroll 64")

namespace CORUTV_BUILD {

using Index = int64_t;

// CORUTV_WIDE gives any processor the shapes of AVX-512, so that they can be tested on it.
#if defined(__AVX512BW__) || defined(CORUTV_WIDE)
constexpr int kRegisterBytes = 64, kRegisterCount = 32;
#elif defined(__AVX2__)
constexpr int kRegisterBytes = 32, kRegisterCount = 16;
#elif defined(__aarch64__)
constexpr int kRegisterBytes = 16, kRegisterCount = 32;
#else
constexpr int kRegisterBytes = 16, kRegisterCount = 16;
#endif
constexpr Index kCacheLine = 64;

template <class T>
constexpr Index kLanes = kRegisterBytes / sizeof(T);

template <class T, Index N>
struct VectorOf {
  typedef T type __attribute__((vector_size(N * sizeof(T))));  // NOLINT(modernize-use-using)
};

// One register by default. The compiler spreads a longer vector over several.
template <class T, Index N = kLanes<T>>
using Vector = typename VectorOf<T, N>::type;

template <class V>
constexpr Index kLength = sizeof(V) / sizeof(V{}[0]);

template <class To, class From>
CORUTV_INLINE To bits_as(From value) {
  static_assert(sizeof(To) == sizeof(From));
  To result;
  __builtin_memcpy(&result, &value, sizeof result);
  return result;
}

template <class T, class V>
CORUTV_INLINE Vector<T, kLength<V>> convert(V values) {
  return __builtin_convertvector(values, Vector<T, kLength<V>>);
}

// N neighbouring numbers, at any alignment, converted to T.
template <class T, Index N = kLanes<T>, class Stored>
CORUTV_INLINE Vector<T, N> load(const Stored* source) {
  Vector<Stored, N> values;
  __builtin_memcpy(&values, source, sizeof values);
  return convert<T>(values);
}

template <class Stored, class V>
CORUTV_INLINE void store(Stored* target, V values) {
  const auto converted = convert<Stored>(values);
  __builtin_memcpy(target, &converted, sizeof converted);
}

template <class Stored, class V>
CORUTV_INLINE void add_to(Stored* target, V values) {
  store(target, load<Stored, kLength<V>>(target) + convert<Stored>(values));
}

template <class T, Index N = kLanes<T>>
CORUTV_INLINE Vector<T, N> splat(T value) {
  return value - Vector<T, N>{};  // Unlike a sum, this is exact for −0, so it costs nothing.
}

template <class T>
CORUTV_INLINE T smaller(T left, T right) {
  return left < right ? left : right;
}

template <class T>
CORUTV_INLINE T larger(T left, T right) {
  return left > right ? left : right;
}

template <class T>
CORUTV_INLINE T magnitude(T value) {
  return larger(value, -value);
}

// Combines the halves of a vector until one number is left.
template <class V, class Combine>
CORUTV_INLINE auto across_lanes(V values, Combine combine) {
  if constexpr (kLength<V> == 1) {
    return values[0];
  } else {
    struct Halves {
      Vector<decltype(+values[0]), kLength<V> / 2> low, high;
    };
    const auto halves = bits_as<Halves>(values);
    return across_lanes(combine(halves.low, halves.high), combine);
  }
}

template <class V>
CORUTV_INLINE auto lane_sum(V values) {
  return across_lanes(values, [](auto left, auto right) { return left + right; });
}

template <class V>
CORUTV_INLINE auto lane_min(V values) {
  return across_lanes(values, [](auto left, auto right) { return smaller(left, right); });
}

template <class V>
CORUTV_INLINE auto lane_max(V values) {
  return across_lanes(values, [](auto left, auto right) { return larger(left, right); });
}

template <Index N>
struct Constant {
  static constexpr Index value = N;
};

// Calls step(index, lanes) over [start, stop): on vectors of N, then on shorter ones.
template <Index N, class Step>
CORUTV_INLINE void in_vectors(Index start, Index stop, Step step) {
  for (; start + N <= stop; start += N) step(start, Constant<N>{});
  if constexpr (N > 8) {
    for (; start + 4 <= stop; start += 4) step(start, Constant<4>{});
  }
  for (; start < stop; ++start) step(start, Constant<1>{});
}

template <class T>
CORUTV_INLINE void clear(T* target, Index count) {
  __builtin_memset(target, 0, count * sizeof(T));
}

constexpr Index round_up(Index value, Index multiple) {
  return (value + multiple - 1) / multiple * multiple;
}

// Addresses to prefetch are integers, since they may lie outside any array.
template <class T>
CORUTV_INLINE Index address_of(const T* array, Index offset = 0) {
  return reinterpret_cast<Index>(array) + offset * static_cast<Index>(sizeof(T));
}

// Asks for a line in the second-level cache. It cannot fault.
CORUTV_INLINE void prefetch(Index address) {
  __builtin_prefetch(reinterpret_cast<const void*>(address), 0, 2);  // NOLINT(*-no-int-to-ptr)
}

// Calls visit(T{}) with the floating type of this many bytes.
template <class Visit>
CORUTV_INLINE auto in_precision(Index bytes, Visit visit) {
  return bytes == sizeof(float) ? visit(float{}) : visit(double{});
}

}  // namespace CORUTV_BUILD
