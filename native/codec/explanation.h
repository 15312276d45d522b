// A message as rows: each byte range beside its field and value. Whether the message is valid is for the unpackers
// to say; an explainer is told where they stopped, and is safe on any input all the same.
#pragma once

#include <array>
#include <deque>
#include <string>
#include <string_view>
#include <vector>

#include "codec/plan.h"
#include "codec/utf8.h"

namespace tagwire {

// How a row's value is given. Shared with TypeScript.
enum class Form : uint8_t {
  // `value` is ready to show.
  Plain,
  // `value` is the number of a member of the enum `type`.
  Enum,
  Real,
  // Eight bytes of no known type: `value` and `real` are the two ways to read them.
  IntegerOrReal,
  // The same for four bytes.
  IntegerOrFloat,
  Text,
  Bytes,
  // Bytes that are no value.
  Broken,
};

struct Row {
  // The bytes of the row itself. Those of the fields inside a record or a list are in the rows that follow.
  ByteView bytes{};
  // For Text and Bytes.
  ByteView content{};
  // Negative where there is none.
  int32_t tag = -1;
  std::string_view wire{};
  std::string path{};
  std::string_view type{};
  Form form = Form::Plain;
  std::string value{};
  double real = 0;
};

// Gathers rows up to a given byte. Past `maxRows` it keeps only the last few, which lead up to a fault.
// It lives for one message, on one thread.
class Explanation {
 public:
  Explanation(ByteView message, size_t lastOffset, size_t maxRows)
      : input(message), lastOffset_(lastOffset), maxRows_(maxRows) {}

  // Adds a row at the current path, and gives the byte after it, or null when no more are wanted.
  const uint8_t* add(Row row) {
    const auto offset = static_cast<size_t>(row.bytes.data() - input.data());
    if (offset > lastOffset_) return nullptr;
    const bool goesOn = offset < lastOffset_ && row.form != Form::Broken;
    const uint8_t* const next = row.bytes.data() + row.bytes.size();
    row.path = path_;
    if (first.size() < maxRows_) {
      first.push_back(std::move(row));
    } else {
      last.push_back(std::move(row));
    }
    if (last.size() > kLastRows) {
      last.pop_front();
      omitted++;
    }
    return goesOn ? next : nullptr;
  }

  // Each runs `explain` with one more step in the path, and returns its result.
  auto underField(std::string_view name, const auto& explain) {
    const size_t size = path_.size();
    if (size > 0 && !name.starts_with('[')) path_ += '.';
    path_ += name;
    const auto result = explain();
    path_.resize(size);
    return result;
  }

  auto underIndex(size_t index, const auto& explain) { return underField("[" + std::to_string(index) + "]", explain); }

  const ByteView input;
  std::vector<Row> first;
  size_t omitted = 0;
  std::deque<Row> last;

 private:
  static constexpr size_t kLastRows = 20;

  const size_t lastOffset_;
  const size_t maxRows_;
  std::string path_;
};

inline std::string counted(size_t count, std::string_view noun) {
  return std::to_string(count).append(" ").append(noun).append(count == 1 ? "" : "s");
}

// Whether bytes of no known type are UTF-8 without control characters.
inline bool isPrintable(ByteView bytes) {
  const uint8_t* const end = bytes.data() + bytes.size();
  for (const uint8_t* at = bytes.data(); at != end;) {
    std::array<char16_t, 2> units{};
    char16_t* to = units.data();
    if (!utf8::decode(at, end, to)) return false;
    if (units[0] < ' ' && units[0] != '\t' && units[0] != '\n' && units[0] != '\r') return false;
  }
  return true;
}

// Sets the value of a row that holds an integer, a bool or an enum, given in decimal.
inline void setInteger(Row& row, Kind kind, std::string digits) {
  row.form = kind == Kind::Enum ? Form::Enum : Form::Plain;
  if (kind == Kind::Bool && (digits == "0" || digits == "1")) digits = digits == "1" ? "true" : "false";
  row.value = std::move(digits);
}

}  // namespace tagwire
