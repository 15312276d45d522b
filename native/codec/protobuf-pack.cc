#include "codec/formats.h"
#include "codec/packing.h"
#include "codec/protobuf-table.h"

namespace tagwire::protobuf {
namespace {

// Writes the known fields in the order of their numbers, and then any that were kept.
class Packer : Packing {
 public:
  Packer(const Plan& plan, const FilledTape& tape, Fault& fault) : Packing(plan, tape, fault) {}

  // The content of a struct or a union.
  Cursor content(const Node& node, const Message& type, Slot slot, Cursor out) {
    if (type.isUnion && !checkMember(node, *type.record->declared[slot[1]], fault_)) return nullptr;
    Slot base = type.isUnion ? slot : follow(slot);
    for (const Entry& entry : type.entries) {
      out = field(entry, base, out);
      if (out == nullptr) [[unlikely]] {
        return entry.under(fault_);
      }
    }
    return plan_.keepUnknown && !type.isUnion ? unknown(bytesAt(base + type.record->unknownAt), out) : out;
  }

 private:
  [[gnu::always_inline]] Cursor field(const Entry& entry, Slot base, Cursor out) {
    Slot slot = base + entry.at;
    if (entry.place == Place::Single) {
      if (entry.flagAt >= 0 && base[entry.flagAt] == 0) return out;
      if (entry.field->presence == Presence::Implicit && isZero(entry, slot)) return out;
    } else if (entry.place == Place::Member) {
      const bool isSet = entry.oneof == nullptr || base[entry.flagAt] != 0;
      if (!isSet || static_cast<uint32_t>(slot[1]) != entry.field->index) return out;
      if (entry.oneof != nullptr && !checkMember(entry.oneof->node, *entry.field, fault_)) return nullptr;
      slot = follow(slot);
    } else {
      return slot[1] == 0 && !entry.field->node.constrained ? out : list(entry, slot, out);
    }
    return value(entry, slot, key(entry, out));
  }

  // It goes by the bits, so -0.0 is written.
  static bool isZero(const Entry& entry, Slot slot) {
    if (entry.scheme >= Scheme::String) return slot[0] == slot[1];
    return (slot[0] | slot[entry.node->words - 1]) == 0;
  }

  static Cursor key(const Entry& entry, Cursor out) {
    store(out, entry.keyBytes);
    return out + entry.keySize;
  }

  [[gnu::always_inline]] Cursor value(const Entry& entry, Slot slot, Cursor out) {
    if (entry.isChecked && entry.scheme <= Scheme::Double && !checkNumber(*entry.node, slot)) return nullptr;
    switch (entry.scheme) {
      case Scheme::ClosedEnum:
        if (!entry.lists(*slot) && !checkNumber(*entry.node, slot)) return nullptr;
        [[fallthrough]];
      case Scheme::Int32:
        return varint::write(static_cast<uint64_t>(int64_t{*slot}), out);
      case Scheme::Bool:
        *out = static_cast<uint8_t>(*slot);
        return out + 1;
      case Scheme::Uint32:
        return varint::write(static_cast<uint32_t>(*slot), out);
      case Scheme::Sint32:
        return varint::write(varint::zigzag(*slot), out);
      case Scheme::Int64:
        return varint::write(load<uint64_t>(slot), out);
      case Scheme::Sint64:
        return varint::write(varint::zigzag(load<int64_t>(slot)), out);
      case Scheme::Fixed32:
        store(out, *slot);
        return out + 4;
      case Scheme::Float:
        store(out, static_cast<float>(load<double>(slot)));
        return out + 4;
      case Scheme::Fixed64:
      case Scheme::Double:
        store(out, load<uint64_t>(slot));
        return out + 8;
      case Scheme::String:
      case Scheme::Blob: {
        Cursor start = out + varint::sizeOf(unitsAt(slot));
        return close(out, start, writeContent(*entry.node, slot, start));
      }
      case Scheme::Message:
        return close(out, out + 1, content(*entry.node, *entry.message, slot, out + 1));
      default:
        out = content(*entry.node, *entry.message, slot, out);
        return out == nullptr ? nullptr : varint::write(keyOf(numberOf(entry.key), Wire::GroupEnd), out);
    }
  }

  [[gnu::noinline]] bool checkNumber(const Node& node, Slot slot) {
    if (node.kind == Kind::Double) return checkDouble(node, load<double>(slot), fault_);
    return checkInteger(node, integerAt(node, slot), fault_);
  }

  // Writes at `head` the length of the content from `start` to `end`, which moves up if too little room was left.
  [[gnu::always_inline]] static Cursor close(Cursor head, Cursor start, Cursor end) {
    if (end == nullptr) return nullptr;
    const auto size = static_cast<size_t>(end - start);
    if (size < 0x80) [[likely]] {
      *head = static_cast<uint8_t>(size);
      return end;
    }
    Cursor moved = head + varint::sizeOf(size);
    if (moved != start) std::memmove(moved, start, size);
    return varint::writeExactly(size, head) + size;
  }

  [[gnu::noinline]] Cursor list(const Entry& entry, Slot slot, Cursor out) {
    const auto count = static_cast<size_t>(slot[1]);
    if (!checkCount(entry.field->node, count, fault_)) return nullptr;
    if (entry.field->node.encoding != Encoding::Packed || count == 0) {
      return elements<true>(entry, follow(slot), count, out);
    }
    Cursor head = key(entry, out);
    const Wire wire = wireOf(entry.key);
    Cursor start = head + varint::sizeOf(count * (wire == Wire::Varint ? 1 : wire == Wire::Fixed32 ? 4 : 8));
    return close(head, start, run(entry, follow(slot), count, start));
  }

  Cursor run(const Entry& entry, Slot first, size_t count, Cursor out) {
    if (entry.isChecked) return elements<false>(entry, first, count, out);
    if (entry.scheme <= Scheme::Bool) return kernels().packVarints({first, count}, entry.sign(), out);
    if (wireOf(entry.key) == Wire::Varint || entry.scheme == Scheme::Float) {
      return elements<false>(entry, first, count, out);
    }
    const size_t size = count * entry.node->words * 4;
    std::memcpy(out, first, size);
    return out + size;
  }

  template <bool HasKeys>
  Cursor elements(const Entry& entry, Slot first, size_t count, Cursor out) {
    for (size_t index = 0; index < count; index++) {
      out = value(entry, first + index * entry.node->words, HasKeys ? key(entry, out) : out);
      if (out == nullptr) [[unlikely]] {
        return fault_.underIndex(index);
      }
    }
    return out;
  }

  // The kept bytes have been in the caller's hands, so they are checked again.
  [[gnu::noinline]] Cursor unknown(ByteView kept, Cursor out) {
    if (!kept.empty() && Skipper(plan_, fault_).fields(kept.data(), kept.data() + kept.size(), 1) == nullptr) {
      return fault_.set(code::kInvalidValue, "the kept unknown fields are damaged, or belong to another format");
    }
    return copyBytes(kept, out);
  }
};

}  // namespace
}  // namespace tagwire::protobuf

uint8_t* tagwire::packProtobuf(const Plan& plan, const FilledTape& tape, uint32_t root, uint8_t* out, Fault& fault) {
  const protobuf::Message& type = *plan.root.record->protobuf;
  return protobuf::Packer(plan, tape, fault).content(plan.root, type, tape.words.data() + root, out);
}
