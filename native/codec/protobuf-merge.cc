#include "codec/protobuf-merge.h"

#include <algorithm>

#include "codec/checks.h"

namespace tagwire::protobuf {
namespace {

void refuse(const Entry& entry, const int32_t* base, Fault& fault) {
  if (entry.place != Place::Single) {
    checkCount(entry.field->node, static_cast<size_t>(base[entry.at + 1]), fault);
  } else if (entry.field->presence == Presence::UnsafeDefault) {
    unsafeDefault(fault);
  } else {
    fault.set(code::kMissingField, "missing: expected " + entry.node->rules->typeName + " as the required field " +
                                       std::to_string(entry.field->tag));
  }
  entry.under(fault);
}

// Checks the messages that one field of the record at `base` holds.
bool checkHeld(const Entry& entry, const Tape& tape, uint32_t base, size_t end, Fault& fault) {
  const uint32_t slot = base + entry.at;
  const int32_t* const words = tape.words.data();
  if (words[entry.place == Place::Single ? base + entry.flagAt : slot] == 0) return true;
  if (entry.place == Place::List || entry.place == Place::Map) {
    for (int32_t index = 0; index < words[slot + 1]; index++) {
      if (checkDemands(*entry.node, tape, words[slot] + index * entry.node->words, end, fault)) continue;
      entry.under(fault, index);
      return false;
    }
    return true;
  }
  const bool isMember = entry.place == Place::Member;
  if (isMember && static_cast<uint32_t>(words[slot + 1]) != entry.field->index) return true;
  if (checkDemands(*entry.node, tape, isMember ? words[slot] : slot, end, fault)) return true;
  entry.under(fault);
  return false;
}

}  // namespace

void KeptFields::add(uint32_t slot, ByteView fields) {
  if (pieces_.empty() || pieces_.back().slot != slot) pieces_.push_back({slot, bytes_.size(), 0});
  pieces_.back().size += fields.size();
  bytes_.append(fields);
}

void KeptFields::putOn(Tape& tape) {
  std::sort(pieces_.begin(), pieces_.end(),
            [](auto& a, auto& b) { return std::pair(a.slot, a.start) < std::pair(b.slot, b.start); });
  for (auto piece = pieces_.begin(); piece != pieces_.end();) {
    const uint32_t slot = piece->slot;
    const size_t start = tape.blobs.size();
    for (; piece != pieces_.end() && piece->slot == slot; ++piece) {
      tape.blobs.append(bytes_.view().subspan(piece->start, piece->size));
    }
    tape.putPair(slot, start, tape.blobs.size());
  }
}

bool checkDemands(const Node& node, const Tape& tape, uint32_t slot, size_t end, Fault& fault) {
  const Message& type = *node.record->protobuf;
  const int32_t* const words = tape.words.data();
  const uint32_t base = type.isUnion ? slot : words[slot];
  if (type.hiddenWords > 0) end = static_cast<size_t>(words[base - 1]);
  fault.offset = end;
  if (type.isUnion && words[slot] == 0) {
    fault.set(code::kMissingField, "missing: expected a member of " + type.record->name);
    return false;
  }
  if (type.isUnion && !checkMember(node, *type.record->declared[words[slot + 1]], fault)) return false;
  for (const Entry* entry : type.demands) {
    if (meets(*entry, words + base)) continue;
    refuse(*entry, words + base, fault);
    return false;
  }
  return std::ranges::all_of(type.entries, [&](const Entry& entry) {
    return entry.message == nullptr || checkHeld(entry, tape, base, end, fault);
  });
}

}  // namespace tagwire::protobuf
