#include "net/outbox.h"

namespace tagwire {

Outbox::Outbox(Connection& connection) : connection_(connection), settings_(connection.settings()) {
  if (settings_.countUnsent) ends_.emplace();
}

void Outbox::endTurn(Bytes& spare) {
  write();
  turnBytes_ = 0;
  if (gathered_.capacity() > spare.capacity()) gathered_.swap(spare);
  gathered_.release();
  unsentCount();
}

size_t Outbox::room() const {
  const size_t limit = std::min(settings_.highWaterMark - 1, settings_.maxQueuedBytes);
  return std::min(limit - std::min(limit, queuedBytes()), settings_.maxFrameBytes);
}

void Outbox::write(ByteView more) {
  connection_.send(gathered_.view(), more);
  gathered_.clear();
}

size_t Outbox::unsentCount() {
  if (!ends_) return 0;
  const uint64_t written = connection_.queue().writtenBytes();
  while (!ends_->empty() && ends_->front() <= written) ends_->pop_front();
  return ends_->size();
}

}  // namespace tagwire
