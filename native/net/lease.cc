#include "net/lease.h"

namespace tagwire {
namespace {

// There are few loans, so an unused one is given up for another connection to have.
constexpr uint64_t kUnusedMs = 500;

}  // namespace

Lease::Lease(Home& home, std::shared_ptr<Connection> connection, std::shared_ptr<Loan> loan,
             std::function<bool()> isKeepingUp, std::function<void(Events)> deliver)
    : home_(home),
      connection_(std::move(connection)),
      loan_(std::move(loan)),
      isKeepingUp_(std::move(isKeepingUp)),
      deliver_(std::move(deliver)),
      stream_(loan_->descriptor->get()),
      watcher_(home, *this) {}

void Lease::start() {
  guard([this] {
    if (watcher_.open(loan_->descriptor->get()) != 0) return abandon();
    watcher_.watch(UV_READABLE);
    watcher_.startTimer(kUnusedMs);
  });
}

void Lease::abandon() {
  watcher_.close();
  if (loan_) connection_->giveBack(std::move(loan_));
}

void Lease::onReady(int /*events*/) {
  if (!isKeepingUp_()) return abandon();
  wasUsed_ = true;
  // This stands if the read throws, since bytes may have been lost.
  loan_->reading = {Reading::Status::Broken, 0, Failure(code::kOutOfMemory, "out of memory")};
  loan_->reading = loan_->receiver->read(stream_, home_.scratch(), *this);
  const Reading& reading = loan_->reading;
  connection_->countReceived(reading.size);
  const bool goesOn =
      reading.status == Reading::Status::More && loan_->receiver->wasLight(reading) && !loan_->receiver->isWaiting();
  // The batches are sorted before the mailbox is next looked at, so they stay ahead of the I/O thread's.
  goesOn ? watcher_.watch(UV_READABLE) : abandon();
  if (!batches_.empty()) deliver_(std::exchange(batches_, {}));
}

void Lease::onTimer() { std::exchange(wasUsed_, false) ? watcher_.startTimer(kUnusedMs) : abandon(); }

bool Lease::takeBatch(Tape batch) {
  Event& event = batches_.emplace_back();
  event.kind = EventKind::Messages;
  event.connection = connection_;
  event.tape = std::move(batch);
  return connection_->charge(event);
}

}  // namespace tagwire
