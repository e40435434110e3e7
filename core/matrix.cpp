#include "matrix.hpp"

namespace CORUTV_BUILD {
namespace {

template <class T, class Source>
void copy_lines(const Source* source, Index stride, Window window, T* out, Index pitch) {
  for (Index line = 0; line < window.lines; ++line, source += stride, out += pitch) {
    in_vectors<4 * kLanes<T>>(0, window.length, [&](Index i, auto lanes) {
      store(out + i, load<T, lanes.value>(source + i));
    });
  }
}

// The shift is taken off in the precision of the terms, before any rounding to that of T.
template <class Term, bool kByLine, class T, class Source>
void transform_lines(const Matrix& matrix, const Source* source, Window window, T* out,
                     Index pitch) {
  const Index count = kByLine ? matrix.lines : matrix.length, stride = matrix.stride;
  const Term* terms = static_cast<const Term*>(matrix.terms);
  const auto gap_code = static_cast<Term>(matrix.gap_code);
  const auto each_line = [&](auto has_gaps, auto has_mask) {
    for (Index line = window.line; line < window.line + window.lines; ++line) {
      const Term* first = terms + (kByLine ? line : window.position);
      const Term of_line[] = {first[0], first[count], first[2 * count], first[3 * count]};
      const uint8_t* mask =
          has_mask.value ? matrix.mask + line * stride + window.position : nullptr;
      in_vectors<kLanes<Term>>(0, window.length, [&](Index i, auto lanes) {
        constexpr Index n = lanes.value;
        const auto term = [&](Index row) {
          return kByLine ? splat<Term, n>(of_line[row]) : load<Term, n>(first + row * count + i);
        };
        const auto entries = load<Term, n>(source + i);
        auto values = (entries - term(0)) * term(1) - term(2);
        if constexpr (has_gaps.value) {
          auto present = (entries == entries) & (entries != gap_code);  // NOLINT(*-expression)
          if constexpr (has_mask.value) present &= load<Term, n>(mask + i) == 0;
          values = present ? values : term(3);
        }
        store(out + i, values);
      });
      source += stride;
      out += pitch;
    }
  };
  if (matrix.has_gaps == 0) return each_line(Constant<0>{}, Constant<0>{});
  if (matrix.mask == nullptr) return each_line(Constant<1>{}, Constant<0>{});
  each_line(Constant<1>{}, Constant<1>{});
}

template <class Term, class T>
void read_with(const Matrix& matrix, Window window, T* out, Index pitch) {
  with_type(matrix.data, matrix.type, [&](auto* entries) {
    entries += window.line * matrix.stride + window.position;
    if (matrix.terms == nullptr) {
      copy_lines(entries, matrix.stride, window, out, pitch);
    } else if (matrix.by_line != 0) {
      transform_lines<Term, true>(matrix, entries, window, out, pitch);
    } else {
      transform_lines<Term, false>(matrix, entries, window, out, pitch);
    }
  });
}

}  // namespace

void read(const Matrix& matrix, Window window, float* out, Index pitch) {
  in_precision(matrix.term_bytes,
               [&](auto term) { read_with<decltype(term)>(matrix, window, out, pitch); });
}

void read(const Matrix& matrix, Window window, double* out, Index pitch) {
  read_with<double>(matrix, window, out, pitch);
}

// A window of the matrix, transformed and contiguous.
CORUTV_KERNEL(read)(const Matrix* matrix, Index line, Index lines, Index position, Index length,
                    Index precision, void* out) {
  in_precision(precision, [&](auto zero) {
    read(*matrix, {line, lines, position, length}, static_cast<decltype(zero)*>(out), length);
  });
  return 0;
}

}  // namespace CORUTV_BUILD
