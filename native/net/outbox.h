#pragma once

#include <deque>

#include "net/connection.h"
#include "net/probes.h"

namespace tagwire {

// Gathers one connection's frames so that those of one turn of the event loop leave together, and counts what is
// queued. It belongs to the JS thread.
class Outbox {
 public:
  // What became of a frame. Taken and Pressed are both queued, but Pressed has reached highWaterMark. Overflow would
  // pass maxQueuedBytes, and TooLarge is more than one frame may hold. Shared with TypeScript.
  enum class Outcome : uint8_t { Taken, Pressed, Overflow, TooLarge };

  explicit Outbox(Connection& connection);

  // `spare` is a buffer that outboxes lend each other, so that an idle one holds none.
  void beginTurn(Bytes& spare) { gathered_.swap(spare); }
  void endTurn(Bytes& spare);

  [[gnu::always_inline]] Outcome send(ByteView payload, Head head = {}) {
    if (payload.size() > settings_.maxSentBytes) return Outcome::TooLarge;
    if (payload.size() >= kLargeBytes) [[unlikely]] {
      return sendLarge(payload, head);
    }
    const size_t before = gathered_.size();
    gather(payload, head);
    const size_t queued = queuedBytes();
    queued > settings_.maxQueuedBytes ? gathered_.truncate(before) : writeIfFull();
    return outcomeAt(queued);
  }

  // For small frames that room() has allowed. Call writeIfFull() after the last.
  [[gnu::always_inline]] void gather(ByteView payload, Head head) {
    uint8_t* const out = gathered_.room(std::max(kLeastRoomBytes, overheadBytes_ + payload.size()));
    const auto size = static_cast<size_t>(settings_.framing.write(payload, head, out) - out);
    account(size, payload);
    gathered_.commit(size);
  }

  void writeIfFull() {
    if (gathered_.size() >= kWriteBytes) write();
  }

  // Bytes written early count until the turn ends. Otherwise a loop that sends until told to stop would never
  // return to the event loop while the peer keeps up.
  size_t queuedBytes() const { return std::max(turnBytes_, gathered_.size() + connection_.queue().waitingBytes()); }

  // How many more bytes would surely be Taken, if each payload is counted with 4 bytes and any head.
  size_t room() const;

  // Sends what is gathered.
  void write();
  void discard() { gathered_.clear(); }

  uint64_t messageCount() const { return messageCount_; }
  uint64_t unsentBytes() const { return acceptedBytes_ - connection_.queue().writtenBytes(); }
  // 0 unless Settings::countUnsent is set.
  size_t unsentCount();

 private:
  // A turn that gathers this much writes early, so that the peer can start on it.
  static constexpr size_t kWriteBytes = size_t{30} * 1024;
  // From this size, a payload goes to the kernel from where it is.
  static constexpr size_t kLargeBytes = size_t{32} * 1024;
  static constexpr size_t kLeastRoomBytes = 512;

  Outcome sendLarge(ByteView payload, Head head);

  Outcome outcomeAt(size_t queued) const {
    if (queued > settings_.maxQueuedBytes) return Outcome::Overflow;
    if (queued < settings_.highWaterMark) return Outcome::Taken;
    TAGWIRE_PROBE(queue_pressure, connection_.probeId(), queued);
    return Outcome::Pressed;
  }

  void account(size_t size, [[maybe_unused]] ByteView payload) {
    if (ends_) ends_->push_back(acceptedBytes_ + size);
    acceptedBytes_ += size;
    turnBytes_ += size;
    messageCount_++;
    TAGWIRE_PROBE(frame_out, connection_.probeId(), payload.size());
  }

  Connection& connection_;
  const Settings& settings_;
  const size_t overheadBytes_;
  Bytes gathered_;
  size_t turnBytes_ = 0;
  uint64_t acceptedBytes_ = 0;
  uint64_t messageCount_ = 0;
  // Where in the stream each message ends that may not have been written.
  std::optional<std::deque<uint64_t>> ends_;
};

}  // namespace tagwire
