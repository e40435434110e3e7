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
  const auto gap_code = static_cast<Term>(matrix.gap_code), fill = static_cast<Term>(matrix.fill);
  const bool has_gaps = matrix.has_gaps != 0;
  for (Index line = 0; line < window.lines; ++line, source += stride, out += pitch) {
    const Term* first = terms + (kByLine ? window.line + line : window.position);
    const Term of_line[] = {first[0], first[count], first[2 * count]};
    in_vectors<kLanes<Term>>(0, window.length, [&](Index i, auto lanes) {
      constexpr Index n = lanes.value;
      const auto term = [&](Index row) {
        return kByLine ? splat<Term, n>(of_line[row]) : load<Term, n>(first + row * count + i);
      };
      const auto entries = load<Term, n>(source + i);
      auto values = (entries - term(0)) * term(1) - term(2);
      if (has_gaps) {
        // NOLINTNEXTLINE(misc-redundant-expression)
        values = ((entries == entries) & (entries != gap_code)) ? values : splat<Term, n>(fill);
      }
      store(out + i, values);
    });
  }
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

// The whole matrix, transformed and contiguous.
CORUTV_KERNEL(read)(const Matrix* matrix, Index precision, void* out) {
  in_precision(precision, [&](auto zero) {
    const Window all{0, matrix->lines, 0, matrix->length};
    read(*matrix, all, static_cast<decltype(zero)*>(out), matrix->length);
  });
  return 0;
}

}  // namespace CORUTV_BUILD
