// Ranges, constraints and limits, the same for every format and both directions. A check that fails sets the fault.
#pragma once

#include "codec/fault.h"
#include "codec/plan.h"

namespace tagwire {

// `value` is sign-extended if `isNegative`, which tells -1 from the greatest unsigned value.
bool checkWide(const Node& node, Uint128 value, bool isNegative, Fault& fault);
bool checkIntegerRules(const Node& node, int64_t value, Fault& fault);
bool checkDoubleRules(const Node& node, double value, Fault& fault);
bool checkContentRules(const Node& node, ByteView content, Fault& fault);
bool checkCountRules(const Node& node, size_t count, Fault& fault);
bool checkMemberRules(const Node& node, const Field& member, Fault& fault);

[[gnu::cold]] std::nullptr_t tooDeep(const Plan& plan, Fault& fault);
[[gnu::cold]] std::nullptr_t tooManyValues(const Plan& plan, Fault& fault);
[[gnu::cold]] std::nullptr_t tooManyBytes(size_t size, Fault& fault);
// For an absent field whose presence is UnsafeDefault.
[[gnu::cold]] std::nullptr_t unsafeDefault(Fault& fault);

// For an unsigned 64-bit type, `value` holds its bits.
inline bool isInRange(const Node& node, int64_t value) { return static_cast<uint64_t>(value) - node.low <= node.span; }

inline bool checkInteger(const Node& node, int64_t value, Fault& fault) {
  if (isInRange(node, value) && !node.constrained) [[likely]] {
    return true;
  }
  return checkIntegerRules(node, value, fault);
}

inline bool checkDouble(const Node& node, double value, Fault& fault) {
  return !node.constrained || checkDoubleRules(node, value, fault);
}

inline bool checkContent(const Node& node, ByteView content, Fault& fault) {
  return !node.constrained || checkContentRules(node, content, fault);
}

inline bool checkCount(const Node& node, size_t count, Fault& fault) {
  return !node.constrained || checkCountRules(node, count, fault);
}

inline bool checkMember(const Node& node, const Field& member, Fault& fault) {
  return !node.constrained || checkMemberRules(node, member, fault);
}

std::string decimal(Uint128 value, bool isNegative);

}  // namespace tagwire
