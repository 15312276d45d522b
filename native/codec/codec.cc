#include "codec/codec.h"

namespace tagwire {

void refuseExtent(ByteView input, const uint8_t* valueEnd, Fault& fault) {
  fault.offset = valueEnd == nullptr ? 0 : static_cast<size_t>(valueEnd - input.data());
  if (valueEnd == nullptr) {
    tooManyBytes(input.size(), fault);
  } else {
    fault.set(code::kTrailingBytes, std::to_string(input.size() - fault.offset) + " bytes follow the value");
  }
}

}  // namespace tagwire
