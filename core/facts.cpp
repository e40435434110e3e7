// What Python must know of a build to size its arrays and to price its work.
#include "dots.hpp"

namespace CORUTV_BUILD {

CORUTV_KERNEL(facts)(Index* out) {
  out[0] = kRegisterBytes;
  out[1] = kByteGain;
  out[2] = kPairGain;
  return 0;
}

}  // namespace CORUTV_BUILD
