#include "net/inline-reader.h"

namespace tagwire {
namespace {

// There are few inline readers, so an unused one is given up for another connection to have.
constexpr uint64_t kUnusedMs = 500;

}  // namespace

InlineReader::InlineReader(ThreadContext& context, Host& host, std::shared_ptr<Connection> connection,
                           std::shared_ptr<LentReceiver> lent)
    : context_(context),
      host_(host),
      connection_(std::move(connection)),
      lent_(std::move(lent)),
      stream_(lent_->descriptor->get()),
      watcher_(context, *this) {}

void InlineReader::start() {
  guard([this] {
    if (watcher_.open(lent_->descriptor->get()) != 0) return abandon();
    watcher_.watch(UV_READABLE);
    watcher_.startTimer(kUnusedMs);
  });
}

void InlineReader::abandon() {
  watcher_.close();
  if (!lent_) return;
  if (!lent_->receiver->leaveJsMemory() || isReading_) {
    lent_->reading = {Reading::Status::Broken, 0, Failure(code::kOutOfMemory, "out of memory")};
  }
  connection_->giveBack(std::move(lent_));
}

void InlineReader::onReady(int /*events*/) {
  Receiver& receiver = *lent_->receiver;
  if (host_.refusesReads(*connection_)) return abandon();
  // An I/O thread could unpack while JS catches up. With nothing to unpack, the kernel may as well keep the bytes.
  if (host_.isBehind(*connection_)) return receiver.unpacks() ? abandon() : watcher_.watch(UV_READABLE);
  wasUsed_ = isReading_ = true;
  Reading reading = receiver.read(stream_, context_.scratch(), *this);
  isReading_ = false;
  connection_->countReceived(reading.size);
  if (reading.status == Reading::Status::More && receiver.wasLight(reading) && !receiver.isWaiting()) {
    watcher_.watch(UV_READABLE);
  } else {
    lent_->reading = std::move(reading);
    abandon();
  }
  // The batches are sorted before the mailbox is next looked at, so they stay ahead of the I/O thread's.
  if (!batches_.empty()) host_.deliver(std::exchange(batches_, {}));
}

void InlineReader::onTimer() {
  highest_.reset();
  std::exchange(wasUsed_, false) ? watcher_.startTimer(kUnusedMs) : abandon();
}

std::shared_ptr<JsMemory> InlineReader::makeJsMemory(size_t size) {
  std::shared_ptr<JsMemory> memory = host_.makeJsMemory(size);
  if (memory && (!highest_ || std::greater<>()(memory->bytes.data(), highest_->bytes.data()))) highest_ = memory;
  return memory;
}

bool InlineReader::takeBatch(Batch batch) {
  Event& event = batches_.emplace_back();
  event.kind = EventKind::Messages;
  event.connection = connection_;
  event.batch = std::move(batch);
  return connection_->charge(event);
}

}  // namespace tagwire
