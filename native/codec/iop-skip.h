#pragma once

#include "codec/fault.h"
#include "codec/iop-wire.h"

namespace tagwire::iop {

// Walks over IOP that no schema describes. Each method returns the byte after what it passed, or null after setting
// the fault and `blamed`. It lives for one message, on one thread.
class Skipper {
 public:
  Skipper(const Plan& plan, Fault& fault) : plan_(plan), fault_(fault) {}

  // `head` is the field's first byte, and `at` the byte after its header.
  const uint8_t* value(Wire wire, const uint8_t* head, const uint8_t* at, const uint8_t* end, uint32_t depth);

  // Reads a list's count, and refuses one that the input cannot hold.
  const uint8_t* count(const uint8_t* head, const uint8_t* at, const uint8_t* end, size_t& count);

  // Reads the header of a list's element. `listHead` is blamed if there is none.
  const uint8_t* element(const uint8_t* listHead, const uint8_t* at, const uint8_t* end, Wire& wire) {
    if (at != end && (*at & 31) == 0) [[likely]] {
      wire = static_cast<Wire>(*at >> 5);
      return at + 1;
    }
    return unusualElement(listHead, at, end, wire);
  }

  // Says why the value at `at`, an integer or a block of `what`, runs past `end`.
  [[gnu::cold]] std::nullptr_t cutShort(const std::string& what, Wire wire, const uint8_t* head, const uint8_t* at,
                                        const uint8_t* end);

  const uint8_t* blamed = nullptr;

 private:
  const uint8_t* unusualElement(const uint8_t* listHead, const uint8_t* at, const uint8_t* end, Wire& wire);
  [[gnu::cold]] std::nullptr_t fail(const uint8_t* at, std::string_view code, std::string reason);

  const Plan& plan_;
  Fault& fault_;
};

}  // namespace tagwire::iop
