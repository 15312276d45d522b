#include "net/packet-stream.h"

#include <cerrno>

namespace tagwire {
namespace {

// What the C implementation of ichannel sends and takes at most.
constexpr size_t kPacketBytes = 65536;
// The spare byte shows a packet that is too large.
constexpr size_t kRoomBytes = kPacketBytes + 1;

}  // namespace

Stream::Status PacketStream::read(std::span<uint8_t> into, size_t& moved) {
  if (unread_.empty()) {
    if (into.size() >= kRoomBytes) return readPacket(into.data(), moved);
    if (const Status status = readPacket(unread_.room(kRoomBytes), moved); status != Status::Done) return status;
    unread_.commit(moved);
  }
  moved = std::min(into.size(), unread_.size());
  std::copy_n(unread_.data(), moved, into.data());
  unread_.dropFront(moved);
  if (unread_.empty()) unread_.release();
  return Status::Done;
}

Stream::Status PacketStream::readPacket(uint8_t* into, size_t& moved) {
  Status status = Stream::read({into, kRoomBytes}, moved);
  // If the peer closes with packets of ours unread, Linux reports a reset ahead of those that it had sent.
  if (status == Status::Failed && failure().systemError == ECONNRESET) {
    wasReset_ = true;
    status = Stream::read({into, kRoomBytes}, moved);
  }
  if (status == Status::Ended && wasReset_) return fail(code::kConnectionLost, "read", ECONNRESET);
  if (moved <= kPacketBytes) return status;
  moved = 0;
  return fail(code::kProtocol, "the peer sent a packet of more than " + std::to_string(kPacketBytes) + " bytes");
}

Stream::Status PacketStream::write(std::span<iovec> pieces, size_t& moved) {
  size_t count = 0;
  for (size_t room = kPacketBytes; count < pieces.size() && room > 0; count++) {
    pieces[count].iov_len = std::min(pieces[count].iov_len, room);
    room -= pieces[count].iov_len;
  }
  return Stream::write(pieces.first(count), moved);
}

}  // namespace tagwire
