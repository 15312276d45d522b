#pragma once

#include <bitset>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "codec/run.h"

namespace tagwire {

__extension__ using Int128 = __int128;
__extension__ using Uint128 = unsigned __int128;

// No message, in any format, is larger. Shared with TypeScript.
inline constexpr size_t kMaxMessageBytes = size_t{1} << 28;

// Shared with TypeScript.
enum class Format : uint8_t { Iop, Ivy64, Ivy128, Protobuf };

// Shared with TypeScript.
enum class Kind : uint8_t {
  Void,
  Bool,
  Int,
  Uint,
  Enum,
  Long,
  Wide,
  Double,
  String,
  Blob,
  Array,
  Struct,
  Union,
  Class
};

// Shared with TypeScript.
enum class Presence : uint8_t {
  Required,
  // Optional or defaulted: a flag on the tape says whether it is there, and JS supplies any default.
  Flagged,
  // Flagged, with a default that `int64: 'number'` cannot give.
  UnsafeDefault,
  // Flagged, with a default of zero, which Protocol Buffers never writes. No other format's plan has it.
  Implicit,
};

// What Protocol Buffers does with a node, where its kind leaves a choice. Shared with TypeScript.
enum class Encoding : uint8_t { Plain, Zigzag, Fixed, Float, Closed, Group, Oneof, Packed, Map };

struct Record;

namespace protobuf {
struct Message;
}

struct Enumeration {
  // In declaration order, which is Ivy's numbering.
  std::vector<int32_t> values;
  // Each value with its first place in `values`, sorted.
  std::vector<std::pair<int32_t, uint32_t>> places;

  std::optional<uint32_t> placeOf(int32_t value) const;
};

// What is consulted only for a constrained value or an error message.
struct Rules {
  std::string typeName;
  // Two's complement, read as `isUnsigned` says.
  Uint128 typeMin = 0;
  Uint128 typeMax = 0;
  Uint128 min = 0;
  Uint128 max = 0;
  double minReal = 0;
  double maxReal = 0;
  bool isUnsigned = false;
  bool nonZero = false;
  // Whether an enum takes only its members.
  bool listedOnly = false;
  // Bytes of a string, or elements of a list.
  uint32_t minSize = 0;
  uint32_t maxSize = 0;
  std::vector<std::pair<std::string, std::bitset<256>>> patterns;
  const Enumeration* enumeration = nullptr;
  // Enum values or union member indexes that are refused, sorted.
  std::vector<int32_t> denied;
  // The concrete classes that may stand here, by id.
  std::vector<std::pair<uint32_t, const Record*>> classes;
};

// A type at one place in a message, with the constraints that hold there.
struct Node {
  Kind kind = Kind::Void;
  // The size of its slot on the tape.
  uint8_t words = 0;
  // 1 or 2 for the types whose lists IOP writes as a raw block, else 0.
  uint8_t rawBytes = 0;
  // Whether `rules` holds more than `low` and `span` say.
  bool constrained = false;
  // A Long that unpacks as a double.
  bool asNumber = false;
  Encoding encoding = Encoding::Plain;
  // An integer of up to 64 bits is in range when `value - low <= span`, unsigned.
  uint64_t low = 0;
  uint64_t span = 0;
  const Node* element = nullptr;
  const Record* record = nullptr;
  const Rules* rules = nullptr;
};

// An IOP field header with the wire type left at zero.
struct TagBytes {
  uint32_t bytes = 0;
  uint32_t size = 1;
};

// What the IOP packers' inner loops do with a field. All but General have a one-byte header, and no constraint
// beyond a range.
enum class Shortcut : uint8_t { General, Int, Uint, Long, Double, String, Struct };

struct Field {
  Node node;
  Shortcut shortcut = Shortcut::General;
  uint32_t tag = 0;
  TagBytes header;
  // Offsets from the start of the record on the tape.
  uint32_t at = 0;
  // For a required field, the same as `at`.
  uint32_t flagAt = 0;
  Presence presence = Presence::Required;
  // Its place in the declaration.
  uint32_t index = 0;
  std::string name;
};

struct Level {
  uint32_t classId = 0;
  // In wire order: by tag for IOP, as declared for Ivy. Protocol Buffers has its own table.
  std::vector<Field> fields;

  const Field* findTag(uint32_t tag) const;
};

// A struct, a union or a class.
struct Record {
  std::string name;
  uint32_t words = 0;
  // What one of it counts against maxValues.
  uint32_t values = 0;
  // Whether it holds nothing but voids and such structs.
  bool isVoid = false;
  // Where its unknown fields go, if the plan keeps them.
  uint32_t unknownAt = 0;
  // A class has a level for itself and then each ancestor; the others have one.
  std::vector<Level> levels;
  // The fields of the first level, as declared.
  std::vector<const Field*> declared;
  // Only in a plan for that format.
  std::shared_ptr<protobuf::Message> protobuf;
};

// A type and a codec's options, compiled into the table that the packers follow. It never changes once parsed, so
// any thread may read it.
class Plan {
 public:
  // Reads what src/codec/binary/plan.ts writes. Throws std::out_of_range if it is cut short.
  explicit Plan(ByteView description);
  Plan(const Plan&) = delete;
  Plan& operator=(const Plan&) = delete;

  Format format = Format::Iop;
  uint32_t maxDepth = 0;
  uint32_t maxValues = 0;
  bool replaceInvalidUtf8 = false;
  bool keepUnknown = false;
  Node root;

 private:
  friend class PlanParser;

  std::vector<Enumeration> enumerations_;
  std::vector<Record> records_;
  std::vector<std::unique_ptr<Node>> elements_;
  std::vector<std::unique_ptr<Rules>> rules_;
};

}  // namespace tagwire
