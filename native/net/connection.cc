#include "net/connection.h"

#include <cerrno>

#include "net/packet-stream.h"
#include "net/probes.h"
#include "net/tls-stream.h"

namespace tagwire {
namespace {

using Status = Stream::Status;

// An idle time-out is noticed at most this fraction of itself late.
constexpr uint32_t kIdleChecks = 8;

// After this many light reads in a row, each of which found JS waiting, JS reads for itself.
constexpr uint8_t kLightReadsToLend = 4;

size_t weightOf(const Batch& batch) { return sizeof(Event) + batch.sizeBytes; }

}  // namespace

template <typename Work>
void Connection::post(const Work& work) {
  thread_.post(shared_from_this(), [this, work] {
    if (phase_ != Phase::Closed) work();
  });
}

Connection::Connection(IoPool& pool, std::shared_ptr<const Settings> settings, const Address& peer,
                       Descriptor descriptor, std::shared_ptr<FrameBudget> budget)
    : settings_(std::move(settings)),
      peer_(peer),
      isOutgoing_(!descriptor),
      pool_(pool),
      thread_(pool.pick()),
      descriptor_(std::make_shared<Descriptor>(std::move(descriptor))),
      watcher_(thread_.context(), *this) {
  if (budget)
    share_ = std::make_unique<FrameBudget::Share>(std::move(budget), [this] { post([this] { pump(UV_READABLE); }); });
}

void Connection::start(const IoThread* caller) {
  if (caller == &thread_) return guard([this] { begin(); });
  post([this] { begin(); });
}

void Connection::send(ByteView first, ByteView second, bool hasMore) {
  try {
    if (queue_.push(first, second, hasMore)) post([this] { pump(UV_WRITABLE); });
  } catch (const std::bad_alloc&) {
    failSending();
  }
}

void Connection::failSending() {
  queue_.refuse();
  post([this] { close(Failure(code::kOutOfMemory, "out of memory"), true); });
}

void Connection::finish() {
  post([this] {
    if (phase_ != Phase::Open) return close(std::nullopt, true);
    finishing_ = true;
    watcher_.startTimer(settings_->closeTimeoutMs);
    pump(UV_WRITABLE);
  });
}

void Connection::abort() {
  post([this] { close(std::nullopt, true); });
}

void Connection::evict() {
  const std::string message = "the peer stalled inside a frame, while the server was short of maxUnfinishedBytes (" +
                              std::to_string(share_->budget()->limit()) + ")";
  post([this, message] { close(Failure("ERR_STALLED_FRAME", message), true); });
  share_->close();
}

void Connection::release(const Batch& batch) {
  const size_t left = inboundBytes_ -= weightOf(batch);
  if (left <= settings_->highWaterMark / 2 && stalled_ && stalled_.exchange(false)) post([this] { pump(UV_READABLE); });
}

void Connection::begin() {
  if (isOutgoing_) {
    *descriptor_ = openSocket(peer_);
    const bool started =
        *descriptor_ && (connect(descriptor_->get(), peer_.raw(), peer_.size) == 0 || errno == EINPROGRESS);
    if (const int error = errno; !started) return close(Failure(code::kConnectFailed, "connect", error), false);
  }
  if (peer_.isTcp()) tuneTcp(descriptor_->get(), settings_->keepAliveMs);
  if (const int error = watcher_.open(descriptor_->get()); error != 0) {
    return close(Failure(isOutgoing_ ? code::kConnectFailed : code::kAcceptFailed, "poll", error), true);
  }
  if (!isOutgoing_) return connected();
  phase_ = Phase::Connecting;
  watcher_.watch(UV_WRITABLE);
}

void Connection::onReady(int events) {
  if (phase_ == Phase::Open) return pump(events);
  if (phase_ == Phase::Greeting) return greet();
  if (phase_ == Phase::Securing) return handshake();
  if (phase_ == Phase::Announcing) return announce();
  const int error = pendingError(descriptor_->get());
  if (error != 0) return close(Failure(code::kConnectFailed, "connect", error), false);
  if (isConnectedToItself(descriptor_->get(), peer_)) {
    return close(Failure(code::kConnectFailed, "connect", ECONNREFUSED), true);
  }
  connected();
}

void Connection::connected() {
  const int fd = descriptor_->get();
  stream_ = peer_.isPackets ? std::make_unique<PacketStream>(fd) : std::make_unique<Stream>(fd);
  // On a Unix socket, the server neither sends a version nor waits for one.
  if (settings_->framing.kind != FramingKind::Ichannel || !(isOutgoing_ || peer_.isTcp())) return secure();
  greeting_ = std::make_unique<Greeting>(settings_->tls != nullptr, settings_->userVersion);
  phase_ = Phase::Greeting;
  greet();
}

void Connection::greet() {
  MaybeFailure failure;
  const Status status = greeting_->exchange(*stream_, failure);
  if (failure) return close(std::move(failure), false);
  if (status != Status::Done) return await(status);
  secure();
}

void Connection::secure() {
  if (settings_->tls) stream_ = std::make_unique<TlsStream>(descriptor_->get(), *settings_->tls, settings_->serverName);
  phase_ = Phase::Securing;
  handshake();
}

void Connection::handshake() {
  const Status status = stream_->handshake();
  if (status == Status::Failed) return failHandshake();
  if (status != Status::Done) return await(status);
  localPort_ = Address::localOf(descriptor_->get()).port();
  const std::optional<uint16_t> port = settings_->announcedPort;
  if (!port) return open();
  announcement_ =
      std::make_unique<PortAnnouncement>(isOutgoing_ ? std::optional(*port == 0 ? localPort_ : *port) : std::nullopt);
  phase_ = Phase::Announcing;
  announce();
}

void Connection::announce() {
  MaybeFailure failure;
  const Status status = announcement_->exchange(*stream_, failure);
  if (failure) return close(std::move(failure), true);
  status == Status::Done ? open() : await(status);
}

void Connection::open() {
  phase_ = Phase::Open;
  receiver_ = std::make_unique<Receiver>(settings_->framing, settings_->receivePlan.get(), settings_->maxFrameBytes,
                                         share_.get(), probeId());
  if (const std::unique_ptr<Greeting> greeting = std::move(greeting_)) {
    peerUserVersion_ = greeting->peerUserVersion();
    peerOffersExtension_ = greeting->peerOffersExtension();
    receiver_->startWith(greeting->takeLeftover());
  }
  if (isPlain()) queue_.allowDirectWrites(descriptor_->get());
  emit(EventKind::Opened).batch.tape.blobs = stream_->peerCertificate();
  activeAtMs_ = uv_now(thread_.context().loop());
  if (settings_->idleTimeoutMs > 0) checkIdle();
  settle();
}

void Connection::failHandshake() {
  Failure failure = stream_->failure();
  if (greeting_ && !greeting_->peerDemandsTls() && !stream_->hasRead()) {
    failure = Failure(code::kTls, "TLS is required, but the peer did not start it, and may have no tls option (" +
                                      failure.message + ")");
  }
  // A peer that does not speak TLS gets no alert, and would take a plain close for the receipt of its messages.
  close(std::move(failure), !stream_->hasWritten());
}

void Connection::pump(int events) {
  if (phase_ != Phase::Open) return;
  if ((events & UV_WRITABLE) != 0 && !writeEnded_) write();
  if (((events & UV_READABLE) != 0 || readWantsWrite_) && receiver_) read();
  // This comes after the read, which may have taken what the write waits for.
  if ((events & UV_READABLE) != 0 && writeWantsRead_ && phase_ == Phase::Open) write();
  if (phase_ == Phase::Open) settle();
}

void Connection::write() {
  Status status = queue_.writeTo(*stream_);
  if (status == Status::Done && queue_.takeWatch()) emit(EventKind::Drained);
  // JS pushes nothing after finish(), so an empty queue stays empty.
  if (status == Status::Done && finishing_) {
    status = stream_->endWriting();
    writeEnded_ = status == Status::Done;
  }
  writeBlocked_ = status == Status::WantsWrite;
  writeWantsRead_ = status == Status::WantsRead;
  if (status != Status::Failed) return;
  writeFailure_ = std::make_unique<Failure>(stream_->failure());
  writeEnded_ = true;
  stopSending();
}

// One read a wake-up, so that a flooding peer cannot keep the thread.
void Connection::read() {
  readWantsWrite_ = false;
  if (!hasRoom()) return;
  readOnce();
  if (lightReads_ == kLightReadsToLend && receiver_) lend();
}

void Connection::readOnce() {
  const bool jsIsWaiting = inboundBytes_ == 0;
  Reading reading = receiver_->read(*stream_, thread_.context().scratch(), *this);
  countReceived(reading.size);
  const bool isLight = (jsIsWaiting || !receiver_->unpacks()) && reading.size > 0 && receiver_->wasLight(reading);
  lightReads_ = isLight ? std::min<uint8_t>(lightReads_ + 1, kLightReadsToLend) : 0;
  conclude(std::move(reading));
}

void Connection::conclude(Reading reading) {
  readWantsWrite_ = reading.status == Reading::Status::WantsWrite;
  if (reading.status == Reading::Status::Broken) return close(std::move(reading.failure), true);
  if (reading.status != Reading::Status::Ended) return;
  // Only one call learns of a reset. If that was a write, reading finds what looks like the peer's end.
  if (!writeEnded_) write();
  const bool isBadFrame = reading.failure && reading.failure->code != code::kTruncatedFrame;
  if (writeFailure_ && !isBadFrame) return close(std::nullopt, false);
  readEnded_ = true;
  dropReceiver();
  emit(EventKind::Ended, std::move(reading.failure));
}

// Only a plain stream keeps no state, so that one thread can read it while another writes.
void Connection::lend() {
  std::shared_ptr<void> token = !isPlain() || finishing_ || stopped_ ? nullptr : pool_.inlineReaderToken();
  if (!token) return;
  lightReads_ = 0;
  emit(EventKind::Lent).lent =
      std::make_shared<LentReceiver>(LentReceiver{descriptor_, std::move(receiver_), std::move(token), {}});
}

void Connection::giveBack(std::shared_ptr<LentReceiver> lent) {
  lent->descriptor.reset();
  post([this, lent = std::move(lent)] {
    receiver_ = std::move(lent->receiver);
    conclude(std::move(lent->reading));
    closeIsDue_ ? endClosing() : pump(0);
  });
}

void Connection::dropReceiver() {
  receiver_.reset();
  if (share_) share_->close();
}

bool Connection::takeBatch(Batch batch) {
  Event& event = emit(EventKind::Messages);
  event.batch = std::move(batch);
  return charge(event);
}

bool Connection::charge(Event& event) {
  const size_t weight = weightOf(event.batch);
  if (share_) event.charge = {*share_, weight};
  return (inboundBytes_ += weight) < settings_->highWaterMark && !(share_ && share_->budget()->isBackedUp());
}

// If it is false, release() will pump again. The flag goes up before the second look, so that one of the two threads
// is sure to see what the other did.
bool Connection::hasRoom() {
  if (isUnderLimits()) return true;
  stalled_ = true;
  if (!isUnderLimits()) return false;
  stalled_ = false;
  return true;
}

// Once JS is behind by a whole budget, each connection waits for it after one batch, unless it has room for a frame.
bool Connection::isUnderLimits() const {
  const size_t inbound = inboundBytes_;
  if (inbound >= settings_->highWaterMark) return false;
  return inbound == 0 || !share_ || !share_->budget()->isBackedUp() || receiver_->readsInPlace();
}

// Closes if both directions are done, and otherwise waits for whatever can make progress.
void Connection::settle() {
  if (readEnded_ && writeEnded_) return close(std::nullopt, false);
  const bool reads = receiver_ && !receiver_->isWaiting() && hasRoom();
  if (reads && (receiver_->isInterrupted() || stream_->hasBuffered())) post([this] { pump(UV_READABLE); });
  const bool writes = writeBlocked_ || (reads && readWantsWrite_);
  watcher_.watch(((reads && !readWantsWrite_) || writeWantsRead_ ? UV_READABLE : 0) | (writes ? UV_WRITABLE : 0));
  thread_.emit(events_);
}

void Connection::onTimer() {
  if (!finishing_) return checkIdle();
  closeIsDue_ = true;
  // Only the receiver knows what is unread, and JS gives it back before it could take any event of ours.
  if (!isLent()) endClosing();
}

void Connection::endClosing() {
  // A reader that waits for JS has not seen whether only the last bytes and the peer's end are left.
  for (int look = 0; look < 2 && receiver_; look++) readOnce();
  if (phase_ != Phase::Open) return;
  const auto timedOut = [this](const std::string& what) {
    return Failure(code::kCloseTimeout,
                   what + " within closeTimeoutMs (" + std::to_string(settings_->closeTimeoutMs) + ")");
  };
  if (queue_.waitingBytes() > 0) return close(timedOut("the peer did not take everything"), true);
  if (hasUnreadInput()) {
    return close(timedOut("not all that the peer sent was read"), true);
  }
  // After a plain close the kernel goes on delivering, but gives up if the peer writes. It counts our end as a byte.
  const size_t held = peer_.isTcp() ? unsentBytes(descriptor_->get()) : 0;
  if (held <= 1) return close(std::nullopt, false);
  close(timedOut("the peer did not take the last " + std::to_string(held - 1) + " bytes from the kernel"), false);
}

bool Connection::hasUnreadInput() const {
  return receiver_ && (receiver_->holdsBytes() || stream_->holdsBytes() || isReadable(descriptor_->get()));
}

// Samples the counters, which spares every read and write a look at the clock.
void Connection::checkIdle() {
  const uint32_t limitMs = settings_->idleTimeoutMs;
  const uint64_t nowMs = uv_now(thread_.context().loop());
  const uint64_t bytes = receivedBytes() + queue_.writtenBytes();
  const bool isBehind =
      isHeldUp() || inboundBytes_ >= settings_->highWaterMark || (isLent() && isReadable(descriptor_->get()));
  if (std::exchange(activeBytes_, bytes) != bytes || isBehind) activeAtMs_ = nowMs;
  if (nowMs - activeAtMs_ < limitMs) return watcher_.startTimer(std::max(1U, limitMs / kIdleChecks));
  close(Failure(code::kIdleTimeout, "nothing was read or written for idleTimeoutMs (" + std::to_string(limitMs) + ")"),
        true);
}

void Connection::abandon() { close(Failure(code::kOutOfMemory, "out of memory"), queue_.waitingBytes() > 0); }

void Connection::stopSending() {
  queue_.seal();
  if (!std::exchange(stopped_, true)) emit(EventKind::Stopped);
}

void Connection::close(MaybeFailure failure, bool reset) {
  if (std::exchange(phase_, Phase::Closed) == Phase::Closed) return;
  TAGWIRE_PROBE(close, probeId(), static_cast<int>(reset));
  queue_.seal();
  watcher_.close();
  dropReceiver();
  stream_.reset();
  if (reset) descriptor_->resetOnClose();
  descriptor_.reset();
  stopSending();
  if (!failure && writeFailure_) failure = std::move(*writeFailure_);
  emit(EventKind::Closed, std::move(failure));
  thread_.emit(events_);
}

Event& Connection::emit(EventKind kind, MaybeFailure failure) {
  Event& event = events_.emplace_back();
  event.kind = kind;
  event.connection = std::static_pointer_cast<Connection>(shared_from_this());
  if (failure) event.failure = std::make_unique<Failure>(std::move(*failure));
  return event;
}

}  // namespace tagwire
