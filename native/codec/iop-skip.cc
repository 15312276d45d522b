#include "codec/iop-skip.h"

#include "codec/checks.h"

namespace tagwire::iop {

const uint8_t* Skipper::value(Wire wire, const uint8_t* head, const uint8_t* at, const uint8_t* end, uint32_t depth) {
  if (wire != Wire::Repeat) {
    size_t length = widthOf(wire);
    const uint8_t* content = isBlock(wire) ? readLength(wire, at, end, length) : at;
    if (content != nullptr && length <= static_cast<size_t>(end - content)) return content + length;
    return cutShort("value", wire, head, at, end);
  }
  if (depth > plan_.maxDepth) {
    blamed = head;
    return tooDeep(plan_, fault_);
  }
  size_t left = 0;
  for (at = count(head, at, end, left); at != nullptr && left > 0; left--) {
    const uint8_t* elementHead = at;
    at = element(head, at, end, wire);
    if (at != nullptr) at = value(wire, elementHead, at, end, depth + 1);
  }
  return at;
}

const uint8_t* Skipper::count(const uint8_t* head, const uint8_t* at, const uint8_t* end, size_t& count) {
  constexpr size_t kSmallestElementBytes = 2;
  at = readLength(Wire::Repeat, at, end, count);
  if (at == nullptr) return fail(head, code::kTruncated, "the list's count is cut short");
  if (count == 0) return fail(head, code::kMalformed, "a list's count may not be 0");
  const auto left = static_cast<size_t>(end - at);
  if (count <= left / kSmallestElementBytes) return at;
  return fail(head, code::kTruncated,
              "list of " + quote(count) + " elements, but only " + std::to_string(left) + " bytes remain");
}

const uint8_t* Skipper::unusualElement(const uint8_t* listHead, const uint8_t* at, const uint8_t* end, Wire& wire) {
  if (at == end) return fail(listHead, code::kTruncated, "the list has fewer elements than its count");
  Header header{};
  const uint8_t* next = readHeader(at, end, header);
  if (next == nullptr) return fail(at, code::kTruncated, "the element's header is cut short");
  if (header.tag != 0) {
    return fail(at, code::kMalformed, "a list's element must have tag 0, got " + quote(header.tag));
  }
  wire = header.wire;
  return next;
}

std::nullptr_t Skipper::cutShort(const std::string& what, Wire wire, const uint8_t* head, const uint8_t* at,
                                 const uint8_t* end) {
  size_t length = widthOf(wire);
  if (isBlock(wire)) at = readLength(wire, at, end, length);
  if (at == nullptr) return fail(head, code::kTruncated, "the length of the " + what + " is cut short");
  return fail(head, code::kTruncated,
              what + " of " + quote(length) + (length == 1 ? " byte" : " bytes") + ", but only " +
                  std::to_string(end - at) + " remain");
}

std::nullptr_t Skipper::fail(const uint8_t* at, std::string_view code, std::string reason) {
  blamed = at;
  return fault_.set(code, std::move(reason));
}

}  // namespace tagwire::iop
