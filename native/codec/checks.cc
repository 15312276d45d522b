#include "codec/checks.h"

#include <algorithm>
#include <array>
#include <cstdio>

namespace tagwire {
namespace {

[[gnu::cold]] bool refuse(Fault& fault, std::string_view code, std::string reason) {
  fault.set(code, std::move(reason));
  return false;
}

[[gnu::cold]] bool violates(Fault& fault, const std::string& found, const char* rule, const std::string& bound) {
  return refuse(fault, code::kConstraint, found + " breaks @" + rule + (bound.empty() ? "" : "(" + bound + ")"));
}

std::string real(double value) {
  std::array<char, 32> text{};
  for (int digits = 15; digits <= 17; digits++) {
    (void)std::snprintf(text.data(), text.size(), "%.*g", digits, value);
    if (std::strtod(text.data(), nullptr) == value) break;
  }
  return text.data();
}

// An integer from -2^127 to 2^128-1, ordered by value.
struct Signed {
  bool isPositive;
  Uint128 bits;

  bool operator<(const Signed& other) const {
    return isPositive == other.isPositive ? bits < other.bits : other.isPositive;
  }
  std::string text() const { return decimal(bits, !isPositive); }
};

Signed bound(const Rules& rules, Uint128 bits) { return {rules.isUnsigned || static_cast<Int128>(bits) >= 0, bits}; }

bool checkEnum(const Rules& rules, int32_t value, Fault& fault) {
  if (rules.listedOnly && !rules.enumeration->placeOf(value)) {
    return refuse(fault, code::kUnknownMember, quote(std::to_string(value)) + " is not a value of " + rules.typeName);
  }
  if (!std::binary_search(rules.denied.begin(), rules.denied.end(), value)) return true;
  return refuse(fault, code::kConstraint,
                "value " + quote(std::to_string(value)) + " of " + rules.typeName + " is not allowed here");
}

}  // namespace

std::string decimal(Uint128 value, bool isNegative) {
  std::string digits;
  for (Uint128 rest = isNegative ? -value : value; rest > 0 || digits.empty(); rest /= 10) {
    digits.insert(digits.begin(), static_cast<char>('0' + static_cast<int>(rest % 10)));
  }
  return isNegative ? "-" + digits : digits;
}

bool checkWide(const Node& node, Uint128 value, bool isNegative, Fault& fault) {
  const Rules& rules = *node.rules;
  const Signed found{!isNegative, value};
  const Signed typeMin = bound(rules, rules.typeMin);
  const Signed typeMax = bound(rules, rules.typeMax);
  if (found < typeMin || typeMax < found) {
    const std::string range = " (" + typeMin.text() + " to " + typeMax.text() + ")";
    return refuse(fault, code::kOutOfRange, quote(found.text()) + " does not fit " + rules.typeName + range);
  }
  if (found < bound(rules, rules.min))
    return violates(fault, quote(found.text()), "min", bound(rules, rules.min).text());
  if (bound(rules, rules.max) < found)
    return violates(fault, quote(found.text()), "max", bound(rules, rules.max).text());
  if (rules.nonZero && value == 0) return violates(fault, quote("0"), "nonZero", "");
  return node.kind != Kind::Enum || checkEnum(rules, static_cast<int32_t>(value), fault);
}

bool checkIntegerRules(const Node& node, int64_t value, Fault& fault) {
  if (node.kind == Kind::Long && node.rules->isUnsigned) {
    return checkWide(node, static_cast<uint64_t>(value), false, fault);
  }
  return checkWide(node, static_cast<Uint128>(Int128{value}), value < 0, fault);
}

bool checkDoubleRules(const Node& node, double value, Fault& fault) {
  const Rules& rules = *node.rules;
  if (value < rules.minReal) return violates(fault, quote(real(value)), "min", real(rules.minReal));
  if (value > rules.maxReal) return violates(fault, quote(real(value)), "max", real(rules.maxReal));
  return !rules.nonZero || value != 0 || violates(fault, quote(real(value)), "nonZero", "");
}

bool checkContentRules(const Node& node, ByteView content, Fault& fault) {
  const Rules& rules = *node.rules;
  const auto length = [&] { return "a length of " + std::to_string(content.size()) + " bytes"; };
  if (content.size() < rules.minSize) return violates(fault, length(), "minLength", std::to_string(rules.minSize));
  if (content.size() > rules.maxSize) return violates(fault, length(), "maxLength", std::to_string(rules.maxSize));
  for (const auto& [source, allowed] : rules.patterns) {
    for (size_t index = 0; index < content.size(); index++) {
      if (!allowed[content[index]]) return violates(fault, "byte " + std::to_string(index), "pattern", source);
    }
  }
  return true;
}

bool checkCountRules(const Node& node, size_t count, Fault& fault) {
  const Rules& rules = *node.rules;
  const auto list = [&] { return "a list of " + std::to_string(count); };
  if (count < rules.minSize) return violates(fault, list(), "minOccurs", std::to_string(rules.minSize));
  return count <= rules.maxSize || violates(fault, list(), "maxOccurs", std::to_string(rules.maxSize));
}

bool checkMemberRules(const Node& node, const Field& member, Fault& fault) {
  const std::vector<int32_t>& denied = node.rules->denied;
  if (!std::binary_search(denied.begin(), denied.end(), static_cast<int32_t>(member.index))) return true;
  return refuse(fault, code::kConstraint,
                "member " + member.name + " of " + node.record->name + " is not allowed here");
}

std::nullptr_t tooDeep(const Plan& plan, Fault& fault) {
  return fault.set(code::kTooDeep, "nested deeper than maxDepth (" + std::to_string(plan.maxDepth) + ")");
}

std::nullptr_t tooManyValues(const Plan& plan, Fault& fault) {
  return fault.set(code::kTooLarge, "more fields and elements than maxValues (" + std::to_string(plan.maxValues) + ")");
}

std::nullptr_t unsafeDefault(Fault& fault) {
  return fault.set(code::kUnsafeInteger, "the default is past 2^53, so int64: 'number' cannot hold it");
}

std::nullptr_t tooManyBytes(size_t size, Fault& fault) {
  return fault.set(code::kTooLarge,
                   std::to_string(size) + " bytes, but a message may have " + std::to_string(kMaxMessageBytes));
}

}  // namespace tagwire
