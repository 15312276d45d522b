#include <array>
#include <bit>

#include "codec/formats.h"
#include "codec/iop-skip.h"
#include "codec/unpacking.h"

namespace tagwire {
namespace {

using iop::Wire;

// In each method `head` is the first byte of the field being read, `at` the next byte, `end` the end of the
// enclosing block, and `depth` that of the enclosing record.
class IopUnpacker : Unpacking {
 public:
  IopUnpacker(const Plan& plan, ByteView input, bool hasSlack, Tape& tape, Fault& fault)
      : Unpacking(plan, input, hasSlack, tape, fault), skipper_(plan, fault) {}

  // The content of a struct, a union or a class, which must fill the block.
  [[gnu::always_inline]] Cursor record(const Node& node, uint32_t slot, Cursor head, Cursor at, Cursor end,
                                       uint32_t depth) {
    if (node.kind == Kind::Union) return member(node, slot, head, at, end, depth + 1);
    if (node.kind == Kind::Class) return instance(node, slot, head, at, end, depth + 1);
    const size_t keptBefore = kept_.size();
    at = structure(*node.record, slot, head, at, end, depth + 1);
    if (plan_.keepUnknown && at != nullptr) putKept(tape_.words.data()[slot] + node.record->unknownAt, keptBefore);
    return at;
  }

 private:
  [[gnu::always_inline]] Cursor structure(const Record& type, uint32_t slot, Cursor head, Cursor at, Cursor end,
                                          uint32_t depth) {
    if (!enter(depth, type.values)) return blame(head);
    const uint32_t base = tape_.allocate(type.words);
    tape_.put(slot, base);
    at = fields(type.levels[0], base, at, end, depth);
    return at == end || at == nullptr ? at : strayMarker(at);
  }

  // Reads to the end of the block, or to a header with tag 0.
  Cursor fields(const Level& level, uint32_t base, Cursor at, Cursor end, uint32_t depth) {
    const Field* field = level.fields.data();
    const Field* const last = field + level.fields.size();
    while (at != end) {
      Cursor next = nullptr;
      if (field != last && (*at & 31U) == field->tag && at < shortcutsEnd_) next = shortcut(*field, base, at, end);
      if (next != nullptr) [[likely]] {
        at = next;
        field++;
        continue;
      }
      iop::Header header{};
      next = iop::readHeader(at, end, header);
      if (next == nullptr) return headerCutShort(at);
      if (header.tag == 0) break;
      for (; field != last && field->tag < header.tag; field++) {
        if (!absent(*field, base, end, depth)) return fault_.underField(field->name);
      }
      if (field == last || field->tag != header.tag) {
        at = unknown(level, header, at, next, end, depth);
        if (at == nullptr) return nullptr;
        continue;
      }
      at = general(*field, base, header.wire, at, next, end, depth);
      if (at == nullptr) [[unlikely]] {
        return fault_.underField(field->name);
      }
      field++;
    }
    for (; field != last; field++) {
      if (!absent(*field, base, end, depth)) return fault_.underField(field->name);
    }
    return at;
  }

  // Reads the commonest fields in few steps. Null leaves the field to general(), which knows every case.
  [[gnu::always_inline]] Cursor shortcut(const Field& field, uint32_t base, Cursor head, Cursor end) {
    const auto wire = static_cast<Wire>(*head >> 5);
    int32_t* const record = tape_.words.data() + base;
    if (field.shortcut == Shortcut::String) {
      const size_t length = head[1];
      const size_t start = tape_.narrow.size();
      if (wire != Wire::Block1 || length - 1 > kShortText || static_cast<size_t>(end - head) < length + 2)
        return nullptr;
      if (head[1 + length] != 0 || tape_.narrow.capacity() - start < kShortText) return nullptr;
      if (!copyShortAscii({head + 2, length - 1}, tape_.narrow.data() + start)) return nullptr;
      tape_.narrow.truncate(start + length - 1);
      record[field.flagAt] = 1;
      store(record + field.at, Pair{static_cast<int32_t>(start), static_cast<int32_t>(start + length - 1)});
      return head + 2 + length;
    }
    const size_t width = iop::widthOf(wire);
    if (!iop::isInteger(wire) || static_cast<size_t>(end - head) <= width) return nullptr;
    const int64_t number = iop::loadInteger(width, head + 1);
    if (field.shortcut == Shortcut::Int || field.shortcut == Shortcut::Uint) {
      if (!isInRange(field.node, number)) return nullptr;
      record[field.flagAt] = 1;
      record[field.at] = static_cast<int32_t>(number);
    } else if (field.shortcut == Shortcut::Double && wire == Wire::Quad) {
      record[field.flagAt] = 1;
      store(record + field.at, number);
    } else if (field.shortcut == Shortcut::Long && isInRange(field.node, number)) {
      if (field.node.asNumber && static_cast<uint64_t>(number) > kMaxSafeInteger) return nullptr;
      record[field.flagAt] = 1;
      store(record + field.at, field.node.asNumber ? std::bit_cast<int64_t>(static_cast<double>(number)) : number);
    } else {
      return nullptr;
    }
    return head + 1 + width;
  }

  [[gnu::always_inline]] Cursor general(const Field& field, uint32_t base, Wire wire, Cursor head, Cursor at,
                                        Cursor end, uint32_t depth) {
    if (field.presence != Presence::Required) tape_.put(base + field.flagAt, 1);
    if (field.node.kind == Kind::Array) return list(field.node, base + field.at, wire, head, at, end, depth);
    size_t length = 0;
    Cursor content = field.shortcut == Shortcut::Struct ? block(wire, at, end, length) : nullptr;
    if (content == nullptr) return single(field.node, base + field.at, wire, head, at, end, depth);
    return structure(*field.node.record, base + field.at, head, content, content + length, depth + 1);
  }

  [[gnu::always_inline]] bool absent(const Field& field, uint32_t base, Cursor end, uint32_t depth) {
    if (field.presence != Presence::Flagged) return absentRequired(field, base + field.at, end, depth) != nullptr;
    tape_.put(base + field.flagAt, 0);
    return true;
  }

  [[gnu::noinline]] Cursor absentRequired(const Field& field, uint32_t slot, Cursor end, uint32_t depth) {
    const Node& node = field.node;
    if (field.presence == Presence::UnsafeDefault) {
      unsafeDefault(fault_);
      return blame(end);
    }
    if (node.kind == Kind::Void) return end;
    if (node.kind == Kind::Array) {
      tape_.putPair(slot, 0, 0);
      return checkCount(node, 0, fault_) ? end : blame(end);
    }
    // A struct or a concrete class is built from nothing, if nothing in it is required.
    if (node.kind != Kind::Union && node.record != nullptr) {
      Cursor built = node.kind == Kind::Class ? levels(node, declaredPlace(node), slot, end, end, end, depth + 1)
                                              : record(node, slot, end, end, end, depth);
      if (built != nullptr || fault_.code != code::kMissingField) return built;
    }
    return fail(end, code::kMissingField,
                "missing: expected " + node.rules->typeName + " with tag " + std::to_string(field.tag));
  }

  // The reference drops a known field that comes twice or out of order. That loses data unseen, so it is refused.
  [[gnu::noinline]] Cursor unknown(const Level& level, iop::Header header, Cursor head, Cursor at, Cursor end,
                                   uint32_t depth) {
    if (const Field* passed = level.findTag(header.tag)) {
      fail(head, code::kMalformed, "tag " + std::to_string(header.tag) + " comes twice or out of order");
      return fault_.underField(passed->name);
    }
    at = skip(header.wire, head, at, end, depth);
    if (at == nullptr) {
      fault_.prefixReason("unknown tag " + quote(header.tag) + ": ");
    } else if (plan_.keepUnknown) {
      kept_.append({head, at});
    }
    return at;
  }

  Cursor skip(Wire wire, Cursor head, Cursor at, Cursor end, uint32_t depth) {
    at = skipper_.value(wire, head, at, end, depth);
    return at != nullptr ? at : blame(skipper_.blamed);
  }

  void putKept(uint32_t slot, size_t from) {
    tape_.putBlob(slot, kept_.view().subspan(from));
    kept_.truncate(from);
  }

  [[gnu::always_inline]] Cursor value(const Node& node, uint32_t slot, Wire wire, Cursor head, Cursor at, Cursor end,
                                      uint32_t depth) {
    int64_t number = 0;
    size_t length = 0;
    Cursor next = nullptr;
    switch (node.kind) {
      case Kind::Bool:
      case Kind::Int:
      case Kind::Uint:
      case Kind::Enum:
        if (!iop::isInteger(wire) || (next = iop::readInteger(wire, at, end, number)) == nullptr) break;
        tape_.put(slot, static_cast<int32_t>(number));
        return checkInteger(node, number, fault_) ? next : blame(head);
      case Kind::Long:
        if (!iop::isInteger(wire) || (next = iop::readInteger(wire, at, end, number)) == nullptr) break;
        return checkInteger(node, number, fault_) && putLong(node, slot, number) ? next : blame(head);
      case Kind::Double:
        if (wire != Wire::Quad || end - at < 8) break;
        tape_.put(slot, load<uint64_t>(at));
        return checkDouble(node, load<double>(at), fault_) ? at + 8 : blame(head);
      case Kind::String:
      case Kind::Blob:
        if ((next = block(wire, at, end, length)) == nullptr) break;
        if (length == 0 || next[length - 1] != 0) return unterminated(node, head);
        if (node.kind == Kind::Blob) return putBlob(node, slot, {next, length - 1}) ? next + length : blame(head);
        return putString(node, slot, {next, length - 1}) ? next + length : blame(head);
      case Kind::Struct:
      case Kind::Union:
      case Kind::Class:
        if ((next = block(wire, at, end, length)) == nullptr) break;
        return record(node, slot, head, next, next + length, depth);
      default:
        return skip(wire, head, at, end, depth);
    }
    return unusual(node, slot, wire, head, at, end, depth);
  }

  // The content of a block that lies wholly before `end`, or null.
  [[gnu::always_inline]] static Cursor block(Wire wire, Cursor at, Cursor end, size_t& length) {
    Cursor content = iop::isBlock(wire) ? iop::readLength(wire, at, end, length) : nullptr;
    return content != nullptr && length <= static_cast<size_t>(end - content) ? content : nullptr;
  }

  // A value of the wrong wire type, one cut short, or a list where one value is wanted, of which the last counts.
  [[gnu::cold, gnu::noinline]] Cursor unusual(const Node& node, uint32_t slot, Wire wire, Cursor head, Cursor at,
                                              Cursor end, uint32_t depth) {
    if (wire == Wire::Repeat) {
      size_t count = 0;
      at = skipper_.count(head, at, end, count);
      if (at == nullptr) return blame(skipper_.blamed);
      for (; count > 0 && at != nullptr; count--) at = element(node, slot, head, at, end, depth);
      return at;
    }
    const bool wantsBlock = node.kind >= Kind::String;
    const bool fits = node.kind == Kind::Double ? wire == Wire::Quad : iop::isBlock(wire) == wantsBlock;
    if (!fits) return wrongWire(node, wire, head);
    skipper_.cutShort(node.rules->typeName, wire, head, at, end);
    return blame(head);
  }

  [[gnu::always_inline]] Cursor elementHeader(const Node& node, Cursor listHead, Cursor at, Cursor end, Wire& wire) {
    Cursor next = skipper_.element(listHead, at, end, wire);
    if (next == nullptr) return blame(skipper_.blamed);
    return wire != Wire::Repeat ? next : wrongWire(node, wire, at);
  }

  [[gnu::noinline]] Cursor element(const Node& node, uint32_t slot, Cursor listHead, Cursor head, Cursor end,
                                   uint32_t depth) {
    Wire wire{};
    Cursor at = elementHeader(node, listHead, head, end, wire);
    return at == nullptr ? nullptr : single(node, slot, wire, head, at, end, depth);
  }

  [[gnu::noinline]] Cursor single(const Node& node, uint32_t slot, Wire wire, Cursor head, Cursor at, Cursor end,
                                  uint32_t depth) {
    return value(node, slot, wire, head, at, end, depth);
  }

  bool openList(const Node& node, uint32_t slot, size_t count, uint32_t& first) {
    if (!checkCount(node, count, fault_) || !spend(count)) return false;
    first = tape_.allocate(count * node.element->words);
    tape_.putPair(slot, first, count);
    return true;
  }

  [[gnu::noinline]] Cursor list(const Node& node, uint32_t slot, Wire wire, Cursor head, Cursor at, Cursor end,
                                uint32_t depth) {
    const Node& item = *node.element;
    uint32_t first = 0;
    if (iop::isBlock(wire) && item.rawBytes != 0) return rawBlock(node, slot, wire, head, at, end);
    if (wire != Wire::Repeat) {
      if (!openList(node, slot, 1, first)) return blame(head);
      at = single(item, first, wire, head, at, end, depth);
      return at != nullptr ? at : fault_.underIndex(0);
    }
    size_t count = 0;
    at = skipper_.count(head, at, end, count);
    if (at == nullptr) return blame(skipper_.blamed);
    if (!openList(node, slot, count, first)) return blame(head);
    size_t index = count >= kShortestVectorRun ? numberRun(item, first, count, at, end) : 0;
    for (; index < count; index++) {
      Cursor itemHead = at;
      at = elementHeader(item, head, at, end, wire);
      if (at != nullptr) at = value(item, first + index * item.words, wire, itemHead, at, end, depth);
      if (at == nullptr) [[unlikely]] {
        return fault_.underIndex(index);
      }
    }
    return at;
  }

  // Reads as many elements as the kernels can, and returns how many that is.
  size_t numberRun(const Node& item, uint32_t first, size_t count, Cursor& at, Cursor end) {
    if (item.constrained) return 0;
    int32_t* const to = tape_.words.data() + first;
    if (item.kind == Kind::Double) return kernels().unpackDoubles(at, end, to, count);
    if (!isWordInteger(item.kind)) return 0;
    Cursor next = at;
    const size_t done = kernels().unpackIntegers(next, end, {to, count});
    if (!kernels().allWithin({to, done}, wordBounds(item))) return 0;
    at = next;
    return done;
  }

  Cursor rawBlock(const Node& node, uint32_t slot, Wire wire, Cursor head, Cursor at, Cursor end) {
    const Node& item = *node.element;
    size_t length = 0;
    uint32_t first = 0;
    Cursor content = block(wire, at, end, length);
    if (content == nullptr) return unusual(node, slot, wire, head, at, end, 0);
    if (length % item.rawBytes != 0) return fail(head, code::kMalformed, "a block of 16-bit values has an odd length");
    if (!openList(node, slot, length / item.rawBytes, first)) return blame(head);
    const std::span<int32_t> values(tape_.words.data() + first, length / item.rawBytes);
    kernels().widen(content, item.rawBytes, !item.rules->isUnsigned, values);
    // The format leaves the bytes of a bool block unchecked: any but 0 is true.
    if (item.kind == Kind::Bool || (!item.constrained && kernels().allWithin(values, wordBounds(item)))) {
      return content + length;
    }
    for (size_t index = 0; index < values.size(); index++) {
      if (checkInteger(item, values[index], fault_)) continue;
      blame(head);
      return fault_.underIndex(index);
    }
    return content + length;
  }

  Cursor member(const Node& node, uint32_t slot, Cursor head, Cursor start, Cursor end, uint32_t depth) {
    const Record& type = *node.record;
    if (!enter(depth, 1)) return blame(head);
    if (start == end) return fail(end, code::kMissingField, "missing: expected a member of " + type.name);
    iop::Header header{};
    Cursor at = iop::readHeader(start, end, header);
    if (at == nullptr) return headerCutShort(start);
    const Field* chosen = type.levels[0].findTag(header.tag);
    if (chosen == nullptr) {
      return fail(start, code::kUnknownMember, type.name + " has no member with tag " + quote(header.tag));
    }
    if (!checkMember(node, *chosen, fault_)) return blame(head);
    const uint32_t inner = tape_.allocate(chosen->node.words);
    tape_.putPair(slot, inner, chosen->index);
    at = header.wire == Wire::Repeat ? wrongWire(chosen->node, header.wire, start)
                                     : single(chosen->node, inner, header.wire, start, at, end, depth);
    if (at == nullptr) return fault_.underField(chosen->name);
    if (at == end) return at;
    return fail(at, code::kTrailingBytes, std::to_string(end - at) + " bytes follow the member of " + type.name);
  }

  [[gnu::always_inline]] Cursor marker(Cursor head, Cursor end, uint32_t& classId) {
    constexpr uint8_t kUntaggedInt1 = 0x80;
    if (end - head < 2 || head[0] != kUntaggedInt1 || head[1] > INT8_MAX) return longMarker(head, end, classId);
    classId = head[1];
    return head + 2;
  }

  [[gnu::noinline]] Cursor longMarker(Cursor head, Cursor end, uint32_t& classId) {
    iop::Header header{};
    int64_t id = 0;
    Cursor at = iop::readHeader(head, end, header);
    if (at == nullptr) return headerCutShort(head);
    if (!iop::isInteger(header.wire) || header.wire == Wire::Quad) {
      return fail(head, code::kWireType, std::string("expected a class id, got ") + iop::describe(header.wire));
    }
    at = iop::readInteger(header.wire, at, end, id);
    classId = static_cast<uint16_t>(id);
    return at != nullptr ? at : fail(head, code::kTruncated, "the class id is cut short");
  }

  // The place among the node's classes of the first whose id is not below `id`.
  static size_t placeOf(const Node& node, uint32_t id) {
    const auto& classes = node.rules->classes;
    // Ids often count up from 0 or 1.
    for (const size_t guess : {size_t{id}, size_t{id} - 1}) {
      if (guess < classes.size() && classes[guess].first == id) return guess;
    }
    const auto found = std::partition_point(classes.begin(), classes.end(), [id](auto& c) { return c.first < id; });
    return static_cast<size_t>(found - classes.begin());
  }

  static size_t declaredPlace(const Node& node) { return placeOf(node, node.record->levels[0].classId); }

  Cursor instance(const Node& node, uint32_t slot, Cursor head, Cursor start, Cursor end, uint32_t depth) {
    iop::Header header{};
    if (iop::readHeader(start, end, header) == nullptr || header.tag != 0) {
      // What was once a struct reads as the root class that it became.
      if (node.record != nullptr && node.record->levels.size() == 1) {
        return levels(node, declaredPlace(node), slot, head, start, end, depth);
      }
      return fail(start, code::kUnknownClass, "expected the class id of a " + node.rules->typeName);
    }
    uint32_t id = 0;
    Cursor at = marker(start, end, id);
    if (at == nullptr) return nullptr;
    const size_t place = placeOf(node, id);
    if (place < node.rules->classes.size() && node.rules->classes[place].first == id) {
      return levels(node, place, slot, head, at, end, depth);
    }
    return fail(start, code::kUnknownClass, "no concrete class of " + node.rules->typeName + " has id " + quote(id));
  }

  // Reads a class from just after its first marker.
  Cursor levels(const Node& node, size_t place, uint32_t slot, Cursor head, Cursor at, Cursor end, uint32_t depth) {
    const Record& actual = *node.rules->classes[place].second;
    if (!enter(depth, actual.values)) return blame(head);
    const uint32_t base = tape_.allocate(actual.words);
    tape_.putPair(slot, base, place);
    const size_t keptBefore = kept_.size();
    const Level* const last = actual.levels.data() + actual.levels.size();
    const Level* present = actual.levels.data();
    for (const Level* level = present; level != last; level++) {
      if (level != present) {
        if (fields(*level, base, end, end, depth) == nullptr) return nullptr;
        continue;
      }
      Cursor next = classLevel(*level, base, at, end, depth);
      at = next;
      if (next == nullptr) return nullptr;
      if (next == end) continue;
      uint32_t id = 0;
      at = marker(next, end, id);
      if (at == nullptr) return nullptr;
      present = std::find_if(level + 1, last, [id](const Level& above) { return above.classId == id; });
      if (present == last) {
        return fail(next, code::kUnknownClass, "id " + quote(id) + " is no later level of " + actual.name);
      }
    }
    if (plan_.keepUnknown) putKept(base + actual.unknownAt, keptBefore);
    return end;
  }

  // A level's unknown fields are kept behind its marker.
  [[gnu::always_inline]] Cursor classLevel(const Level& level, uint32_t base, Cursor at, Cursor end, uint32_t depth) {
    if (!plan_.keepUnknown) return fields(level, base, at, end, depth);
    const size_t before = kept_.size();
    std::array<uint8_t, 16> mark{};
    kept_.append({mark.data(), iop::writeInteger({}, level.classId, mark.data())});
    const size_t marked = kept_.size();
    at = fields(level, base, at, end, depth);
    if (kept_.size() == marked) kept_.truncate(before);
    return at;
  }

  [[gnu::cold, gnu::noinline]] std::nullptr_t strayMarker(Cursor head) {
    return fail(head, code::kMalformed, "tag 0 belongs only in a list or a class");
  }

  [[gnu::cold, gnu::noinline]] std::nullptr_t headerCutShort(Cursor head) {
    return fail(head, code::kTruncated, "a field's header is cut short");
  }

  [[gnu::cold, gnu::noinline]] std::nullptr_t wrongWire(const Node& node, Wire wire, Cursor head) {
    return fail(head, code::kWireType, "expected " + node.rules->typeName + ", got " + iop::describe(wire));
  }

  [[gnu::cold, gnu::noinline]] std::nullptr_t unterminated(const Node& node, Cursor head) {
    return fail(head, code::kMalformed, "the " + node.rules->typeName + " does not end with a zero byte");
  }

  iop::Skipper skipper_;
  // The unknown fields of the records being read, innermost last.
  Bytes kept_;
};

}  // namespace

const uint8_t* unpackIop(const Plan& plan, ByteView input, bool hasSlack, uint32_t root, Tape& tape, Fault& fault) {
  const uint8_t* start = input.data();
  return IopUnpacker(plan, input, hasSlack, tape, fault).record(plan.root, root, start, start, start + input.size(), 0);
}

}  // namespace tagwire
