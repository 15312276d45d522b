#pragma once

#include <string>
#include <vector>

#include "codec/tape.h"

namespace tagwire::fuzz {

// Stands in for JS: it follows an unpacker's tape with every address checked, and makes a packer's tape of it.
// It lives for one tape, on one thread.
class TapeWalker {
 public:
  TapeWalker(const Plan* plan, const Tape& tape);

  // All the messages, as text that is equal exactly when their values are.
  const std::string& values() const { return values_; }

  FilledTape filled() const { return {words_, blobs_, std::span(text_).first(text_.size() - kSlackBytes)}; }

 private:
  void value(const Node& node, size_t slot);
  void scalar(const Node& node, size_t slot);
  void string(size_t slot);
  void blob(size_t slot);
  void record(const Record& type, size_t base);
  size_t word(size_t at) const { return static_cast<uint32_t>(words_.at(at)); }
  void note(size_t number) { values_.append(std::to_string(number)).push_back(' '); }

  const Plan* const plan_;
  const Tape& tape_;
  // Copies of the exact size, so that AddressSanitizer sees a packer read past them.
  std::vector<int32_t> words_;
  std::vector<uint8_t> blobs_;
  std::vector<char16_t> text_;
  std::string values_;
};

}  // namespace tagwire::fuzz
