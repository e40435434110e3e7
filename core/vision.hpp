// What the kernels of the background model share.
#pragma once

#include "simd.hpp"

namespace CORUTV_BUILD {

template <class T>
CORUTV_INLINE T square(T value) {
  return value * value;
}

// Calls visit(Constant<count>{}) for a count from 1 to 4, so that loops over channels unroll.
template <class Visit>
CORUTV_INLINE void with_channels(Index count, Visit visit) {
  if (count == 1) visit(Constant<1>{});
  if (count == 2) visit(Constant<2>{});
  if (count == 3) visit(Constant<3>{});
  if (count == 4) visit(Constant<4>{});
}

}  // namespace CORUTV_BUILD
