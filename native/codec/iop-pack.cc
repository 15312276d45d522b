#include "codec/formats.h"
#include "codec/iop-skip.h"
#include "codec/packing.h"

namespace tagwire {
namespace {

using iop::Wire;

constexpr TagBytes kNoTag{};

class IopPacker : Packing {
 public:
  IopPacker(const Plan& plan, const FilledTape& tape, Fault& fault) : Packing(plan, tape, fault) {}

  // The content of a struct, a union or a class.
  Cursor record(const Node& node, Slot slot, Cursor out) {
    if (node.kind == Kind::Union) return member(node, slot, out);
    if (node.kind == Kind::Class) return levels(*node.rules->classes[slot[1]].second, follow(slot), out);
    if (plan_.keepUnknown) [[unlikely]] {
      ByteView unknown = bytesAt(follow(slot) + node.record->unknownAt);
      out = mergedFields(node.record->levels[0], follow(slot), unknown, out);
      return out == nullptr || unknown.empty() ? out : damagedUnknown();
    }
    return fields(node.record->levels[0].fields, follow(slot), out);
  }

 private:
  Cursor fields(std::span<const Field> list, Slot base, Cursor out) {
    const char16_t* const text = tape_.text.data();
    for (const Field& field : list) {
      if (field.presence != Presence::Required && base[field.flagAt] == 0) continue;
      Cursor next = shortcut(field, base + field.at, text, out);
      out = next != nullptr ? next : general(field, base + field.at, out);
      if (out == nullptr) [[unlikely]] {
        return fault_.underField(field.name);
      }
    }
    return out;
  }

  // Writes the commonest fields in few steps. Null leaves the field to general(), which knows every case.
  [[gnu::always_inline]] static Cursor shortcut(const Field& field, Slot slot, const char16_t* text, Cursor out) {
    const TagBytes tag{field.tag, 1};
    int64_t number = 0;
    switch (field.shortcut) {
      case Shortcut::Int:
        number = *slot;
        break;
      case Shortcut::Uint:
        number = static_cast<uint32_t>(*slot);
        break;
      case Shortcut::Long:
        number = load<int64_t>(slot);
        break;
      case Shortcut::Double:
        store(iop::writeHeader(tag, Wire::Quad, out), load<uint64_t>(slot));
        return out + 9;
      case Shortcut::String: {
        const size_t length = unitsAt(slot);
        if (!narrowShortAscii({text + slot[0], length}, out + 2)) return nullptr;
        store(out, static_cast<uint16_t>(tag.bytes | (length + 1) << 8));
        out[2 + length] = 0;
        return out + 3 + length;
      }
      default:
        return nullptr;
    }
    return isInRange(field.node, number) ? iop::writeInteger(tag, number, out) : nullptr;
  }

  [[gnu::always_inline]] Cursor general(const Field& field, Slot slot, Cursor out) {
    if (field.shortcut == Shortcut::Struct) return plainStruct(*field.node.record, field.header, slot, out);
    if (field.node.kind == Kind::Void && field.presence == Presence::Required) return out;
    return field.node.kind == Kind::Array ? list(field.node, field.header, slot, out) : single(field, slot, out);
  }

  [[gnu::always_inline]] Cursor plainStruct(const Record& type, TagBytes tag, Slot slot, Cursor head) {
    Cursor content = iop::openBlock(tag, 0, head);
    Cursor end = fields(type.levels[0].fields, follow(slot), content);
    return end == nullptr ? nullptr : iop::closeBlock(tag, head, content, end);
  }

  [[gnu::noinline]] Cursor single(const Field& field, Slot slot, Cursor out) {
    return value(field.node, field.header, slot, out);
  }

  [[gnu::always_inline]] Cursor value(const Node& node, TagBytes tag, Slot slot, Cursor out) {
    switch (node.kind) {
      case Kind::Bool:
      case Kind::Int:
      case Kind::Enum:
        return integer(node, tag, *slot, out);
      case Kind::Uint:
        return integer(node, tag, static_cast<uint32_t>(*slot), out);
      case Kind::Long:
        return integer(node, tag, load<int64_t>(slot), out);
      case Kind::Double:
        if (!checkDouble(node, load<double>(slot), fault_)) return nullptr;
        out = iop::writeHeader(tag, Wire::Quad, out);
        store(out, load<uint64_t>(slot));
        return out + 8;
      case Kind::String:
      case Kind::Blob:
        return string(node, tag, slot, out);
      case Kind::Struct:
        if (!plan_.keepUnknown) return plainStruct(*node.record, tag, slot, out);
        [[fallthrough]];
      case Kind::Union:
      case Kind::Class: {
        Cursor content = iop::openBlock(tag, 0, out);
        Cursor end = record(node, slot, content);
        return end == nullptr ? nullptr : iop::closeBlock(tag, out, content, end);
      }
      default: {
        Cursor content = iop::openBlock(tag, 0, out);
        return iop::closeBlock(tag, out, content, content);
      }
    }
  }

  [[gnu::always_inline]] Cursor integer(const Node& node, TagBytes tag, int64_t number, Cursor out) {
    return checkInteger(node, number, fault_) ? iop::writeInteger(tag, number, out) : nullptr;
  }

  [[gnu::always_inline]] Cursor string(const Node& node, TagBytes tag, Slot slot, Cursor head) {
    Cursor content = iop::openBlock(tag, unitsAt(slot) + 1, head);
    Cursor end = writeContent(node, slot, content);
    if (end == nullptr) return nullptr;
    *end = 0;
    return iop::closeBlock(tag, head, content, end + 1);
  }

  [[gnu::noinline]] Cursor list(const Node& node, TagBytes tag, Slot slot, Cursor out) {
    const Node& element = *node.element;
    const auto count = static_cast<size_t>(slot[1]);
    Slot first = follow(slot);
    if (!checkCount(node, count, fault_)) return nullptr;
    size_t index = 0;
    if (count > 1) {
      if (element.rawBytes != 0) return rawBlock(element, tag, {first, count}, out);
      out = iop::writeHeader(tag, Wire::Repeat, out);
      store(out, static_cast<uint32_t>(count));
      out += iop::kRepeatCountBytes;
      tag = kNoTag;
      if (count >= kShortestVectorRun) index = numberRun(element, first, count, out);
    }
    for (; index < count; index++) {
      out = value(element, tag, first + index * element.words, out);
      if (out == nullptr) [[unlikely]] {
        return fault_.underIndex(index);
      }
    }
    return out;
  }

  // Writes as many elements as the kernels can, and returns how many that is.
  static size_t numberRun(const Node& element, Slot first, size_t count, Cursor& out) {
    if (element.constrained) return 0;
    if (element.kind == Kind::Double) return kernels().packDoubles(first, count, out);
    if (!isWordInteger(element.kind)) return 0;
    const std::span<const int32_t> values(first, count);
    return kernels().allWithin(values, wordBounds(element)) ? kernels().packIntegers(values, out) : 0;
  }

  Cursor rawBlock(const Node& element, TagBytes tag, std::span<const int32_t> values, Cursor head) {
    if (element.constrained || !kernels().allWithin(values, wordBounds(element))) {
      for (size_t index = 0; index < values.size(); index++) {
        if (!checkInteger(element, values[index], fault_)) return fault_.underIndex(index);
      }
    }
    const size_t length = values.size() * element.rawBytes;
    Cursor content = iop::openBlock(tag, length, head);
    kernels().narrow(values, element.rawBytes, content);
    return iop::closeBlock(tag, head, content, content + length);
  }

  Cursor member(const Node& node, Slot slot, Cursor out) {
    const Field& chosen = *node.record->declared[slot[1]];
    if (!checkMember(node, chosen, fault_)) return nullptr;
    out = single(chosen, follow(slot), out);
    return out != nullptr ? out : fault_.underField(chosen.name);
  }

  Cursor levels(const Record& actual, Slot base, Cursor out) {
    ByteView unknown = plan_.keepUnknown ? bytesAt(base + actual.unknownAt) : ByteView();
    for (const Level& level : actual.levels) {
      Cursor content = iop::writeInteger(kNoTag, level.classId, out);
      Cursor end = takeMarker(unknown, level.classId) ? mergedFields(level, base, unknown, content)
                                                      : fields(level.fields, base, content);
      if (end == nullptr) return nullptr;
      if (end != content || &level == actual.levels.data()) out = end;
    }
    return unknown.empty() ? out : damagedUnknown();
  }

  static bool takeMarker(ByteView& unknown, uint32_t classId) {
    const uint8_t* const end = unknown.data() + unknown.size();
    iop::Header header{};
    int64_t id = 0;
    const uint8_t* at = iop::readHeader(unknown.data(), end, header);
    if (at == nullptr || header.tag != 0 || !iop::isInteger(header.wire)) return false;
    at = iop::readInteger(header.wire, at, end, id);
    if (at == nullptr || id != classId) return false;
    unknown = {at, end};
    return true;
  }

  // Writes a level's fields and its kept unknown ones in tag order, taking those up to the next marker. The kept
  // bytes have been in the caller's hands, so they are checked again.
  [[gnu::noinline]] Cursor mergedFields(const Level& level, Slot base, ByteView& unknown, Cursor out) {
    std::span<const Field> rest = level.fields;
    const uint8_t* const end = unknown.data() + unknown.size();
    while (!unknown.empty()) {
      iop::Header header{};
      const uint8_t* at = iop::readHeader(unknown.data(), end, header);
      if (at != nullptr && header.tag == 0) break;
      if (at != nullptr) at = iop::Skipper(plan_, fault_).value(header.wire, unknown.data(), at, end, 1);
      if (at == nullptr || level.findTag(header.tag) != nullptr) return damagedUnknown();
      size_t before = 0;
      while (before < rest.size() && rest[before].tag < header.tag) before++;
      out = fields(rest.first(before), base, out);
      if (out == nullptr) return nullptr;
      rest = rest.subspan(before);
      out = std::copy(unknown.data(), at, out);
      unknown = {at, end};
    }
    return fields(rest, base, out);
  }

  std::nullptr_t damagedUnknown() {
    return fault_.set(code::kInvalidValue, "the kept unknown fields are damaged, or belong to another type");
  }
};

}  // namespace

uint8_t* packIop(const Plan& plan, const FilledTape& tape, uint32_t root, uint8_t* out, Fault& fault) {
  return IopPacker(plan, tape, fault).record(plan.root, tape.words.data() + root, out);
}

}  // namespace tagwire
