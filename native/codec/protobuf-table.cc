#include "codec/protobuf-table.h"

#include <algorithm>

namespace tagwire::protobuf {
namespace {

// Higher numbers are found by searching.
constexpr uint32_t kIndexedNumbers = 512;

Scheme schemeOf(const Node& node) {
  const Encoding encoding = node.encoding;
  switch (node.kind) {
    case Kind::Bool:
      return Scheme::Bool;
    case Kind::Enum:
      return encoding == Encoding::Closed ? Scheme::ClosedEnum : Scheme::Int32;
    case Kind::Int:
    case Kind::Uint:
      if (encoding == Encoding::Fixed) return Scheme::Fixed32;
      if (encoding == Encoding::Zigzag) return Scheme::Sint32;
      return node.kind == Kind::Int ? Scheme::Int32 : Scheme::Uint32;
    case Kind::Long:
      if (encoding == Encoding::Fixed) return Scheme::Fixed64;
      return encoding == Encoding::Zigzag ? Scheme::Sint64 : Scheme::Int64;
    case Kind::Double:
      return encoding == Encoding::Float ? Scheme::Float : Scheme::Double;
    case Kind::String:
      return Scheme::String;
    case Kind::Blob:
      return Scheme::Blob;
    default:
      return encoding == Encoding::Group ? Scheme::Group : Scheme::Message;
  }
}

Wire wireOf(Scheme scheme) {
  if (scheme <= Scheme::Sint64) return Wire::Varint;
  if (scheme == Scheme::Fixed32 || scheme == Scheme::Float) return Wire::Fixed32;
  if (scheme <= Scheme::Double) return Wire::Fixed64;
  return scheme == Scheme::Group ? Wire::GroupStart : Wire::Length;
}

bool isChecked(const Node& node) {
  switch (node.kind) {
    case Kind::Enum:
      return node.encoding == Encoding::Closed ? !node.rules->denied.empty() : node.constrained;
    case Kind::Int:
    case Kind::Uint:
      return node.constrained || node.span != UINT32_MAX;
    case Kind::Long:
      return node.constrained || node.span != UINT64_MAX;
    default:
      return node.constrained;
  }
}

Entry entryOf(const Field& field, const Field& holder, Place place) {
  const Node& node = field.node.kind == Kind::Array ? *field.node.element : field.node;
  Entry entry{.at = static_cast<int32_t>(holder.at),
              .flagAt = static_cast<int32_t>(holder.flagAt),
              .scheme = schemeOf(node),
              .place = place,
              .isChecked = isChecked(node),
              .node = &node,
              .message = node.record != nullptr ? node.record->protobuf.get() : nullptr,
              .field = &field,
              .oneof = &holder != &field ? &holder : nullptr};
  entry.key = keyOf(field.tag, wireOf(entry.scheme));
  const uint32_t written = field.node.encoding == Encoding::Packed ? keyOf(field.tag, Wire::Length) : entry.key;
  std::array<uint8_t, varint::kMaxBytes> bytes{};
  entry.keySize = static_cast<uint8_t>(varint::writeExactly(written, bytes.data()) - bytes.data());
  entry.keyBytes = load<uint64_t>(bytes.data());
  if (entry.scheme != Scheme::ClosedEnum) return entry;
  for (const int32_t value : node.rules->enumeration->values) {
    if (value >= 0 && value < 64) entry.listed |= uint64_t{1} << value;
  }
  return entry;
}

void addEntries(Message& message, const Field& field) {
  if (field.node.encoding == Encoding::Oneof) {
    for (const Field* member : field.node.record->declared) {
      message.entries.push_back(entryOf(*member, field, Place::Member));
    }
  } else if (field.node.kind == Kind::Array) {
    message.entries.push_back(entryOf(field, field, field.node.encoding == Encoding::Map ? Place::Map : Place::List));
  } else {
    message.entries.push_back(entryOf(field, field, message.isUnion ? Place::Member : Place::Single));
  }
}

void findDemands(Message& message) {
  // The word just before the record says where it ended.
  int32_t flagAt = -1;
  for (Entry& entry : message.entries) {
    const Field& field = *entry.field;
    const bool isRequired = entry.place == Place::Single && field.presence == Presence::Required;
    if (isRequired) entry.flagAt = --flagAt;
    const bool isCounted = field.node.kind == Kind::Array && field.node.constrained;
    if (isRequired || isCounted || field.presence == Presence::UnsafeDefault) message.demands.push_back(&entry);
  }
  if (!message.demands.empty()) message.hiddenWords = static_cast<uint32_t>(1 - flagAt) & ~1U;
}

void fill(Message& message) {
  for (const Field* field : message.record->declared) addEntries(message, *field);
  std::sort(message.entries.begin(), message.entries.end(), [](auto& a, auto& b) { return a.key < b.key; });
  for (const Entry& entry : message.entries) {
    if (numberOf(entry.key) >= kIndexedNumbers) break;
    message.byNumber.resize(numberOf(entry.key));
    message.byNumber.push_back(&entry);
  }
  findDemands(message);
}

void markUnion(const Node& node) {
  if (node.kind == Kind::Array) markUnion(*node.element);
  if (node.kind == Kind::Union) node.record->protobuf->isUnion = true;
}

}  // namespace

std::nullptr_t Entry::under(Fault& fault, std::optional<size_t> index) const {
  if (index) fault.underIndex(*index);
  fault.underField(field->name);
  return oneof != nullptr ? fault.underField(oneof->name) : nullptr;
}

const Entry* Message::search(uint32_t number) const {
  const auto found = std::partition_point(entries.begin(), entries.end(),
                                          [number](const Entry& entry) { return numberOf(entry.key) < number; });
  return found != entries.end() && numberOf(found->key) == number ? &*found : nullptr;
}

void tabulate(std::vector<Record>& records, const Node& root) {
  for (Record& record : records) {
    record.protobuf = std::make_shared<Message>();
    record.protobuf->record = &record;
  }
  markUnion(root);
  for (const Record& record : records) {
    for (const Field* field : record.declared) markUnion(field->node);
  }
  for (const Record& record : records) fill(*record.protobuf);
}

}  // namespace tagwire::protobuf
