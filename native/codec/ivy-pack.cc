#include "codec/formats.h"
#include "codec/ivy-wire.h"
#include "codec/packing.h"

namespace tagwire {
namespace {

class IvyPacker : Packing {
 public:
  IvyPacker(const Plan& plan, const FilledTape& tape, Fault& fault)
      : Packing(plan, tape, fault), width_(ivy::wordBytes(plan)) {}

  Cursor value(const Node& node, Slot slot, Cursor out) {
    switch (node.kind) {
      case Kind::Void:
        return out;
      case Kind::String:
        return string(node, slot, out);
      case Kind::Array:
        return list(node, slot, out);
      case Kind::Struct:
        return fields(*node.record, follow(slot), out);
      case Kind::Union:
        return variant(node, slot, out);
      case Kind::Wide:
        return wide(node, load<Uint128>(slot), out);
      default:
        return integer(node, integerAt(node, slot), out);
    }
  }

 private:
  Cursor integer(const Node& node, int64_t number, Cursor out) {
    if (!checkInteger(node, number, fault_)) return nullptr;
    if (node.kind == Kind::Enum) number = node.rules->enumeration->placeOf(static_cast<int32_t>(number)).value_or(0);
    const Int128 extended = node.rules->isUnsigned ? Int128{static_cast<uint64_t>(number)} : Int128{number};
    return ivy::writeWord(static_cast<Uint128>(extended), width_, out);
  }

  Cursor wide(const Node& node, Uint128 bits, Cursor out) {
    const bool isNegative = !node.rules->isUnsigned && static_cast<Int128>(bits) < 0;
    return checkWide(node, bits, isNegative, fault_) ? ivy::writeWord(bits, width_, out) : nullptr;
  }

  Cursor string(const Node& node, Slot slot, Cursor out) {
    Cursor end = writeContent(node, slot, out);
    if (end == nullptr) return nullptr;
    if (std::memchr(out, 0, static_cast<size_t>(end - out)) != nullptr) {
      return fault_.set(code::kInvalidValue, "a zero byte ends a string in Ivy's format, so a string cannot hold one");
    }
    *end = 0;
    return end + 1;
  }

  Cursor list(const Node& node, Slot slot, Cursor out) {
    const auto count = static_cast<size_t>(slot[1]);
    if (!checkCount(node, count, fault_)) return nullptr;
    out = ivy::writeWord(count, width_, out);
    for (size_t index = 0; index < count; index++) {
      out = value(*node.element, follow(slot) + index * node.element->words, out);
      if (out == nullptr) return fault_.underIndex(index);
    }
    return out;
  }

  Cursor fields(const Record& record, Slot base, Cursor out) {
    for (const Field& field : record.levels[0].fields) {
      out = value(field.node, base + field.at, out);
      if (out == nullptr) return fault_.underField(field.name);
    }
    return out;
  }

  Cursor variant(const Node& node, Slot slot, Cursor out) {
    const Field& chosen = *node.record->declared[slot[1]];
    if (!checkMember(node, chosen, fault_)) return nullptr;
    out = value(chosen.node, follow(slot), ivy::writeWord(chosen.index, width_, out));
    return out != nullptr ? out : fault_.underField(chosen.name);
  }

  const size_t width_;
};

}  // namespace

uint8_t* packIvy(const Plan& plan, const FilledTape& tape, uint32_t root, uint8_t* out, Fault& fault) {
  return IvyPacker(plan, tape, fault).value(plan.root, tape.words.data() + root, out);
}

}  // namespace tagwire
