#include "net/port-announcement.h"

namespace tagwire {

Stream::Status PortAnnouncement::exchange(Stream& stream, MaybeFailure& failure) {
  using Status = Stream::Status;
  while (done_ < bytes_.size()) {
    const std::span rest = std::span(bytes_).subspan(done_);
    iovec piece{rest.data(), rest.size()};
    size_t moved = 0;
    const Status status = isSending_ ? stream.write({&piece, 1}, moved) : stream.read(rest, moved);
    if (status == Status::Failed) failure = stream.failure();
    if (status == Status::Ended) failure.emplace(code::kConnectionLost, "the peer closed before it announced its port");
    if (status != Status::Done) return failure ? Status::Failed : status;
    done_ += moved;
  }
  // Most values of a peer that announces nothing start with four zeros, or with text.
  const auto announced = load<uint32_t>(bytes_.data());
  if (announced > 0 && announced <= UINT16_MAX) return Status::Done;
  failure.emplace(code::kProtocol, "the peer's first 4 bytes (" + std::to_string(announced) +
                                       ") are no port; announcePort is only for peers that use Ivy's tcp.net");
  return Status::Failed;
}

}  // namespace tagwire
