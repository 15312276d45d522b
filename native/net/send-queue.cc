#include "net/send-queue.h"

#include <array>

#include "net/system.h"

namespace tagwire {
namespace {

// Small pushes share a block up to this size.
constexpr size_t kBlockBytes = size_t{64} * 1024;
// One connection gets to write this much before the others have their turn.
constexpr size_t kTurnBytes = size_t{1024} * 1024;

iovec pieceOf(ByteView bytes) { return {const_cast<uint8_t*>(bytes.data()), bytes.size()}; }

}  // namespace

bool SendQueue::push(ByteView first, ByteView second, bool hasMore) {
  if (first.empty()) std::swap(first, second);
  const std::lock_guard lock(mutex_);
  if (sealed_) return false;
  if (first.empty()) {
    if (std::exchange(isKernelWaiting_, false)) pushPending(directFd_);
    return false;
  }
  const bool wasEmpty = waitingBytes() == 0;
  if (wasEmpty && directFd_ >= 0) {
    std::array pieces{pieceOf(first), pieceOf(second)};
    // A failure shows again when the I/O thread tries.
    const auto sent = static_cast<size_t>(
        std::max<ssize_t>(0, sendPieces(directFd_, std::span(pieces).first(second.empty() ? 1 : 2), hasMore)));
    isKernelWaiting_ = hasMore;
    written_.fetch_add(sent, std::memory_order_relaxed);
    const size_t ofFirst = std::min(sent, first.size());
    first = first.subspan(ofFirst);
    second = second.subspan(sent - ofFirst);
  }
  enqueue(first);
  enqueue(second);
  return wasEmpty && !incoming_.empty();
}

void SendQueue::enqueue(ByteView bytes) {
  if (bytes.empty()) return;
  if (!incoming_.empty() && incoming_.back().size() + bytes.size() <= kBlockBytes) {
    incoming_.back().append(bytes);
  } else {
    Bytes block;
    block.append(bytes);
    incoming_.push_back(std::move(block));
  }
  waiting_ += bytes.size();
}

void SendQueue::refuse() {
  const std::lock_guard lock(mutex_);
  sealed_ = true;
}

bool SendQueue::watchForEmpty() {
  const std::lock_guard lock(mutex_);
  watched_ = waitingBytes() > 0;
  return watched_ || sealed_;
}

bool SendQueue::takeWatch() {
  const std::lock_guard lock(mutex_);
  return waitingBytes() == 0 && std::exchange(watched_, false);
}

void SendQueue::allowDirectWrites(int fd) {
  const std::lock_guard lock(mutex_);
  directFd_ = fd;
}

Stream::Status SendQueue::writeTo(Stream& stream) {
  for (size_t total = 0; total < kTurnBytes;) {
    if (writing_.empty()) {
      const std::lock_guard lock(mutex_);
      writing_.swap(incoming_);
      if (writing_.empty()) return Stream::Status::Done;
    }
    std::array<iovec, 32> pieces{};
    size_t count = 0;
    for (auto block = writing_.begin(); block != writing_.end() && count < pieces.size(); ++block, count++) {
      pieces[count] = pieceOf(block->view().subspan(count == 0 ? frontOffset_ : 0));
    }
    size_t moved = 0;
    const Stream::Status status = stream.write(std::span(pieces).first(count), moved);
    if (status != Stream::Status::Done) return status;
    advance(moved);
    total += moved;
  }
  return Stream::Status::WantsWrite;
}

void SendQueue::advance(size_t size) {
  written_.fetch_add(size, std::memory_order_relaxed);
  frontOffset_ += size;
  while (!writing_.empty() && frontOffset_ >= writing_.front().size()) {
    frontOffset_ -= writing_.front().size();
    writing_.pop_front();
  }
  waiting_ -= size;
}

void SendQueue::seal() {
  const std::lock_guard lock(mutex_);
  sealed_ = true;
  directFd_ = -1;
  incoming_.clear();
  writing_.clear();
  waiting_ = 0;
}

}  // namespace tagwire
