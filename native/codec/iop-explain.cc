#include "codec/iop-explain.h"

#include <array>

#include "codec/iop-skip.h"

namespace tagwire::iop {
namespace {

using Cursor = const uint8_t*;

constexpr std::array<std::string_view, 8> kWireNames{"BLK1", "BLK2", "BLK4", "QUAD", "INT1", "INT2", "INT4", "REPEAT"};

// Whether a block looks like a string: printable UTF-8 and a final zero.
bool looksLikeText(ByteView block) {
  return !block.empty() && block.back() == 0 && isPrintable(block.first(block.size() - 1));
}

const Record* findClass(const Node& node, uint32_t id) {
  for (const auto& [classId, record] : node.rules->classes) {
    if (classId == id) return record;
  }
  return nullptr;
}

// A field whose header has been read.
struct Item {
  Header header{};
  Cursor head = nullptr;
  Cursor at = nullptr;
  // The end of the enclosing block.
  Cursor end = nullptr;
  uint32_t depth = 0;
};

// Each method returns the byte after what it explained, or null to stop. A null `node` is a value of no known type.
class Explainer {
 public:
  Explainer(const Plan& plan, Explanation& explanation) : plan_(plan), out_(explanation) {}

  Cursor fields(const Node* node, Cursor at, Cursor end, uint32_t depth) {
    const Record* record = node != nullptr ? node->record : nullptr;
    const Level* level = record != nullptr ? record->levels.data() : nullptr;
    for (Cursor start = at; at != nullptr && at != end;) {
      Item item{.head = at, .end = end, .depth = depth + 1};
      item.at = readHeader(at, end, item.header);
      if (item.at == nullptr) return broken({.bytes = {at, end}});
      if (item.header.tag == 0 && isInteger(item.header.wire) && (node == nullptr || node->kind == Kind::Class)) {
        at = marker(node, item, at == start, record, level);
      } else if (const Field* field = level != nullptr ? level->findTag(item.header.tag) : nullptr) {
        at = out_.underField(field->name, [&] { return value(&field->node, item); });
      } else {
        at = out_.underField("#" + std::to_string(item.header.tag), [&] { return value(nullptr, item); });
      }
    }
    return at;
  }

 private:
  static Row rowOf(const Node* node, const Item& item, Cursor end) {
    return {.bytes = {item.head, end},
            .tag = static_cast<int32_t>(item.header.tag),
            .wire = kWireNames[static_cast<size_t>(item.header.wire)],
            .type = node != nullptr ? std::string_view(node->rules->typeName) : ""};
  }

  Cursor broken(Row row) {
    row.form = Form::Broken;
    return out_.add(std::move(row));
  }

  // The first marker picks the class, and each later one a level of it.
  Cursor marker(const Node* node, const Item& item, bool isFirst, const Record*& record, const Level*& level) {
    int64_t number = 0;
    Cursor next = readInteger(item.header.wire, item.at, item.end, number);
    if (next == nullptr) return broken(rowOf(nullptr, item, item.end));
    const uint32_t id = static_cast<uint16_t>(number);
    if (isFirst && node != nullptr) record = findClass(*node, id);
    level = nullptr;
    Row row = rowOf(nullptr, item, next);
    row.value = "class id " + std::to_string(id);
    if (record != nullptr) {
      const auto found = std::ranges::find(record->levels, id, &Level::classId);
      if (found != record->levels.end()) level = &*found;
      if (isFirst) row.type = record->name;
    }
    return out_.underField("_class", [&] { return out_.add(std::move(row)); });
  }

  Cursor value(const Node* node, const Item& item) {
    const Wire wire = item.header.wire;
    if (wire == Wire::Repeat) return list(node, item);
    const bool isList = node != nullptr && node->kind == Kind::Array;
    if (isList && !(isBlock(wire) && node->element->rawBytes != 0)) {
      return out_.underIndex(0, [&] { return value(node->element, item); });
    }
    return isBlock(wire) ? block(node, item) : number(node, item);
  }

  Cursor number(const Node* node, const Item& item) {
    int64_t integer = 0;
    Cursor next = readInteger(item.header.wire, item.at, item.end, integer);
    if (next == nullptr) return broken(rowOf(node, item, item.end));
    Row row = rowOf(node, item, next);
    const Kind kind = node != nullptr ? node->kind : Kind::Void;
    const bool isUlong = kind == Kind::Long && node->rules->isUnsigned;
    setInteger(row, kind, isUlong ? std::to_string(static_cast<uint64_t>(integer)) : std::to_string(integer));
    if (item.header.wire == Wire::Quad && (kind == Kind::Double || kind == Kind::Void)) {
      row.form = kind == Kind::Double ? Form::Real : Form::IntegerOrReal;
      row.real = load<double>(item.at);
    }
    return out_.add(std::move(row));
  }

  Cursor list(const Node* node, const Item& item) {
    size_t count = 0;
    Cursor at = readLength(Wire::Repeat, item.at, item.end, count);
    // Only lists in lists get this deep, and they are never of a known type.
    if (at == nullptr || item.depth > 2 * plan_.maxDepth) return broken(rowOf(node, item, item.end));
    Row row = rowOf(node, item, at);
    row.value = counted(count, "element");
    const Node* element = node != nullptr && node->kind == Kind::Array ? node->element : node;
    at = out_.add(std::move(row));
    for (size_t index = 0; index < count && at != nullptr; index++) {
      Item inner{.head = at, .end = item.end, .depth = item.depth};
      inner.at = readHeader(at, item.end, inner.header);
      if (inner.header.wire == Wire::Repeat) inner.depth++;
      at = out_.underIndex(index, [&] {
        return inner.at != nullptr ? value(element, inner) : broken({.bytes = {inner.head, item.end}});
      });
    }
    return at;
  }

  Cursor block(const Node* node, const Item& item) {
    size_t length = 0;
    Cursor start = readLength(item.header.wire, item.at, item.end, length);
    if (start == nullptr || length > static_cast<size_t>(item.end - start)) return broken(rowOf(node, item, item.end));
    const ByteView content(start, length);
    const Kind kind = node != nullptr ? node->kind : guess(content, item.depth);
    if (kind >= Kind::Array && item.depth <= plan_.maxDepth) {
      Row row = rowOf(node, item, start);
      row.value = counted(length, "byte");
      if (out_.add(std::move(row)) == nullptr) return nullptr;
      if (node != nullptr && kind == Kind::Array) return rawElements(*node->element, content);
      return fields(node, start, start + length, item.depth);
    }
    Row row = rowOf(node, item, start + length);
    const bool isTerminated = (kind == Kind::String || kind == Kind::Blob) && length > 0 && content.back() == 0;
    row.content = content.first(isTerminated ? length - 1 : length);
    row.form = kind == Kind::String ? Form::Text : Form::Bytes;
    return out_.add(std::move(row));
  }

  // Void stands for bytes that are shown as they are.
  Kind guess(ByteView content, uint32_t depth) const {
    if (looksLikeText(content)) return Kind::String;
    return !content.empty() && depth < plan_.maxDepth && looksLikeFields(content) ? Kind::Struct : Kind::Void;
  }

  // Random bytes often pass for fields, but seldom for fields in order.
  bool looksLikeFields(ByteView content) const {
    Fault ignored;
    Skipper skipper(plan_, ignored);
    Cursor end = content.data() + content.size();
    uint32_t previous = 0;
    for (Cursor head = content.data(); head != end;) {
      Header header{};
      Cursor at = readHeader(head, end, header);
      if (at == nullptr || (header.tag == 0 ? !isInteger(header.wire) : header.tag <= previous)) return false;
      previous = header.tag;
      head = skipper.value(header.wire, head, at, end, 1);
      if (head == nullptr) return false;
    }
    return true;
  }

  Cursor rawElements(const Node& element, ByteView content) {
    const size_t width = element.rawBytes;
    Cursor at = content.data();
    for (size_t index = 0; index < content.size() / width && at != nullptr; index++) {
      int64_t integer = 0;
      Row row{.bytes = {at, width}, .type = element.rules->typeName};
      readInteger(width == 1 ? Wire::Int1 : Wire::Int2, at, at + width, integer);
      if (element.rules->isUnsigned) integer &= width == 1 ? UINT8_MAX : UINT16_MAX;
      setInteger(row, element.kind, std::to_string(integer));
      at = out_.underIndex(index, [&] { return out_.add(std::move(row)); });
    }
    return content.size() % width == 0 ? at : nullptr;
  }

  const Plan& plan_;
  Explanation& out_;
};

}  // namespace

void explain(const Plan& plan, bool isTyped, Explanation& explanation) {
  Cursor start = explanation.input.data();
  Explainer(plan, explanation).fields(isTyped ? &plan.root : nullptr, start, start + explanation.input.size(), 0);
}

bool isWellFormed(const Plan& plan, ByteView input, Fault& fault) {
  Skipper skipper(plan, fault);
  Cursor end = input.data() + input.size();
  for (Cursor head = input.data(); head != end;) {
    Header header{};
    Cursor at = readHeader(head, end, header);
    Cursor next = at != nullptr ? skipper.value(header.wire, head, at, end, 1)
                                : fault.set(code::kTruncated, "a field's header is cut short");
    if (next == nullptr) {
      fault.offset = static_cast<size_t>((at != nullptr ? skipper.blamed : head) - input.data());
      return false;
    }
    head = next;
  }
  return true;
}

}  // namespace tagwire::iop
