#pragma once

#include <sys/uio.h>

#include <span>

#include "net/failure.h"

namespace tagwire {

// Reads and writes a socket that does not block. This class does so in the clear, and TlsStream through OpenSSL. It
// does not own the descriptor, and belongs to the I/O thread of its connection.
class Stream {
 public:
  enum class Status : uint8_t { Done, WantsRead, WantsWrite, Ended, Failed };

  explicit Stream(int fd) : fd_(fd) {}
  Stream(const Stream&) = delete;
  Stream& operator=(const Stream&) = delete;
  virtual ~Stream() = default;

  virtual Status handshake() { return Status::Done; }
  // `moved` is above 0 exactly when the status is Done.
  virtual Status read(std::span<uint8_t> into, size_t& moved);
  virtual Status write(std::span<iovec> pieces, size_t& moved);
  virtual Status endWriting();

  // What the kernel holds for read(), if this is a plain stream.
  size_t readableBytes() const;
  // Whether read() has something to give that polling the descriptor would not show.
  virtual bool hasBuffered() const { return false; }
  // The same, or that it has only a part of something.
  virtual bool holdsBytes() const { return hasBuffered(); }
  // For a handshake that has failed: whether any bytes of it came, and whether any went.
  virtual bool hasRead() const { return false; }
  virtual bool hasWritten() const { return false; }
  // In DER. Empty if the peer showed none.
  virtual Bytes peerCertificate() const { return {}; }

  // The cause of the last Failed.
  Failure failure() const;

 protected:
  Status fail(std::string_view code, std::string message, int systemError = 0);
  Status fail(Failure failure);

  const int fd_;

 private:
  std::string_view code_;
  std::string message_;
  std::string nodeCode_;
  int systemError_ = 0;
};

}  // namespace tagwire
