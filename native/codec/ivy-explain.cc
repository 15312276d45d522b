#include "codec/ivy-explain.h"

#include "codec/checks.h"
#include "codec/ivy-wire.h"

namespace tagwire::ivy {
namespace {

using Cursor = const uint8_t*;

// Each method returns the byte after what it explained, or null to stop.
class Explainer {
 public:
  Explainer(const Plan& plan, Explanation& explanation)
      : plan_(plan),
        out_(explanation),
        end_(explanation.input.data() + explanation.input.size()),
        width_(wordBytes(plan)) {}

  void message() {
    Cursor at = value(plan_.root, out_.input.data(), 0);
    if (at != nullptr && at != end_) out_.add({.bytes = {at, end_}, .form = Form::Broken});
  }

 private:
  Cursor value(const Node& node, Cursor at, uint32_t depth) {
    if (smallestSize(node, width_) == 0) return at;
    // A record and its list are two levels here, and one to the unpacker.
    if (depth > 2 * plan_.maxDepth + 1) return nullptr;
    if (node.kind == Kind::Struct) return fields(*node.record, at, depth);
    Row row{.bytes = {at, end_}, .type = node.rules->typeName, .form = Form::Broken};
    if (node.kind == Kind::String) return string(std::move(row));
    if (row.bytes.size() < width_) return out_.add(std::move(row));
    row.bytes = row.bytes.first(width_);
    const Uint128 word = readWord(at, width_);
    if (node.kind == Kind::Array) return list(*node.element, std::move(row), word, depth);
    if (node.kind == Kind::Union) return variant(*node.record, std::move(row), word, depth);
    if (node.kind != Kind::Enum) {
      setInteger(row, node.kind, node.rules->isUnsigned ? decimal(word, false) : signedText(word, width_));
    } else if (const std::vector<int32_t>& values = node.rules->enumeration->values; word < values.size()) {
      setInteger(row, node.kind, std::to_string(values[static_cast<size_t>(word)]));
    }
    return out_.add(std::move(row));
  }

  Cursor string(Row row) {
    const auto length = static_cast<size_t>(std::ranges::find(row.bytes, 0) - row.bytes.begin());
    if (length < row.bytes.size()) {
      row.bytes = row.bytes.first(length + 1);
      row.content = row.bytes.first(length);
      row.form = Form::Text;
    }
    return out_.add(std::move(row));
  }

  Cursor fields(const Record& record, Cursor at, uint32_t depth) {
    for (const Field& field : record.levels[0].fields) {
      if (at != nullptr) at = out_.underField(field.name, [&] { return value(field.node, at, depth + 1); });
    }
    return at;
  }

  Cursor list(const Node& element, Row row, Uint128 count, uint32_t depth) {
    row.form = Form::Plain;
    row.value =
        count <= UINT32_MAX ? counted(static_cast<size_t>(count), "element") : signedText(count, width_) + " elements";
    Cursor at = out_.add(std::move(row));
    if (smallestSize(element, width_) == 0) return at;
    for (size_t index = 0; index < count && at != nullptr; index++) {
      at = out_.underIndex(index, [&] { return value(element, at, depth + 1); });
    }
    return at;
  }

  Cursor variant(const Record& record, Row row, Uint128 place, uint32_t depth) {
    if (place >= record.declared.size()) return out_.add(std::move(row));
    const Field& chosen = *record.declared[static_cast<size_t>(place)];
    row.form = Form::Plain;
    row.value = chosen.name;
    Cursor at = out_.add(std::move(row));
    return at == nullptr ? nullptr : out_.underField(chosen.name, [&] { return value(chosen.node, at, depth + 1); });
  }

  const Plan& plan_;
  Explanation& out_;
  const Cursor end_;
  const size_t width_;
};

}  // namespace

void explain(const Plan& plan, Explanation& explanation) { Explainer(plan, explanation).message(); }

}  // namespace tagwire::ivy
