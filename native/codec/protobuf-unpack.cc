#include "codec/formats.h"
#include "codec/protobuf-merge.h"
#include "codec/unpacking.h"

namespace tagwire::protobuf {
namespace {

// In each method `head` is the first byte of the field being read, `at` the next byte, `end` the end of the enclosing
// message, `base` the address of its record and `depth` its depth.
class Unpacker : Unpacking {
 public:
  Unpacker(const Plan& plan, ByteView input, bool hasSlack, Tape& tape, Fault& fault)
      : Unpacking(plan, input, hasSlack, tape, fault), skipper_(plan, fault) {}

  Cursor root(uint32_t slot) {
    Cursor start = input_.data();
    tape_.putPair(slot, 0, 0);
    Cursor end = message(plan_.root, *plan_.root.record->protobuf, slot, start, start, start + input_.size(), 0, 0);
    if (end == nullptr || (isInDoubt_ && !checkDemands(plan_.root, tape_, slot, input_.size(), fault_))) return nullptr;
    if (kept_.pieces() > 0) kept_.putOn(tape_);
    return end;
  }

 private:
  // Marks a record in which a closed enum had an unlisted number. It uses the word that later holds its end.
  static constexpr int32_t kHadUnlisted = -1;

  int32_t* words() const { return tape_.words.data(); }

  // Merges a piece of a message into the slot. A group ends with `endKey`, which is otherwise 0.
  [[gnu::always_inline]] Cursor message(const Node& node, const Message& type, uint32_t slot, Cursor head, Cursor at,
                                        Cursor end, uint32_t depth, uint32_t endKey) {
    const uint32_t base = open(type, slot, depth + 1);
    if (base == 0) return blame(head);
    at = fields(type, base, head, at, end, depth + 1, endKey);
    if (at != nullptr && (type.hiddenWords > 0 || type.isUnion)) judge(node, type, base, at);
    return at;
  }

  // Gives the record in the slot, which is made if this is its first piece. 0 after a fault.
  [[gnu::always_inline]] uint32_t open(const Message& type, uint32_t slot, uint32_t depth) {
    if (type.isUnion) return enter(depth, 0) ? slot : 0;
    if (words()[slot] != 0) return words()[slot];
    if (!enter(depth, type.record->values)) return 0;
    const uint32_t base = allocateZeros(tape_, type.hiddenWords + type.record->words) + type.hiddenWords;
    tape_.put(slot, base);
    return base;
  }

  // Notes whether the record lacks something. A later piece may bring it, so root() decides once all is read.
  void judge(const Node& node, const Message& type, uint32_t base, Cursor end) {
    if (type.isUnion) {
      isInDoubt_ |= words()[base] == 0 || node.constrained;
      return;
    }
    tape_.put(base - 1, static_cast<int32_t>(end - input_.data()));
    for (const Entry* entry : type.demands) isInDoubt_ |= !meets(*entry, words() + base);
  }

  Cursor fields(const Message& type, uint32_t base, Cursor start, Cursor at, Cursor end, uint32_t depth,
                uint32_t endKey) {
    while (at != end) {
      Cursor head = at;
      uint32_t key = *at++;
      if (key >= 0x80 && (at = readKey(head, end, key)) == nullptr) return blameSkipped(skipper_.badKey(head, end));
      const Entry* entry = type.find(numberOf(key));
      if (entry != nullptr && entry->key == key && !isUnlisted(*entry, at, end)) [[likely]] {
        at = field(*entry, type, base, head, at, end, depth);
      } else if (entry != nullptr && wireOf(key) == Wire::Length && entry->isPackable()) {
        at = packed(*entry, type, base, head, at, end);
      } else if (key == endKey && endKey != 0) {
        return at;
      } else {
        at = unknown(key, type, base, head, at, end, depth);
      }
      if (at == nullptr) return nullptr;
    }
    return endKey == 0 ? at : blameSkipped(skipper_.badValue(type.record->name, Wire::GroupStart, start, at, end));
  }

  // A value that a closed enum does not list is an unknown field.
  [[gnu::always_inline]] static bool isUnlisted(const Entry& entry, Cursor at, Cursor end) {
    uint64_t number = 0;
    return entry.scheme == Scheme::ClosedEnum && varint::read(at, end, number) != nullptr &&
           !entry.lists(static_cast<int32_t>(number));
  }

  [[gnu::always_inline]] Cursor field(const Entry& entry, const Message& type, uint32_t base, Cursor head, Cursor at,
                                      Cursor end, uint32_t depth) {
    uint32_t slot = base + entry.at;
    if (entry.place == Place::Single) [[likely]] {
      words()[base + entry.flagAt] = 1;
    } else if (entry.place == Place::Map) {
      return mapEntry(entry, type, base, head, at, end, depth);
    } else {
      depth += static_cast<uint32_t>(entry.oneof != nullptr);
      slot = entry.place == Place::List ? element(entry, slot) : member(entry, base, depth);
      if (slot == 0) return blameField(entry, head);
    }
    at = value(entry, slot, head, at, end, depth);
    return at != nullptr ? at : underLatest(entry, base);
  }

  // These two give a slot for the value, or 0 after a fault. A new one holds no message yet.
  [[gnu::always_inline]] uint32_t element(const Entry& entry, uint32_t list) {
    if (!spend(1)) return 0;
    const uint32_t slot = appendElement(tape_, list, entry.node->words);
    tape_.put(slot, 0);
    return slot;
  }

  uint32_t member(const Entry& entry, uint32_t base, uint32_t depth) {
    const auto [held, index] = load<Pair>(words() + base + entry.at);
    if (held != 0 && static_cast<uint32_t>(index) == entry.field->index) return held;
    if (!enter(depth, 1)) return 0;
    if (entry.oneof != nullptr) {
      if (!checkMember(entry.oneof->node, *entry.field, fault_)) return 0;
      tape_.put(base + entry.flagAt, 1);
    }
    const uint32_t slot = allocateZeros(tape_, 2);
    tape_.putPair(base + entry.at, slot, entry.field->index);
    return slot;
  }

  [[gnu::always_inline]] Cursor readVarint(Cursor at, Cursor end, uint64_t& number) const {
    if (at != end && *at < 0x80) {
      number = *at;
      return at + 1;
    }
    return at < shortcutsEnd_ ? varint::readPadded(at, end, number) : varint::read(at, end, number);
  }

  [[gnu::always_inline]] Cursor value(const Entry& entry, uint32_t slot, Cursor head, Cursor at, Cursor end,
                                      uint32_t depth) {
    if (entry.scheme <= Scheme::Double) return number(entry, slot, head, at, end);
    if (entry.scheme == Scheme::Group) return group(entry, slot, head, at, end, depth);
    const ByteView content = readContent(at, end);
    if (content.data() == nullptr) return badValue(entry, Wire::Length, head, at, end);
    Cursor next = content.data() + content.size();
    if (entry.scheme == Scheme::String) return putString(*entry.node, slot, content) ? next : blame(head);
    if (entry.scheme == Scheme::Blob) return putBlob(*entry.node, slot, content) ? next : blame(head);
    return message(*entry.node, *entry.message, slot, head, content.data(), next, depth, 0);
  }

  [[gnu::noinline]] Cursor group(const Entry& entry, uint32_t slot, Cursor head, Cursor at, Cursor end,
                                 uint32_t depth) {
    return message(*entry.node, *entry.message, slot, head, at, end, depth, keyOf(numberOf(entry.key), Wire::GroupEnd));
  }

  [[gnu::always_inline]] Cursor number(const Entry& entry, uint32_t slot, Cursor head, Cursor at, Cursor end) {
    const Wire wire = wireOf(entry.key);
    uint64_t bits = 0;
    Cursor next = nullptr;
    if (wire == Wire::Varint) {
      next = readVarint(at, end, bits);
    } else if (const ptrdiff_t size = wire == Wire::Fixed32 ? 4 : 8; end - at >= size) {
      bits = size == 4 ? load<uint32_t>(at) : load<uint64_t>(at);
      next = at + size;
    }
    if (next == nullptr) return badValue(entry, wire, head, at, end);
    return putNumber(entry, slot, bits) ? next : blame(head);
  }

  // A varint that is too wide for its type loses its upper bits, as in every other implementation.
  [[gnu::always_inline]] bool putNumber(const Entry& entry, uint32_t slot, uint64_t bits) {
    const Node& node = *entry.node;
    auto word = static_cast<uint32_t>(bits);
    switch (entry.scheme) {
      case Scheme::Sint64:
        bits = varint::unzigzag(bits);
        [[fallthrough]];
      case Scheme::Int64:
      case Scheme::Fixed64:
        if (entry.isChecked && !checkInteger(node, static_cast<int64_t>(bits), fault_)) return false;
        return putLong(node, slot, static_cast<int64_t>(bits));
      case Scheme::Float:
        bits = std::bit_cast<uint64_t>(double{std::bit_cast<float>(word)});
        [[fallthrough]];
      case Scheme::Double:
        tape_.put(slot, bits);
        return checkDouble(node, std::bit_cast<double>(bits), fault_);
      case Scheme::Bool:
        word = static_cast<uint32_t>(bits != 0);
        break;
      case Scheme::Sint32:
        word = varint::unzigzag(word);
        break;
      default:
        break;
    }
    tape_.put(slot, word);
    if (!entry.isChecked) return true;
    return checkInteger(node, node.kind == Kind::Uint ? int64_t{word} : int64_t{static_cast<int32_t>(word)}, fault_);
  }

  [[gnu::noinline]] Cursor packed(const Entry& entry, const Message& type, uint32_t base, Cursor head, Cursor at,
                                  Cursor end) {
    const ByteView run = readContent(at, end);
    if (run.data() == nullptr) {
      blameSkipped(skipper_.badValue(entry.field->node.rules->typeName, Wire::Length, head, at, end));
      return entry.under(fault_);
    }
    const uint32_t list = base + entry.at;
    end = run.data() + run.size();
    if (!run.empty() && words()[list + 1] == 0 && wholeRun(entry, list, run)) return end;
    for (at = run.data(); at != end;) {
      if (isUnlisted(entry, at, end)) {
        at = unlistedElement(entry, type, base, at, end);
        if (at == nullptr) return nullptr;
        continue;
      }
      const uint32_t slot = element(entry, list);
      if (slot == 0) return blameField(entry, at);
      if ((at = number(entry, slot, at, at, end)) == nullptr) return underLatest(entry, base);
    }
    return end;
  }

  // Reads the first run of a list in one go. False leaves it to the caller's loop, which knows every case.
  bool wholeRun(const Entry& entry, uint32_t list, ByteView run) {
    const Wire wire = wireOf(entry.key);
    const size_t width = wire == Wire::Fixed32 ? 4 : 8;
    const bool isWhole = wire == Wire::Varint ? run.back() < 0x80 : run.size() % width == 0;
    if (!isWhole || entry.isChecked || entry.scheme == Scheme::ClosedEnum) return false;
    const size_t count = wire == Wire::Varint ? varint::countIn(run) : run.size() / width;
    if (!canSpend(count)) return false;
    moveList(tape_, list, count, entry.node->words);
    if (!fillRun(entry, words()[list], run)) return false;
    tape_.put(list + 1, static_cast<int32_t>(count));
    return spend(count);
  }

  bool fillRun(const Entry& entry, uint32_t slot, ByteView run) {
    if (entry.scheme <= Scheme::Sint32) {
      return kernels().unpackVarints(run, input_.data() + input_.size(), entry.sign(), words() + slot);
    }
    if (wireOf(entry.key) != Wire::Varint && entry.scheme != Scheme::Float && !entry.node->asNumber) {
      std::memcpy(words() + slot, run.data(), run.size());
      return true;
    }
    Cursor end = run.data() + run.size();
    for (Cursor at = run.data(); at != end; slot += entry.node->words) {
      if ((at = number(entry, slot, at, at, end)) == nullptr) return false;
    }
    return true;
  }

  // It is kept as a field of its own.
  Cursor unlistedElement(const Entry& entry, const Message& type, uint32_t base, Cursor at, Cursor end) {
    uint64_t number = 0;
    Cursor next = varint::read(at, end, number);
    std::array<uint8_t, 2 * varint::kMaxBytes> field{};
    uint8_t* last = varint::writeExactly(number, varint::writeExactly(entry.key, field.data()));
    return keep(type, base, {field.data(), last}) ? next : blame(at);
  }

  [[gnu::noinline]] Cursor mapEntry(const Entry& entry, const Message& type, uint32_t base, Cursor head, Cursor at,
                                    Cursor end, uint32_t depth) {
    const uint32_t slot = element(entry, base + entry.at);
    if (slot == 0) return blameField(entry, head);
    const ByteView content = readContent(at, end);
    const uint32_t inner = content.data() != nullptr ? open(*entry.message, slot, depth + 1) : 0;
    if (inner == 0) {
      content.data() != nullptr ? blame(head) : badValue(entry, Wire::Length, head, at, end);
      return underLatest(entry, base);
    }
    end = content.data() + content.size();
    if (fields(*entry.message, inner, head, content.data(), end, depth + 1, 0) == nullptr) {
      return underLatest(entry, base);
    }
    // An entry with a number that its closed enum does not list is unknown as a whole.
    if (words()[inner - 1] == kHadUnlisted) {
      words()[base + entry.at + 1]--;
      return keep(type, base, {head, end}) ? end : blame(head);
    }
    for (const Entry& part : entry.message->entries) {
      if (part.place != Place::Single || words()[inner + part.flagAt] != 0) continue;
      if (zero(part, inner, end, depth + 1) == nullptr) return underLatest(entry, base);
    }
    judge(*entry.node, *entry.message, inner, end);
    return end;
  }

  // Gives a key or a value that its entry left out the zero of its type.
  [[gnu::noinline]] Cursor zero(const Entry& part, uint32_t base, Cursor end, uint32_t depth) {
    const Node& node = *part.node;
    words()[base + part.flagAt] = 1;
    bool isValid = false;
    if (part.message != nullptr) {
      isValid = message(node, *part.message, base + part.at, end, end, end, depth, 0) != nullptr;
    } else if (part.scheme >= Scheme::String) {
      isValid = checkContent(node, {}, fault_);
    } else {
      isValid = node.kind == Kind::Double ? checkDouble(node, 0, fault_) : checkInteger(node, 0, fault_);
    }
    return isValid ? end : blameField(part, end);
  }

  // Also a known number with another wire type.
  [[gnu::noinline]] Cursor unknown(uint32_t key, const Message& type, uint32_t base, Cursor head, Cursor at, Cursor end,
                                   uint32_t depth) {
    at = skipper_.value(key, head, at, end, depth);
    if (at == nullptr) return blame(skipper_.blamed);
    const Entry* entry = type.find(numberOf(key));
    if (entry != nullptr && entry->key == key && type.hiddenWords > 0) tape_.put(base - 1, kHadUnlisted);
    return keep(type, base, {head, at}) ? at : blame(head);
  }

  bool keep(const Message& type, uint32_t base, ByteView fields) {
    if (!plan_.keepUnknown || type.isUnion) return true;
    kept_.add(base + type.record->unknownAt, fields);
    if (kept_.pieces() <= plan_.maxValues) return true;
    tooManyValues(plan_, fault_);
    return false;
  }

  [[gnu::cold, gnu::noinline]] std::nullptr_t underLatest(const Entry& entry, uint32_t base) {
    if (entry.place != Place::List && entry.place != Place::Map) return entry.under(fault_);
    return entry.under(fault_, words()[base + entry.at + 1] - 1);
  }

  [[gnu::cold, gnu::noinline]] std::nullptr_t blameField(const Entry& entry, Cursor head) {
    blame(head);
    return entry.under(fault_);
  }

  [[gnu::cold]] std::nullptr_t blameSkipped(std::nullptr_t /*failed*/) { return blame(skipper_.blamed); }

  [[gnu::cold, gnu::noinline]] std::nullptr_t badValue(const Entry& entry, Wire wire, Cursor head, Cursor at,
                                                       Cursor end) {
    return blameSkipped(skipper_.badValue(entry.node->rules->typeName, wire, head, at, end));
  }

  Skipper skipper_;
  KeptFields kept_;
  // Whether some piece of a message left a demand unmet.
  bool isInDoubt_ = false;
};

}  // namespace
}  // namespace tagwire::protobuf

const uint8_t* tagwire::unpackProtobuf(const Plan& plan, ByteView input, bool hasSlack, uint32_t root, Tape& tape,
                                       Fault& fault) {
  return protobuf::Unpacker(plan, input, hasSlack, tape, fault).root(root);
}
