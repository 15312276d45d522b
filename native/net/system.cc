#include "net/system.h"

#include <fcntl.h>
#include <net/if.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/un.h>
#include <unistd.h>
#include <uv.h>

#ifdef __linux__
#include <linux/sockios.h>
#endif

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstddef>

namespace tagwire {
namespace {

#ifndef __linux__
Descriptor prepare(int fd) {
  if (fd >= 0) {
    fcntl(fd, F_SETFD, FD_CLOEXEC);
    fcntl(fd, F_SETFL, O_NONBLOCK);
  }
  return Descriptor(fd);
}
#endif

// A link-local address means nothing without its interface.
std::string zoneOf(const Address& address) {
  if (address.storage.ss_family != AF_INET6) return "";
  const auto& ip6 = *reinterpret_cast<const sockaddr_in6*>(address.raw());
  if (!IN6_IS_ADDR_LINKLOCAL(&ip6.sin6_addr) || ip6.sin6_scope_id == 0) return "";
  std::array<char, IF_NAMESIZE> name{};
  const bool isNamed = if_indextoname(ip6.sin6_scope_id, name.data()) != nullptr;
  return "%" + (isNamed ? std::string(name.data()) : std::to_string(ip6.sin6_scope_id));
}

}  // namespace

void Descriptor::close() {
  if (fd_ >= 0) ::close(std::exchange(fd_, -1));
}

void Descriptor::resetOnClose() const {
  const linger atOnce{1, 0};
  if (fd_ >= 0) setsockopt(fd_, SOL_SOCKET, SO_LINGER, &atOnce, sizeof atOnce);
}

std::optional<Address> Address::ofHost(const std::string& host, uint16_t port) {
  Address address;
  if (uv_ip4_addr(host.c_str(), port, reinterpret_cast<sockaddr_in*>(address.raw())) == 0) {
    address.size = sizeof(sockaddr_in);
  } else if (uv_ip6_addr(host.c_str(), port, reinterpret_cast<sockaddr_in6*>(address.raw())) == 0) {
    address.size = sizeof(sockaddr_in6);
  } else {
    return std::nullopt;
  }
  return address;
}

std::optional<Address> Address::ofPath(const std::string& path) {
  Address address;
  auto& local = *reinterpret_cast<sockaddr_un*>(address.raw());
  if (path.empty() || path.size() >= sizeof local.sun_path) return std::nullopt;
  local.sun_family = AF_UNIX;
  std::copy(path.begin(), path.end(), local.sun_path);
  // An abstract name starts with a zero byte and has no terminator.
  address.size = offsetof(sockaddr_un, sun_path) + path.size() + (path[0] == 0 ? 0 : 1);
  return address;
}

Address Address::localOf(int fd) {
  Address address;
  getsockname(fd, address.raw(), &address.size);
  return address;
}

std::string Address::host() const {
  std::array<char, INET6_ADDRSTRLEN> text{};
  if (isTcp()) uv_ip_name(raw(), text.data(), text.size());
  return text.data() + zoneOf(*this);
}

uint16_t Address::port() const {
  if (storage.ss_family == AF_INET6) return ntohs(reinterpret_cast<const sockaddr_in6*>(raw())->sin6_port);
  return isTcp() ? ntohs(reinterpret_cast<const sockaddr_in*>(raw())->sin_port) : 0;
}

Descriptor openSocket(const Address& address) {
  const int type = address.isPackets ? SOCK_SEQPACKET : SOCK_STREAM;
#ifdef __linux__
  return Descriptor(socket(address.storage.ss_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
#else
  return prepare(socket(address.storage.ss_family, type, 0));
#endif
}

Descriptor acceptSocket(int listener, Address& peer) {
#ifdef __linux__
  return Descriptor(accept4(listener, peer.raw(), &peer.size, SOCK_NONBLOCK | SOCK_CLOEXEC));
#else
  return prepare(accept(listener, peer.raw(), &peer.size));
#endif
}

void setOption(int fd, int level, int name, int value) { setsockopt(fd, level, name, &value, sizeof value); }

void tuneTcp(int fd, uint32_t keepAliveMs) {
  constexpr int kProbes = 3;
  setOption(fd, IPPROTO_TCP, TCP_NODELAY, 1);
  if (keepAliveMs == 0) return;
  const int seconds = static_cast<int>((keepAliveMs + 999) / 1000);
  setOption(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
#ifdef __APPLE__
  setOption(fd, IPPROTO_TCP, TCP_KEEPALIVE, seconds);
#else
  setOption(fd, IPPROTO_TCP, TCP_KEEPIDLE, seconds);
#endif
  setOption(fd, IPPROTO_TCP, TCP_KEEPINTVL, std::max(1, seconds / kProbes));
  setOption(fd, IPPROTO_TCP, TCP_KEEPCNT, kProbes);
}

int pendingError(int fd) {
  int error = 0;
  socklen_t size = sizeof error;
  return getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &size) == 0 ? error : errno;
}

bool isConnectedToItself(int fd, const Address& peer) {
  const Address local = Address::localOf(fd);
  return peer.isTcp() && local.port() == peer.port() && local.host() == peer.host();
}

bool isReadable(int fd) {
  pollfd wanted{fd, POLLIN, 0};
  return poll(&wanted, 1, 0) > 0;
}

size_t unsentBytes(int fd) {
  int count = 0;
#ifdef __APPLE__
  socklen_t size = sizeof count;
  getsockopt(fd, SOL_SOCKET, SO_NWRITE, &count, &size);
#elif defined(SIOCOUTQNSD)
  ioctl(fd, SIOCOUTQNSD, &count);
#endif
  return static_cast<size_t>(std::max(0, count));
}

void pushPending(int fd) { setOption(fd, IPPROTO_TCP, TCP_NODELAY, 1); }

ssize_t sendPieces(int fd, std::span<iovec> pieces, bool hasMore) {
  const int flags = MSG_NOSIGNAL | (hasMore ? kMoreFlag : 0);
  msghdr message{};
  message.msg_iov = pieces.data();
  message.msg_iovlen = static_cast<int>(pieces.size());
  ssize_t sent = 0;
  do {
    sent = pieces.size() == 1 ? send(fd, pieces[0].iov_base, pieces[0].iov_len, flags) : sendmsg(fd, &message, flags);
  } while (sent < 0 && errno == EINTR);
  return sent;
}

}  // namespace tagwire
