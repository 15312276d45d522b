#include "codec/plan.h"

#include <algorithm>
#include <bit>
#include <stdexcept>

#include "codec/iop-wire.h"
#include "codec/protobuf-table.h"

namespace tagwire {

static_assert(std::endian::native == std::endian::little, "the tape and the packers assume a little-endian machine");

class PlanParser {
 public:
  PlanParser(Plan& plan, ByteView input) : plan_(plan), input_(input) {}

  void parse() {
    plan_.format = static_cast<Format>(word());
    plan_.maxDepth = word();
    plan_.maxValues = word();
    plan_.replaceInvalidUtf8 = flag();
    plan_.keepUnknown = flag();
    plan_.enumerations_.resize(word());
    plan_.records_.resize(word());
    for (Enumeration& enumeration : plan_.enumerations_) parseEnumeration(enumeration);
    for (Record& record : plan_.records_) parseRecord(record);
    plan_.root = parseNode();
    if (plan_.format == Format::Protobuf) protobuf::tabulate(plan_.records_, plan_.root);
  }

 private:
  const uint8_t* take(size_t size) {
    if (size > input_.size()) throw std::out_of_range("the plan is cut short");
    const uint8_t* start = input_.data();
    input_ = input_.subspan(size);
    return start;
  }

  template <typename T>
  T read() {
    return load<T>(take(sizeof(T)));
  }

  uint32_t word() { return read<uint32_t>(); }
  bool flag() { return word() != 0; }

  std::string text() {
    const uint32_t size = word();
    return {reinterpret_cast<const char*>(take((size_t{size} + 3) & ~size_t{3})), size};
  }

  std::vector<int32_t> integers() {
    std::vector<int32_t> values(word());
    for (int32_t& value : values) value = read<int32_t>();
    return values;
  }

  void parseEnumeration(Enumeration& enumeration) {
    enumeration.values = integers();
    for (uint32_t place = 0; place < enumeration.values.size(); place++) {
      enumeration.places.emplace_back(enumeration.values[place], place);
    }
    std::sort(enumeration.places.begin(), enumeration.places.end());
  }

  void parseRecord(Record& record) {
    record.name = text();
    record.words = word();
    record.values = word();
    record.isVoid = flag();
    record.unknownAt = word();
    record.levels.resize(word());
    for (Level& level : record.levels) parseLevel(level);
    const std::vector<Field>& own = record.levels.at(0).fields;
    record.declared.resize(own.size());
    for (const Field& field : own) record.declared[field.index] = &field;
  }

  void parseLevel(Level& level) {
    level.classId = word();
    level.fields.resize(word());
    uint32_t index = 0;
    for (Field& field : level.fields) {
      field.index = index++;
      field.name = text();
      field.tag = word();
      field.header = iop::tagBytes(field.tag);
      field.at = word();
      field.flagAt = word();
      field.presence = static_cast<Presence>(word());
      field.node = parseNode();
      field.shortcut = shortcutOf(field);
    }
    if (plan_.format != Format::Iop) return;
    std::sort(level.fields.begin(), level.fields.end(), [](const Field& a, const Field& b) { return a.tag < b.tag; });
  }

  Shortcut shortcutOf(const Field& field) const {
    if (field.header.size > 1 || field.node.constrained) return Shortcut::General;
    switch (field.node.kind) {
      case Kind::Bool:
      case Kind::Int:
      case Kind::Enum:
        return Shortcut::Int;
      case Kind::Uint:
        return Shortcut::Uint;
      case Kind::Long:
        return Shortcut::Long;
      case Kind::Double:
        return Shortcut::Double;
      case Kind::String:
        return Shortcut::String;
      default:
        return field.node.kind == Kind::Struct && !plan_.keepUnknown ? Shortcut::Struct : Shortcut::General;
    }
  }

  Node parseNode() {
    Node node;
    Rules& rules = *plan_.rules_.emplace_back(std::make_unique<Rules>());
    node.rules = &rules;
    node.kind = static_cast<Kind>(word());
    node.words = static_cast<uint8_t>(word());
    node.encoding = static_cast<Encoding>(word());
    rules.typeName = text();
    switch (node.kind) {
      case Kind::Void:
        break;
      case Kind::Bool:
      case Kind::Int:
      case Kind::Uint:
      case Kind::Long:
      case Kind::Wide:
        parseInteger(node, rules);
        break;
      case Kind::Enum:
        parseInteger(node, rules);
        rules.enumeration = &plan_.enumerations_.at(word());
        rules.listedOnly = flag();
        parseDenied(node, rules);
        node.constrained |= rules.listedOnly;
        break;
      case Kind::Double:
        node.constrained = flag();
        rules.minReal = read<double>();
        rules.maxReal = read<double>();
        rules.nonZero = flag();
        break;
      case Kind::String:
      case Kind::Blob:
        parseSizes(node, rules);
        parsePatterns(node, rules);
        break;
      case Kind::Array:
        parseSizes(node, rules);
        node.element = plan_.elements_.emplace_back(std::make_unique<Node>(parseNode())).get();
        break;
      case Kind::Struct:
        node.record = &plan_.records_.at(word());
        break;
      case Kind::Union:
        node.record = &plan_.records_.at(word());
        parseDenied(node, rules);
        break;
      case Kind::Class:
        parseClasses(node, rules);
        break;
    }
    return node;
  }

  void parseInteger(Node& node, Rules& rules) {
    rules.typeMin = read<Uint128>();
    rules.typeMax = read<Uint128>();
    rules.min = read<Uint128>();
    rules.max = read<Uint128>();
    rules.nonZero = flag();
    rules.isUnsigned = rules.typeMin == 0;
    node.asNumber = flag();
    node.constrained = rules.nonZero;
    node.low = static_cast<uint64_t>(rules.min);
    node.span = static_cast<uint64_t>(rules.max - rules.min);
    const Uint128 typeSpan = rules.typeMax - rules.typeMin;
    if (typeSpan <= UINT16_MAX) node.rawBytes = typeSpan <= UINT8_MAX ? 1 : 2;
  }

  void parseSizes(Node& node, Rules& rules) {
    rules.minSize = word();
    rules.maxSize = word();
    node.constrained = rules.minSize > 0 || rules.maxSize < UINT32_MAX;
  }

  void parsePatterns(Node& node, Rules& rules) {
    rules.patterns.resize(word());
    for (auto& [source, allowed] : rules.patterns) {
      source = text();
      for (size_t byte = 0; byte < allowed.size(); byte++) allowed[byte] = read<uint8_t>() != 0;
      node.constrained = true;
    }
  }

  void parseDenied(Node& node, Rules& rules) {
    rules.denied = integers();
    std::sort(rules.denied.begin(), rules.denied.end());
    node.constrained |= !rules.denied.empty();
  }

  // `record` is the declared class, or null where that is abstract.
  void parseClasses(Node& node, Rules& rules) {
    if (flag()) node.record = &plan_.records_.at(word());
    rules.classes.resize(word());
    for (auto& [id, record] : rules.classes) {
      id = word();
      record = &plan_.records_.at(word());
    }
    std::sort(rules.classes.begin(), rules.classes.end());
  }

  Plan& plan_;
  ByteView input_;
};

Plan::Plan(ByteView description) { PlanParser(*this, description).parse(); }

std::optional<uint32_t> Enumeration::placeOf(int32_t value) const {
  const auto found = std::lower_bound(places.begin(), places.end(), std::pair<int32_t, uint32_t>(value, 0));
  if (found == places.end() || found->first != value) return std::nullopt;
  return found->second;
}

const Field* Level::findTag(uint32_t tag) const {
  const auto found = std::partition_point(fields.begin(), fields.end(), [tag](const Field& f) { return f.tag < tag; });
  return found != fields.end() && found->tag == tag ? &*found : nullptr;
}

}  // namespace tagwire
