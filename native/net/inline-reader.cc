#include "net/inline-reader.h"

namespace tagwire {
namespace {

// There are few loans, so an unused one is given up for another connection to have.
constexpr uint64_t kUnusedMs = 500;

}  // namespace

InlineReader::InlineReader(ThreadContext& context, std::shared_ptr<Connection> connection,
                           std::shared_ptr<LentReceiver> lent, std::function<bool()> isKeepingUp,
                           std::function<void(Events)> deliver)
    : context_(context),
      connection_(std::move(connection)),
      lent_(std::move(lent)),
      isKeepingUp_(std::move(isKeepingUp)),
      deliver_(std::move(deliver)),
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
  if (lent_) connection_->giveBack(std::move(lent_));
}

void InlineReader::onReady(int /*events*/) {
  if (!isKeepingUp_()) return abandon();
  wasUsed_ = true;
  // This stands if the read throws, since bytes may have been lost.
  lent_->reading = {Reading::Status::Broken, 0, Failure(code::kOutOfMemory, "out of memory")};
  lent_->reading = lent_->receiver->read(stream_, context_.scratch(), *this);
  const Reading& reading = lent_->reading;
  connection_->countReceived(reading.size);
  const bool goesOn =
      reading.status == Reading::Status::More && lent_->receiver->wasLight(reading) && !lent_->receiver->isWaiting();
  // The batches are sorted before the mailbox is next looked at, so they stay ahead of the I/O thread's.
  goesOn ? watcher_.watch(UV_READABLE) : abandon();
  if (!batches_.empty()) deliver_(std::exchange(batches_, {}));
}

void InlineReader::onTimer() { std::exchange(wasUsed_, false) ? watcher_.startTimer(kUnusedMs) : abandon(); }

bool InlineReader::takeBatch(Tape batch) {
  Event& event = batches_.emplace_back();
  event.kind = EventKind::Messages;
  event.connection = connection_;
  event.tape = std::move(batch);
  return connection_->charge(event);
}

}  // namespace tagwire
