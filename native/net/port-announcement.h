#pragma once

#include <array>

#include "net/stream.h"

namespace tagwire {

// How Ivy 1.8's tcp.net starts a connection: the side that connects sends its own listening port, in 4 little-endian
// bytes. It belongs to the I/O thread of its connection.
class PortAnnouncement {
 public:
  // With a `port` it sends that, and without one it reads the peer's.
  explicit PortAnnouncement(std::optional<uint16_t> port) : isSending_(port.has_value()) {
    store<uint32_t>(bytes_.data(), port.value_or(0));
  }

  // Call again after WantsRead or WantsWrite. Failed sets `failure`; Ended is never returned.
  Stream::Status exchange(Stream& stream, MaybeFailure& failure);

  // Holds once it is Done.
  uint16_t port() const { return load<uint16_t>(bytes_.data()); }

 private:
  const bool isSending_;
  std::array<uint8_t, 4> bytes_{};
  size_t done_ = 0;
};

}  // namespace tagwire
