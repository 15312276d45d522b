#include "net/listener.h"

#include <fcntl.h>
#include <netinet/in.h>

#include <cerrno>
#include <set>

#include "net/connection.h"
#include "net/probes.h"
#include "net/socket-file.h"

namespace tagwire {
namespace {

// The kernel lowers this to its own limit.
constexpr int kBacklog = 65535;
constexpr int kAcceptsPerWakeUp = 64;
constexpr uint64_t kRetryDelayMs = 50;
// More reports than this are dropped while JS is behind. The counters still see them.
constexpr size_t kMaxReports = 256;

// accept(2) also gives the errors of a connection that died while it waited.
bool isPeersFault(int error) {
  return error == ECONNABORTED || error == EINTR || error == EPROTO || error == ENETDOWN || error == ENETUNREACH ||
         error == EHOSTDOWN || error == EHOSTUNREACH;
}

void reportPressure(IoPool& pool) {
  Event event;
  event.kind = EventKind::Pressed;
  pool.mailbox().post(std::move(event));
}

// The descriptors that listeners own. Like their numbers, it is the whole process's, and any thread may use it.
class OwnedDescriptors {
 public:
  // False if it is owned already.
  static bool add(int fd) {
    const std::lock_guard lock(all().mutex_);
    return all().numbers_.insert(fd).second;
  }

  static void remove(int fd) {
    const std::lock_guard lock(all().mutex_);
    all().numbers_.erase(fd);
  }

 private:
  // Never destroyed, since a worker's threads can outlast the start of exit.
  static OwnedDescriptors& all() {
    static auto* const instance = new OwnedDescriptors;
    return *instance;
  }

  std::mutex mutex_;
  std::set<int> numbers_;
};

}  // namespace

Listener::~Listener() { OwnedDescriptors::remove(descriptor_.get()); }

Listener::Listener(IoPool& pool, std::shared_ptr<const Settings> settings, size_t maxConnections,
                   size_t maxUnfinishedBytes)
    : pool_(pool),
      thread_(pool.pick()),
      settings_(std::move(settings)),
      maxConnections_(maxConnections),
      budget_(std::make_shared<FrameBudget>(maxUnfinishedBytes, [&pool] { reportPressure(pool); })),
      watcher_(thread_.context(), *this) {}

MaybeFailure Listener::listen(const Address& address, bool reusePort) {
  Descriptor descriptor = openSocket(address);
  const int fd = descriptor.get();
  if (descriptor && address.isTcp()) setOption(fd, SOL_SOCKET, SO_REUSEADDR, 1);
  if (descriptor && reusePort) setOption(fd, SOL_SOCKET, SO_REUSEPORT, 1);
  if (descriptor && address.storage.ss_family == AF_INET6) setOption(fd, IPPROTO_IPV6, IPV6_V6ONLY, 0);
  if (!descriptor || !bindOverStaleFile(fd, address) || ::listen(fd, kBacklog) != 0) {
    const int error = errno;
    return Failure(code::kListenFailed, "listen", error);
  }
  OwnedDescriptors::add(fd);
  start(std::move(descriptor), address.isPackets);
  return std::nullopt;
}

MaybeFailure Listener::adopt(int fd) {
  int type = 0;
  socklen_t size = sizeof type;
  if (getsockopt(fd, SOL_SOCKET, SO_TYPE, &type, &size) != 0) return Failure(code::kListenFailed, "listen", errno);
  // listen(2) would give such a socket a port of its own choice, on every interface.
  const Address local = Address::localOf(fd);
  if (local.isTcp() && local.port() == 0) return Failure(code::kListenFailed, "the socket is not bound to a port");
  if (::listen(fd, kBacklog) != 0) return Failure(code::kListenFailed, "listen", errno);
  // Whichever closed it second would close another file by then.
  if (!OwnedDescriptors::add(fd)) return Failure(code::kListenFailed, "another server of this process has it");
  fcntl(fd, F_SETFD, FD_CLOEXEC);
  fcntl(fd, F_SETFL, fcntl(fd, F_GETFL) | O_NONBLOCK);
  start(Descriptor(fd), type == SOCK_SEQPACKET);
  return std::nullopt;
}

void Listener::replaceSettings(std::shared_ptr<const Settings> settings) {
  const std::lock_guard lock(mutex_);
  settings_.swap(settings);
}

std::shared_ptr<const Settings> Listener::settings() {
  const std::lock_guard lock(mutex_);
  return settings_;
}

void Listener::start(Descriptor descriptor, bool isPackets) {
  address_ = Address::localOf(descriptor.get());
  address_.isPackets = isPackets;
  descriptor_ = std::move(descriptor);
  thread_.post(shared_from_this(), [this] {
    const int error = watcher_.open(descriptor_.get());
    if (error == 0) return watcher_.watch(UV_READABLE);
    shut();
    report({code::kListenFailed, "poll", error});
  });
}

void Listener::close() {
  thread_.post(shared_from_this(), [this] {
    shut();
    pool_.mailbox().post(makeEvent(EventKind::ListenerClosed));
  });
}

void Listener::onReady(int /*events*/) {
  watcher_.watch(UV_READABLE);
  for (int count = 0; count < kAcceptsPerWakeUp && acceptOne();) count++;
}

void Listener::onTimer() { watcher_.watch(UV_READABLE); }

void Listener::abandon() {
  shut();
  report({code::kOutOfMemory, "out of memory: the server has stopped listening"});
}

// False when there is no use in trying again at once.
bool Listener::acceptOne() {
  Address peer;
  peer.isPackets = address_.isPackets;
  Descriptor accepted = acceptSocket(descriptor_.get(), peer);
  if (const int error = errno; !accepted) {
    if (error == EAGAIN || isPeersFault(error)) return error != EAGAIN;
    // Out of descriptors or memory. The socket stays readable, so polling it would spin.
    watcher_.watch(0);
    watcher_.startTimer(kRetryDelayMs);
    if (!std::exchange(isShort_, true)) report({code::kAcceptFailed, "accept", error});
    return false;
  }
  isShort_ = false;
  if (connections_ >= maxConnections_) {
    accepted.resetOnClose();
    refused_++;
    report({code::kTooManyConnections,
            "refused a connection past maxConnections (" + std::to_string(maxConnections_) + ")"});
    return true;
  }
  connections_++;
  const auto connection = std::make_shared<Connection>(pool_, settings(), peer, std::move(accepted), budget_);
  TAGWIRE_PROBE(accept, connection->probeId(), peer.port());
  Event event = makeEvent(EventKind::Accepted);
  event.connection = connection;
  // JS may abort the connection before it has started, in which case it never does.
  pool_.mailbox().post(std::move(event));
  connection->start(&thread_);
  return true;
}

void Listener::report(Failure failure) {
  if (reports_ >= kMaxReports) return;
  reports_++;
  Event event = makeEvent(EventKind::ListenerFailed);
  event.failure = std::make_unique<Failure>(std::move(failure));
  pool_.mailbox().post(std::move(event));
}

void Listener::shut() {
  watcher_.close();
  OwnedDescriptors::remove(descriptor_.get());
  descriptor_.close();
}

Event Listener::makeEvent(EventKind kind) {
  Event event;
  event.kind = kind;
  event.listener = std::static_pointer_cast<Listener>(shared_from_this());
  return event;
}

}  // namespace tagwire
