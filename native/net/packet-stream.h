#pragma once

#include "net/stream.h"

namespace tagwire {

// A stream of bytes over SOCK_SEQPACKET, where a read with too little room would lose the rest of its packet. It
// belongs to the I/O thread of its connection.
class PacketStream final : public Stream {
 public:
  using Stream::Stream;

  Status read(std::span<uint8_t> into, size_t& moved) override;
  Status write(std::span<iovec> pieces, size_t& moved) override;
  bool hasBuffered() const override { return !unread_.empty(); }

 private:
  Status readPacket(uint8_t* into, size_t& moved);

  Bytes unread_;
  bool wasReset_ = false;
};

}  // namespace tagwire
