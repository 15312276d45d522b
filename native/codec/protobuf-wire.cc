#include "codec/protobuf-wire.h"

#include "codec/checks.h"

namespace tagwire::protobuf {

Skipper::Cursor Skipper::value(uint32_t key, Cursor head, Cursor at, Cursor end, uint32_t depth) {
  if (numberOf(key) == 0) return fail(head, code::kMalformed, "no field can have the number 0");
  uint64_t number = 0;
  switch (wireOf(key)) {
    case Wire::Varint:
      if (Cursor next = varint::read(at, end, number)) return next;
      break;
    case Wire::Fixed64:
      if (end - at >= 8) return at + 8;
      break;
    case Wire::Fixed32:
      if (end - at >= 4) return at + 4;
      break;
    case Wire::Length:
      if (const ByteView content = readContent(at, end); content.data() != nullptr) {
        return content.data() + content.size();
      }
      break;
    case Wire::GroupStart:
      return until(keyOf(numberOf(key), Wire::GroupEnd), head, at, end, depth + 1);
    case Wire::GroupEnd:
      return fail(head, code::kMalformed, "group " + quote(numberOf(key)) + " ends, but is not the one that is open");
    default:
      return fail(head, code::kWireType, "there is no wire type " + quote(key & 7));
  }
  return badValue("unknown field " + quote(numberOf(key)), wireOf(key), head, at, end);
}

Skipper::Cursor Skipper::until(uint32_t endKey, Cursor start, Cursor at, Cursor end, uint32_t depth) {
  if (depth > plan_.maxDepth) {
    blamed = start;
    return tooDeep(plan_, fault_);
  }
  while (at != end) {
    Cursor head = at;
    uint32_t key = 0;
    if ((at = readKey(head, end, key)) == nullptr) return badKey(head, end);
    if (key == endKey && endKey != 0) return at;
    if ((at = value(key, head, at, end, depth)) == nullptr) return nullptr;
  }
  return endKey == 0 ? at : badValue("group " + quote(numberOf(endKey)), Wire::GroupStart, start, at, end);
}

std::nullptr_t Skipper::badKey(Cursor head, Cursor end) {
  if (end - head < kMaxKeyBytes) return fail(head, code::kTruncated, "a field's key is cut short");
  return fail(head, code::kMalformed, "a field's key has more than 32 bits");
}

std::nullptr_t Skipper::badValue(std::string_view typeName, Wire wire, Cursor head, Cursor at, Cursor end) {
  const std::string name(typeName);
  const auto shortOf = [&](const std::string& size, Cursor start) {
    return fail(head, code::kTruncated,
                name + " of " + size + " bytes, but only " + std::to_string(end - start) + " remain");
  };
  if (wire == Wire::GroupStart) return fail(head, code::kTruncated, name + " never ends");
  if (wire == Wire::Fixed32 || wire == Wire::Fixed64) return shortOf(wire == Wire::Fixed32 ? "4" : "8", at);
  uint64_t size = 0;
  if (Cursor content = varint::read(at, end, size)) return shortOf(quote(size), content);
  const std::string subject = wire == Wire::Length ? "the length of " + name : name;
  if (static_cast<size_t>(end - at) < varint::kMaxBytes) return fail(head, code::kTruncated, subject + " is cut short");
  return fail(head, code::kMalformed, subject + " is a varint of more than 10 bytes");
}

std::nullptr_t Skipper::fail(Cursor at, std::string_view code, std::string reason) {
  blamed = at;
  return fault_.set(code, std::move(reason));
}

}  // namespace tagwire::protobuf
