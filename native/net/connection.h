#pragma once

#include <atomic>

#include "net/greeting.h"
#include "net/io-pool.h"
#include "net/port-announcement.h"
#include "net/send-queue.h"
#include "net/settings.h"
#include "net/system.h"
#include "net/watcher.h"

namespace tagwire {

// The reading of a connection, while the JS thread does it: see InlineReader.
struct LentReceiver {
  // Whichever thread drops it last closes it.
  std::shared_ptr<const Descriptor> descriptor;
  std::unique_ptr<Receiver> receiver;
  // Counts against the pool's limit of inline readers for as long as it is held.
  std::shared_ptr<void> token;
  // What the last read found.
  Reading reading;
};

// One socket, from its connect or accept to its close. It belongs to one I/O thread; the public methods are for the
// other threads, and post their work there. Once started, it always ends with a Closed event.
class Connection final : public EventHandler, Receiver::Sink {
 public:
  // With an empty `descriptor`, it connects to `peer`. `budget` is its server's, if any.
  Connection(IoPool& pool, std::shared_ptr<const Settings> settings, const Address& peer, Descriptor descriptor,
             std::shared_ptr<FrameBudget> budget);

  // `caller` is the I/O thread that is calling, if any.
  void start(const IoThread* caller);
  // With `hasMore`, the kernel may hold the last bytes back until a send without it.
  void send(ByteView first, ByteView second, bool hasMore);
  // For when memory ran out and a frame, or a part of one, is lost: nothing may follow it.
  void failSending();
  // Writes what is queued, ends the stream, and waits for the peer to end its own.
  void finish();
  // Resets the connection.
  void abort();
  // Resets it for holding up the other connections of its server, which get its memory at once.
  void evict();
  // Says that JS has taken a batch, which lets reading go on.
  void release(const Batch& batch);

  // For the inline reader. charge() is the opposite of release(), and false means that JS is too far behind.
  bool charge(Event& event);
  void countReceived(size_t size) { receivedBytes_.fetch_add(size, std::memory_order_relaxed); }
  void giveBack(std::shared_ptr<LentReceiver> lent);

  SendQueue& queue() { return queue_; }
  const Settings& settings() const { return *settings_; }
  const Address& peer() const { return peer_; }
  // These four are set before the Opened event.
  uint16_t announcedPort() const { return announcement_ ? announcement_->port() : 0; }
  uint16_t localPort() const { return localPort_; }
  std::optional<uint32_t> peerUserVersion() const { return peerUserVersion_; }
  bool peerOffersExtension() const { return peerOffersExtension_; }
  uint64_t receivedBytes() const { return receivedBytes_.load(std::memory_order_relaxed); }
  // Null for an outgoing connection.
  const FrameBudget::Share* share() const { return share_.get(); }
  // Whether reading waits for JS or for memory, so that any silence is ours and not the peer's.
  bool isHeldUp() const { return (stalled_ && inboundBytes_ > 0) || (share_ && share_->isWaiting()); }
  // How probes name it.
  const void* probeId() const { return this; }

  static constexpr uint32_t kNoHandle = UINT32_MAX;
  // The JS thread's own: its number for this connection.
  uint32_t handle = kNoHandle;

 private:
  enum class Phase : uint8_t { New, Connecting, Greeting, Securing, Announcing, Open, Closed };

  void onReady(int events) override;
  void onTimer() override;
  void abandon() override;
  bool takeBatch(Batch batch) override;

  template <typename Work>
  void post(const Work& work);

  void begin();
  void connected();
  void greet();
  void secure();
  void handshake();
  void failHandshake();
  void announce();
  void open();
  void await(Stream::Status status) { watcher_.watch(status == Stream::Status::WantsRead ? UV_READABLE : UV_WRITABLE); }
  bool isPlain() const { return !settings_->tls && !peer_.isPackets; }
  bool isLent() const { return !receiver_ && !readEnded_; }
  // Does the reading and writing that `events` allow, and then settles what to wait for.
  void pump(int events);
  void read();
  void readOnce();
  void write();
  void settle();
  bool hasRoom();
  bool isUnderLimits() const;
  void dropReceiver();
  bool hasUnreadInput() const;
  // Acts on the end or the failure that a read found, if any.
  void conclude(Reading reading);
  // Hands the reading to an InlineReader, if one may be had.
  void lend();
  void stopSending();
  void checkIdle();
  void endClosing();
  void close(MaybeFailure failure, bool reset);
  Event& emit(EventKind kind, MaybeFailure failure = std::nullopt);

  const std::shared_ptr<const Settings> settings_;
  const Address peer_;
  const bool isOutgoing_;
  IoPool& pool_;
  IoThread& thread_;
  std::shared_ptr<Descriptor> descriptor_;
  Watcher watcher_;
  std::unique_ptr<Stream> stream_;
  std::unique_ptr<FrameBudget::Share> share_;
  // Only while it opens.
  std::unique_ptr<Greeting> greeting_;
  std::unique_ptr<PortAnnouncement> announcement_;
  // Null while it is lent, and once reading has ended.
  std::unique_ptr<Receiver> receiver_;
  SendQueue queue_;
  // Gathered during one piece of work and posted together.
  Events events_;
  // Kept while what the peer sent before it is read.
  std::unique_ptr<Failure> writeFailure_;

  Phase phase_ = Phase::New;
  uint16_t localPort_ = 0;
  std::optional<uint32_t> peerUserVersion_;
  bool peerOffersExtension_ = false;
  uint8_t lightReads_ = 0;
  bool finishing_ = false;
  bool closeIsDue_ = false;
  bool readEnded_ = false;
  bool writeEnded_ = false;
  bool stopped_ = false;
  bool readWantsWrite_ = false;
  bool writeWantsRead_ = false;
  bool writeBlocked_ = false;
  uint64_t activeBytes_ = 0;
  uint64_t activeAtMs_ = 0;

  std::atomic<uint64_t> receivedBytes_{0};
  // The weight of the batches that JS has not taken, and whether reading waits for it to fall.
  std::atomic<size_t> inboundBytes_{0};
  std::atomic<bool> stalled_{false};
};

}  // namespace tagwire
