// A plan's records as Protocol Buffers sees them: by field number, with the members of each oneof among the rest.
#pragma once

#include <optional>
#include <vector>

#include "codec/plan.h"
#include "codec/protobuf-wire.h"

namespace tagwire::protobuf {

// How one value is written. Up to Double, a list of them can be packed.
enum class Scheme : uint8_t {
  Int32,
  Uint32,
  Sint32,
  Bool,
  ClosedEnum,
  Int64,
  Sint64,
  Fixed32,
  Fixed64,
  Float,
  Double,
  String,
  Blob,
  Message,
  Group
};

// Where the values of a field go. A Member is that of a oneof, or of a union that is a message of its own.
enum class Place : uint8_t { Single, List, Map, Member };

struct Entry {
  uint32_t key = 0;
  // Offsets from the start of the record on the tape. For a Member, those of its union.
  int32_t at = 0;
  // The layout gives a required field no flag, so the unpacker keeps one before the record. Else as in Field.
  int32_t flagAt = 0;
  Scheme scheme = Scheme::Int32;
  Place place = Place::Single;
  // Whether a value that fits its slot can still break a rule.
  bool isChecked = false;
  uint8_t keySize = 0;
  // The key as it is written, which for a packed list is that of the whole run.
  uint64_t keyBytes = 0;
  // Of one value.
  const Node* node = nullptr;
  const Message* message = nullptr;
  const Field* field = nullptr;
  // The field that holds the union, for the member of a oneof.
  const Field* oneof = nullptr;
  // A bit for each of a closed enum's values from 0 to 63.
  uint64_t listed = 0;

  bool isPackable() const { return place == Place::List && scheme <= Scheme::Double; }

  bool lists(int32_t value) const {
    if (static_cast<uint32_t>(value) < 64) return (listed >> value & 1) != 0;
    return node->rules->enumeration->placeOf(value).has_value();
  }

  // For the schemes whose value is one word and is written as a varint.
  varint::Sign sign() const {
    if (scheme == Scheme::Sint32) return varint::Sign::Zigzag;
    return scheme == Scheme::Uint32 ? varint::Sign::Unsigned : varint::Sign::Signed;
  }

  // Puts the field's name in front of the fault's path.
  [[gnu::cold]] std::nullptr_t under(Fault& fault, std::optional<size_t> index = std::nullopt) const;
};

// Nothing changes it once the plan is parsed.
struct Message {
  const Record* record = nullptr;
  // A union has no record on the tape: its slot stands for one.
  bool isUnion = false;
  // The words that the unpacker keeps before the record: where the message ended, and the flags of required fields.
  uint32_t hiddenWords = 0;
  // By number.
  std::vector<Entry> entries;
  // Each low number's entry, or null.
  std::vector<const Entry*> byNumber;
  // The required fields, counted lists and unsafe defaults, which are checked once all pieces are merged.
  std::vector<const Entry*> demands;

  const Entry* find(uint32_t number) const { return number < byNumber.size() ? byNumber[number] : search(number); }

 private:
  const Entry* search(uint32_t number) const;
};

// Gives each record its Message. `root` and the records' fields say which of them are unions.
void tabulate(std::vector<Record>& records, const Node& root);

}  // namespace tagwire::protobuf
