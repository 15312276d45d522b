#pragma once

#include <deque>

#include "net/connection.h"
#include "net/probes.h"

namespace tagwire {

// Gathers one connection's frames so that those of one turn of the event loop leave together, and keeps their
// account. It belongs to the JS thread.
class Outbox {
 public:
  // Shared with TypeScript.
  enum class Outcome : uint8_t { Taken, Pressed, Overflow, TooLarge };

  explicit Outbox(Connection& connection);

  // `spare` is a buffer that outboxes lend each other, so that an idle one holds none.
  void beginTurn(Bytes& spare) { gathered_.swap(spare); }
  void endTurn(Bytes& spare);

  [[gnu::always_inline]] Outcome send(ByteView payload, Head head = {}) {
    if (payload.size() > settings_.maxFrameBytes) return Outcome::TooLarge;
    uint8_t* const out = gathered_.room(kLongestPrefix + std::min(payload.size(), kWriteBytes));
    const size_t prefixSize = writePrefix(settings_.framing, head, payload.size(), out);
    const size_t size = prefixSize + payload.size();
    const size_t queued = queuedBytes() + size;
    account(size);
    if (queued > settings_.maxQueuedBytes) return Outcome::Overflow;
    TAGWIRE_PROBE(frame_out, connection_.probeId(), payload.size());
    turnBytes_ += size;
    if (gathered_.size() + size < kWriteBytes) [[likely]] {
      if (!payload.empty()) std::memcpy(out + prefixSize, payload.data(), payload.size());
      gathered_.commit(size);
    } else {
      gathered_.commit(prefixSize);
      write(payload);
    }
    if (queued < settings_.highWaterMark) return Outcome::Taken;
    TAGWIRE_PROBE(queue_pressure, connection_.probeId(), queued);
    return Outcome::Pressed;
  }

  // Bytes written early count until the turn ends. Otherwise a loop that sends until told to stop would never
  // return to the event loop while the peer keeps up.
  size_t queuedBytes() const { return std::max(turnBytes_, gathered_.size() + connection_.queue().waitingBytes()); }

  // How many more bytes would surely be Taken.
  size_t room() const;

  // Sends what is gathered, and then `more`.
  void write(ByteView more = {});
  void discard() { gathered_.clear(); }

  uint64_t messageCount() const { return messageCount_; }
  uint64_t unsentBytes() const { return acceptedBytes_ - connection_.queue().writtenBytes(); }
  // 0 unless Settings::countUnsent is set.
  size_t unsentCount();

 private:
  // A turn that gathers this much writes early, so that the peer can start on it.
  static constexpr size_t kWriteBytes = size_t{64} * 1024;

  void account(size_t size) {
    acceptedBytes_ += size;
    messageCount_++;
    if (ends_) ends_->push_back(acceptedBytes_);
  }

  Connection& connection_;
  const Settings& settings_;
  Bytes gathered_;
  size_t turnBytes_ = 0;
  uint64_t acceptedBytes_ = 0;
  uint64_t messageCount_ = 0;
  // Where in the stream each message ends that may not have been written.
  std::optional<std::deque<uint64_t>> ends_;
};

}  // namespace tagwire
