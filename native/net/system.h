// Descriptors, addresses and socket options.
#pragma once

#include <sys/socket.h>
#include <sys/uio.h>

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <utility>

namespace tagwire {

// Owns a file descriptor. It belongs to whichever thread holds it.
class Descriptor {
 public:
  explicit Descriptor(int fd = -1) : fd_(fd) {}
  Descriptor(Descriptor&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~Descriptor() { close(); }

  int get() const { return fd_; }
  explicit operator bool() const { return fd_ >= 0; }
  void close();
  // Makes a TCP peer see a reset, not an end of stream.
  void resetOnClose() const;

 private:
  int fd_;
};

struct Address {
  sockaddr_storage storage{};
  socklen_t size = sizeof storage;
  // SOCK_SEQPACKET, for a Unix socket.
  bool isPackets = false;

  // `host` is numeric.
  static std::optional<Address> ofHost(const std::string& host, uint16_t port);
  // Null if the path is too long.
  static std::optional<Address> ofPath(const std::string& path);
  static Address localOf(int fd);

  sockaddr* raw() { return reinterpret_cast<sockaddr*>(&storage); }
  const sockaddr* raw() const { return reinterpret_cast<const sockaddr*>(&storage); }
  bool isTcp() const { return storage.ss_family == AF_INET || storage.ss_family == AF_INET6; }
  // Empty and 0 for a Unix socket. A link-local host has its zone, as in fe80::1%eth0.
  std::string host() const;
  uint16_t port() const;
};

// Both give a descriptor that does not block and is not inherited, or an empty one with errno set.
Descriptor openSocket(const Address& address);
Descriptor acceptSocket(int listener, Address& peer);

void setOption(int fd, int level, int name, int value);

// Turns Nagle's algorithm off and, unless `keepAliveMs` is 0, keepalive on.
void tuneTcp(int fd, uint32_t keepAliveMs);

// The error that ended a connect, or 0.
int pendingError(int fd);

// With nobody listening on a local port, a connect that is given that same port as its own succeeds.
bool isConnectedToItself(int fd, const Address& peer);

// Whether a read would find bytes, an end or an error.
bool isReadable(int fd);

// What the kernel has taken for a TCP peer, and not sent, as when the peer has no room.
size_t unsentBytes(int fd);

#ifdef MSG_MORE
inline constexpr int kMoreFlag = MSG_MORE;
#else
inline constexpr int kMoreFlag = 0;
#endif

// As write(2), but never interrupted and never raising SIGPIPE. With `hasMore`, TCP sends only full segments.
ssize_t sendPieces(int fd, std::span<iovec> pieces, bool hasMore = false);

// Sends what `hasMore` has held back.
void pushPending(int fd);

}  // namespace tagwire
