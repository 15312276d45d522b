#include "codec/protobuf-explain.h"

#include <map>

#include "codec/protobuf-table.h"

namespace tagwire::protobuf {
namespace {

using Cursor = const uint8_t*;

constexpr std::array<std::string_view, 8> kWireNames{"VARINT", "I64", "LEN", "SGROUP", "EGROUP", "I32", "6", "7"};

std::string integerText(const Entry& entry, uint64_t bits) {
  const auto word = static_cast<uint32_t>(bits);
  if (entry.scheme == Scheme::Bool) return bits != 0 ? "1" : "0";
  if (entry.scheme == Scheme::Sint32) return std::to_string(static_cast<int32_t>(varint::unzigzag(word)));
  if (entry.scheme == Scheme::Sint64) return std::to_string(static_cast<int64_t>(varint::unzigzag(bits)));
  if (entry.node->kind != Kind::Long) {
    return entry.node->kind == Kind::Uint ? std::to_string(word) : std::to_string(static_cast<int32_t>(word));
  }
  return entry.node->rules->isUnsigned ? std::to_string(bits) : std::to_string(static_cast<int64_t>(bits));
}

// A field whose key has been read. A null `entry` is one of no known type.
struct Item {
  const Entry* entry = nullptr;
  uint32_t key = 0;
  Cursor head = nullptr;
  Cursor at = nullptr;
  // The end of the enclosing message.
  Cursor end = nullptr;
  uint32_t depth = 0;
};

// Each method returns the byte after what it explained, or null to stop.
class Explainer {
 public:
  Explainer(const Plan& plan, Explanation& explanation) : plan_(plan), out_(explanation) {}

  Cursor fields(const Message* type, Cursor at, Cursor end, uint32_t depth, bool isGroup) {
    std::map<const Entry*, size_t> counts;
    while (at != nullptr && at != end) {
      Item item{.head = at, .end = end, .depth = depth + 1};
      item.at = readKey(at, end, item.key);
      if (item.at == nullptr) return broken({.bytes = {at, end}});
      if (isGroup && wireOf(item.key) == Wire::GroupEnd) return out_.add(rowOf(item, item.at, "end"));
      const Entry* entry = type != nullptr ? type->find(numberOf(item.key)) : nullptr;
      const bool isRun = entry != nullptr && entry->isPackable() && wireOf(item.key) == Wire::Length;
      if (entry == nullptr || (entry->key != item.key && !isRun)) {
        at = out_.underField("#" + std::to_string(numberOf(item.key)), [&] { return value(item); });
        continue;
      }
      item.entry = entry;
      const std::string name = (entry->oneof != nullptr ? entry->oneof->name + "." : "") + entry->field->name;
      at = out_.underField(name, [&] {
        if (isRun) return run(item, counts[entry]);
        if (entry->field->node.kind != Kind::Array) return value(item);
        return out_.underIndex(counts[entry]++, [&] { return value(item); });
      });
    }
    return at;
  }

 private:
  static Row rowOf(const Item& item, Cursor end, std::string value = "") {
    Row row{.bytes = {item.head, end}, .value = std::move(value)};
    // An element of a packed list has no key.
    if (item.at != item.head) {
      row.tag = static_cast<int32_t>(numberOf(item.key));
      row.wire = kWireNames.at(item.key & 7);
    }
    if (item.entry != nullptr) row.type = item.entry->node->rules->typeName;
    return row;
  }

  Cursor broken(Row row) {
    row.form = Form::Broken;
    return out_.add(std::move(row));
  }

  Cursor value(const Item& item) {
    const Wire wire = wireOf(item.key);
    if (numberOf(item.key) == 0 || wire == Wire::GroupEnd || wire > Wire::Fixed32) return broken(rowOf(item, item.at));
    if (wire == Wire::Length) return block(item);
    if (wire != Wire::GroupStart) return number(item);
    if (item.depth >= plan_.maxDepth) return broken(rowOf(item, item.at));
    const Message* type = item.entry != nullptr ? item.entry->message : nullptr;
    return fields(type, out_.add(rowOf(item, item.at, "group")), item.end, item.depth, true);
  }

  Cursor number(const Item& item) {
    const Wire wire = wireOf(item.key);
    uint64_t bits = 0;
    const ptrdiff_t size = wire == Wire::Fixed32 ? 4 : 8;
    Cursor next = wire == Wire::Varint ? varint::read(item.at, item.end, bits) : nullptr;
    if (wire != Wire::Varint && item.end - item.at >= size) {
      bits = size == 4 ? load<uint32_t>(item.at) : load<uint64_t>(item.at);
      next = item.at + size;
    }
    if (next == nullptr) return broken(rowOf(item, item.end));
    Row row = rowOf(item, next, std::to_string(static_cast<int64_t>(bits)));
    row.real = size == 4 ? std::bit_cast<float>(static_cast<uint32_t>(bits)) : std::bit_cast<double>(bits);
    if (item.entry == nullptr) {
      if (wire != Wire::Varint) row.form = size == 4 ? Form::IntegerOrFloat : Form::IntegerOrReal;
    } else if (item.entry->node->kind == Kind::Double) {
      row.form = Form::Real;
    } else {
      setInteger(row, item.entry->node->kind, integerText(*item.entry, bits));
    }
    return out_.add(std::move(row));
  }

  Cursor block(const Item& item) {
    const ByteView content = readContent(item.at, item.end);
    if (content.data() == nullptr) return broken(rowOf(item, item.end));
    Cursor end = content.data() + content.size();
    const Scheme scheme = item.entry != nullptr ? item.entry->scheme : guess(content, item.depth);
    if (scheme != Scheme::Message) {
      Row row = rowOf(item, end);
      row.form = scheme == Scheme::String ? Form::Text : Form::Bytes;
      row.content = content;
      return out_.add(std::move(row));
    }
    if (item.depth >= plan_.maxDepth) return broken(rowOf(item, content.data()));
    Cursor at = out_.add(rowOf(item, content.data(), counted(content.size(), "byte")));
    return fields(item.entry != nullptr ? item.entry->message : nullptr, at, end, item.depth, false);
  }

  // Much text also passes for a message. A message that starts with a string in field 1 also passes for text that
  // starts with a line feed, which is the rarer of the two.
  Scheme guess(ByteView content, uint32_t depth) const {
    const bool isText = isPrintable(content);
    if (isText && (content.empty() || content[0] >= ' ')) return Scheme::String;
    Fault ignored;
    Cursor end = content.data() + content.size();
    if (Skipper(plan_, ignored).fields(content.data(), end, depth + 1) != nullptr) return Scheme::Message;
    return isText ? Scheme::String : Scheme::Blob;
  }

  Cursor run(const Item& item, size_t& count) {
    const ByteView content = readContent(item.at, item.end);
    Row row = rowOf(item, content.data() != nullptr ? content.data() : item.end);
    row.type = item.entry->field->node.rules->typeName;
    if (content.data() == nullptr) return broken(std::move(row));
    row.value = counted(content.size(), "byte");
    Cursor end = content.data() + content.size();
    Cursor at = out_.add(std::move(row));
    while (at != nullptr && at != end) {
      at = out_.underIndex(count++, [&] { return number({item.entry, item.entry->key, at, at, end, item.depth}); });
    }
    return at;
  }

  const Plan& plan_;
  Explanation& out_;
};

}  // namespace

void explain(const Plan& plan, Explanation& explanation) {
  const ByteView input = explanation.input;
  Explainer(plan, explanation)
      .fields(plan.root.record->protobuf.get(), input.data(), input.data() + input.size(), 0, false);
}

}  // namespace tagwire::protobuf
