#include "codec/formats.h"
#include "codec/ivy-wire.h"
#include "codec/unpacking.h"

namespace tagwire {
namespace {

// Offsets follow Ivy's own: the start of a short or bad word, the byte after a bad variant tag, and the end of the
// input for a string with no terminator.
class IvyUnpacker : Unpacking {
 public:
  IvyUnpacker(const Plan& plan, ByteView input, bool hasSlack, Tape& tape, Fault& fault)
      : Unpacking(plan, input, hasSlack, tape, fault),
        end_(input_.data() + input_.size()),
        width_(ivy::wordBytes(plan)) {}

  Cursor value(const Node& node, uint32_t slot, Cursor at, uint32_t depth) {
    if (node.kind == Kind::Void) return at;
    if (node.kind == Kind::String) return string(node, slot, at);
    if (node.kind == Kind::Struct) return fields(*node.record, slot, at, depth + 1);
    if (left(at) < width_) return shortWord(node, at);
    const Uint128 word = ivy::readWord(at, width_);
    if (node.kind == Kind::Array) return list(node, slot, word, at, depth);
    if (node.kind == Kind::Union) return variant(node, slot, word, at, depth + 1);
    const bool fits = node.kind == Kind::Enum ? putEnum(node, slot, word) : putInteger(node, slot, word);
    return fits ? at + width_ : blame(at);
  }

 private:
  size_t left(Cursor at) const { return static_cast<size_t>(end_ - at); }

  bool putInteger(const Node& node, uint32_t slot, Uint128 word) {
    const bool isNegative = !node.rules->isUnsigned && ivy::signExtended(word, width_) < 0;
    if (isNegative) word = static_cast<Uint128>(ivy::signExtended(word, width_));
    const bool plainlyFits = word - node.rules->min <= node.rules->max - node.rules->min && !node.constrained;
    if (!plainlyFits && !checkWide(node, word, isNegative, fault_)) return false;
    if (node.kind == Kind::Long) return putLong(node, slot, static_cast<int64_t>(word));
    if (node.kind == Kind::Wide) {
      tape_.put(slot, word);
    } else {
      tape_.put(slot, static_cast<int32_t>(word));
    }
    return true;
  }

  bool putEnum(const Node& node, uint32_t slot, Uint128 place) {
    const std::vector<int32_t>& values = node.rules->enumeration->values;
    if (place >= values.size()) {
      fault_.set(code::kUnknownMember,
                 node.rules->typeName + " has no member at place " + quote(ivy::signedText(place, width_)));
      return false;
    }
    const int32_t number = values[static_cast<size_t>(place)];
    tape_.put(slot, number);
    return checkInteger(node, number, fault_);
  }

  Cursor string(const Node& node, uint32_t slot, Cursor at) {
    const auto* zero = static_cast<Cursor>(std::memchr(at, 0, left(at)));
    if (zero == nullptr) return fail(end_, code::kTruncated, "the string has no terminating zero byte");
    return putString(node, slot, {at, zero}) ? zero + 1 : blame(at);
  }

  Cursor fields(const Record& record, uint32_t slot, Cursor at, uint32_t depth) {
    if (!enter(depth, record.values)) return blame(at);
    const uint32_t base = tape_.allocate(record.words);
    tape_.put(slot, base);
    for (const Field& field : record.levels[0].fields) {
      if (field.presence != Presence::Required) tape_.put(base + field.flagAt, 1);
      at = value(field.node, base + field.at, at, depth);
      if (at == nullptr) return fault_.underField(field.name);
    }
    return at;
  }

  // A count that the input cannot hold gets room only for what it can, and fails at the first element past that.
  Cursor list(const Node& node, uint32_t slot, Uint128 declared, Cursor head, uint32_t depth) {
    const Node& item = *node.element;
    Cursor at = head + width_;
    const size_t smallest = ivy::smallestSize(item, width_);
    const size_t most = smallest == 0 ? size_t{plan_.maxValues} + 1 : left(at) / smallest + 1;
    const auto count = static_cast<size_t>(std::min<Uint128>(declared, most));
    if (item.kind == Kind::Array) depth++;
    if (!enter(count > 0 ? depth : 0, count)) return blame(head);
    if (count == declared && !checkCount(node, count, fault_)) return blame(head);
    const uint32_t first = tape_.allocate(count * item.words);
    tape_.putPair(slot, first, count);
    for (size_t index = 0; index < count; index++) {
      at = value(item, first + index * item.words, at, depth);
      if (at == nullptr) return fault_.underIndex(index);
    }
    return at;
  }

  Cursor variant(const Node& node, uint32_t slot, Uint128 place, Cursor head, uint32_t depth) {
    const Record& type = *node.record;
    if (!enter(depth, 1)) return blame(head);
    if (place >= type.declared.size()) {
      return fail(head + width_, code::kUnknownMember,
                  type.name + " has no alternative " + quote(ivy::signedText(place, width_)));
    }
    const Field& chosen = *type.declared[static_cast<size_t>(place)];
    if (!checkMember(node, chosen, fault_)) return blame(head);
    const uint32_t inner = tape_.allocate(chosen.node.words);
    tape_.putPair(slot, inner, chosen.index);
    Cursor at = value(chosen.node, inner, head + width_, depth);
    return at != nullptr ? at : fault_.underField(chosen.name);
  }

  [[gnu::cold]] std::nullptr_t shortWord(const Node& node, Cursor at) {
    return fail(at, code::kTruncated,
                node.rules->typeName + " needs a word of " + std::to_string(width_) + " bytes, but only " +
                    std::to_string(left(at)) + " remain");
  }

  const Cursor end_;
  const size_t width_;
};

}  // namespace

const uint8_t* unpackIvy(const Plan& plan, ByteView input, bool hasSlack, uint32_t root, Tape& tape, Fault& fault) {
  return IvyUnpacker(plan, input, hasSlack, tape, fault).value(plan.root, root, input.data(), 0);
}

}  // namespace tagwire
