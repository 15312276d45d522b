#include "net/stream.h"

#include <sys/ioctl.h>

#include <cerrno>

#include "net/system.h"

namespace tagwire {

Stream::Status Stream::read(std::span<uint8_t> into, size_t& moved) {
  const ssize_t size = recv(fd_, into.data(), into.size(), 0);
  const int error = errno;
  moved = static_cast<size_t>(std::max<ssize_t>(size, 0));
  if (size >= 0) return size > 0 ? Status::Done : Status::Ended;
  return error == EAGAIN || error == EINTR ? Status::WantsRead : fail(code::kConnectionLost, "read", error);
}

Stream::Status Stream::write(std::span<iovec> pieces, size_t& moved) {
  const ssize_t size = sendPieces(fd_, pieces);
  const int error = errno;
  moved = static_cast<size_t>(std::max<ssize_t>(size, 0));
  if (size > 0) return Status::Done;
  return size == 0 || error == EAGAIN ? Status::WantsWrite : fail(code::kConnectionLost, "write", error);
}

size_t Stream::readableBytes() const {
  int count = 0;
  return ioctl(fd_, FIONREAD, &count) == 0 ? static_cast<size_t>(count) : 0;
}

// If this fails the peer is gone, which reading will report.
Stream::Status Stream::endWriting() {
  shutdown(fd_, SHUT_WR);
  return Status::Done;
}

Failure Stream::failure() const {
  Failure failure(code_, message_, systemError_);
  failure.nodeCode = nodeCode_;
  return failure;
}

Stream::Status Stream::fail(std::string_view code, std::string message, int systemError) {
  return fail(Failure(code, std::move(message), systemError));
}

Stream::Status Stream::fail(Failure failure) {
  code_ = failure.code;
  message_ = std::move(failure.message);
  nodeCode_ = std::move(failure.nodeCode);
  systemError_ = failure.systemError;
  return Status::Failed;
}

}  // namespace tagwire
