#include "fuzz/tape-walker.h"

#include "fuzz/cases.h"

namespace tagwire::fuzz {
namespace {

template <typename T>
std::span<const T> slice(const Run<T>& run, size_t start, size_t end) {
  expect(start <= end && end <= run.size(), "a string or bytes lie within the tape");
  return run.view().subspan(start, end - start);
}

}  // namespace

TapeWalker::TapeWalker(const Plan* plan, const Tape& tape)
    : plan_(plan),
      tape_(tape),
      words_(tape.words.view().begin(), tape.words.view().end()),
      blobs_(tape.blobs.view().begin(), tape.blobs.view().end()) {
  for (size_t header = 0; header != words_.size(); header = word(header)) {
    expect(word(header) > header, "each message leads to a later one");
    value(plan->root, header + kMessageHeaderWords);
    values_ += '\n';
  }
  // Half a pair, which a packer that looked past the text would take in.
  text_.resize(text_.size() + kSlackBytes, 0xDC00);
  text_.shrink_to_fit();
}

void TapeWalker::value(const Node& node, size_t slot) {
  switch (node.kind) {
    case Kind::String:
      return string(slot);
    case Kind::Blob:
      return blob(slot);
    case Kind::Array:
      note(word(slot + 1));
      for (size_t index = 0; index < word(slot + 1); index++) {
        value(*node.element, word(slot) + index * node.element->words);
      }
      return;
    case Kind::Struct:
      return record(*node.record, word(slot));
    case Kind::Union:
      note(word(slot + 1));
      return value(node.record->declared.at(word(slot + 1))->node, word(slot));
    case Kind::Class:
      note(word(slot + 1));
      return record(*node.rules->classes.at(word(slot + 1)).second, word(slot));
    default:
      return scalar(node, slot);
  }
}

void TapeWalker::scalar(const Node& node, size_t slot) {
  expect(node.words < 2 || slot % 2 == 0, "a wide slot is aligned");
  if (node.kind == Kind::Bool) words_.at(slot) = static_cast<int32_t>(word(slot) != 0);
  for (size_t index = 0; index < node.words; index++) note(word(slot + index));
  if (node.asNumber) store(&words_[slot], static_cast<int64_t>(load<double>(&words_[slot])));
}

void TapeWalker::string(size_t slot) {
  const size_t start = text_.size();
  const auto append = [this](auto units) { text_.insert(text_.end(), units.begin(), units.end()); };
  if (words_.at(slot) >= 0) {
    append(slice(tape_.narrow, word(slot), word(slot + 1)));
  } else {
    append(slice(tape_.wide, ~words_[slot], word(slot + 1)));
  }
  store(&words_[slot], Pair{static_cast<int32_t>(start), static_cast<int32_t>(text_.size())});
  note(text_.size() - start);
  values_.append(reinterpret_cast<const char*>(text_.data() + start), 2 * (text_.size() - start));
}

void TapeWalker::blob(size_t slot) {
  const ByteView content = slice(tape_.blobs, word(slot), word(slot + 1));
  note(content.size());
  values_.append(reinterpret_cast<const char*>(content.data()), content.size());
}

void TapeWalker::record(const Record& type, size_t base) {
  if (plan_->keepUnknown) blob(base + type.unknownAt);
  for (const Level& level : type.levels) {
    for (const Field& field : level.fields) {
      // An absent one is zeros on the tape, and a zero is absent once it is packed.
      const bool isPresent = field.presence == Presence::Implicit || field.presence == Presence::Required ||
                             word(base + field.flagAt) != 0;
      values_ += isPresent ? '+' : '-';
      if (isPresent) value(field.node, base + field.at);
    }
  }
}

}  // namespace tagwire::fuzz
