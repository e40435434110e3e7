// Matrices of any real type, and the one place where their entries are transformed.
#pragma once

#include "simd.hpp"

namespace CORUTV_BUILD {

// Lines of contiguous entries, each seen as (entry − shift)·factor − rest.
// The fields are those of `Matrix` in `_kernels/matrix.py`.
struct Matrix {
  const void* data;
  Index type;  // A place in `with_type`.
  Index itemsize, lines, length, stride;
  // Rows of shift, factor, rest and fill, with a term for each line or each position; or null.
  const void* terms;
  Index term_bytes, by_line;
  // If it has gaps, the fill stands for NaN, for the code, and for entries that a mask marks.
  Index has_gaps;
  double gap_code;
  const uint8_t* mask;  // Laid out like the entries; or null.

  Index address(Index line, Index position) const {
    return address_of(static_cast<const char*>(data), (line * stride + position) * itemsize);
  }
};

// Calls visit(entries) with the array in the type that `_kernels/matrix.py` numbers so.
template <class Visit>
CORUTV_INLINE void with_type(const void* data, Index type, Visit visit) {
  switch (type) {
    case 0: return visit(static_cast<const float*>(data));
    case 1: return visit(static_cast<const double*>(data));
    case 2: return visit(static_cast<const uint8_t*>(data));
    case 3: return visit(static_cast<const int8_t*>(data));
    case 4: return visit(static_cast<const uint16_t*>(data));
    case 5: return visit(static_cast<const int16_t*>(data));
    case 6: return visit(static_cast<const uint32_t*>(data));
    case 7: return visit(static_cast<const int32_t*>(data));
    case 8: return visit(static_cast<const uint64_t*>(data));
    default: return visit(static_cast<const int64_t*>(data));
  }
}

// The fields are those of `Sparse` in `_kernels/sparse.py`.
struct Sparse {
  const void *starts, *indices;
  Index index_bytes, by_columns, columns;
  Matrix values;  // One line.
};

struct Window {
  Index line, lines, position, length;
};

// Writes a window of the matrix, transformed, in lines that are `pitch` apart.
void read(const Matrix& matrix, Window window, float* out, Index pitch);
void read(const Matrix& matrix, Window window, double* out, Index pitch);

}  // namespace CORUTV_BUILD
