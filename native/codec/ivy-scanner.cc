#include "codec/ivy-scanner.h"

#include "codec/checks.h"
#include "codec/ivy-wire.h"

namespace tagwire {

IvyScanner::IvyScanner(const Plan& plan) : plan_(plan), width_(ivy::wordBytes(plan)) {}

IvyScanner::Status IvyScanner::scan(ByteView input, Fault& fault) {
  if (next_ == nullptr) {
    next_ = &plan_.root;
    depth_ = 0;
    position_ = 0;
    valuesLeft_ = plan_.maxValues;
  }
  do {
    const Status status = step(input, fault);
    if (status == Status::Bad) place(fault);
    if (status != Status::Complete) return status;
  } while (advance());
  size_ = position_;
  return Status::Complete;
}

// Passes `next_`, or opens it.
IvyScanner::Status IvyScanner::step(ByteView input, Fault& fault) {
  const Node& node = *next_;
  const ByteView rest = input.subspan(position_);
  if (node.kind == Kind::Struct) return open(node.record->values, depth_ + 1, fault);
  if (node.kind == Kind::String) {
    const void* zero = rest.empty() ? nullptr : std::memchr(rest.data(), 0, rest.size());
    position_ = zero == nullptr ? input.size() : static_cast<const uint8_t*>(zero) + 1 - input.data();
    size_ = position_ + 1;
    if (zero == nullptr) return Status::Incomplete;
  } else if (node.kind != Kind::Void) {
    size_ = position_ + width_;
    if (rest.size() < width_) return Status::Incomplete;
    position_ += width_;
  }
  if (node.kind == Kind::Array) {
    const Uint128 count = ivy::readWord(rest.data(), width_);
    return open(count, count > 0 && node.element->kind == Kind::Array ? depth_ + 1 : depth_, fault);
  }
  if (node.kind != Kind::Union) {
    next_ = nullptr;
    return Status::Complete;
  }
  const Uint128 chosen = ivy::readWord(rest.data(), width_);
  if (chosen >= node.record->declared.size()) {
    fault.set(code::kUnknownMember, node.record->name + " has no such alternative");
    return Status::Bad;
  }
  if (open(1, depth_ + 1, fault) == Status::Bad) return Status::Bad;
  stack_.back().next = static_cast<size_t>(chosen);
  stack_.back().end = stack_.back().next + 1;
  return Status::Complete;
}

IvyScanner::Status IvyScanner::open(Uint128 count, uint32_t depth, Fault& fault) {
  if (depth > plan_.maxDepth || count > valuesLeft_) {
    (depth > plan_.maxDepth ? tooDeep : tooManyValues)(plan_, fault);
    return Status::Bad;
  }
  valuesLeft_ -= static_cast<size_t>(count);
  stack_.push_back({next_, 0, static_cast<size_t>(count), depth});
  next_ = nullptr;
  return Status::Complete;
}

// Picks the next field or element. False when the whole value has been passed.
bool IvyScanner::advance() {
  while (!stack_.empty() && stack_.back().next == stack_.back().end) stack_.pop_back();
  if (stack_.empty()) return false;
  Frame& frame = stack_.back();
  depth_ = frame.depth;
  next_ = frame.node->kind == Kind::Array ? frame.node->element : &frame.node->record->declared[frame.next]->node;
  frame.next++;
  return true;
}

void IvyScanner::place(Fault& fault) {
  size_ = position_;
  fault.offset = position_ - (next_->kind == Kind::Struct ? 0 : width_);
  for (auto frame = stack_.rbegin(); frame != stack_.rend(); ++frame) {
    const size_t index = frame->next - 1;
    frame->node->kind == Kind::Array ? fault.underIndex(index)
                                     : fault.underField(frame->node->record->declared[index]->name);
  }
}

}  // namespace tagwire
