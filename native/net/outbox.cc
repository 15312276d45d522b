#include "net/outbox.h"

namespace tagwire {

Outbox::Outbox(Connection& connection)
    : connection_(connection), settings_(connection.settings()), overheadBytes_(settings_.framing.longestOverhead()) {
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
  const Framing& framing = settings_.framing;
  const bool addsLittle =
      framing.kind == FramingKind::Ichannel || (framing.lengthBytes <= 4 && framing.delimiter.size() <= 4);
  const size_t bytes = limit - std::min(limit, queuedBytes());
  return std::min(addsLittle ? bytes : bytes * 4 / overheadBytes_, settings_.maxSentBytes);
}

void Outbox::write() {
  connection_.send(gathered_.view(), {}, false);
  gathered_.clear();
}

// A write's last bytes would be a short segment of their own, which costs both kernels as much as a full one. So from
// the second large frame of a turn, the kernel holds them for the next write, or for 200 ms if JS is blocked.
Outbox::Outcome Outbox::sendLarge(ByteView payload, Head head) {
  const Framing& framing = settings_.framing;
  const bool hasMore = kMoreFlag != 0 && turnBytes_ >= kLargeBytes && !settings_.tls && connection_.peer().isTcp();
  uint8_t* const out = gathered_.room(framing.offset + overheadBytes_);
  const auto startBytes = static_cast<size_t>(framing.writeStart(payload, head, out) - out);
  const ByteView rest = payload.subspan(framing.offset);
  const size_t size = startBytes + rest.size() + framing.delimiter.size();
  const Outcome outcome = outcomeAt(queuedBytes() + size);
  account(size, payload);
  if (outcome == Outcome::Overflow) return outcome;
  gathered_.commit(startBytes);
  const ByteView end(reinterpret_cast<const uint8_t*>(framing.delimiter.data()), framing.delimiter.size());
  connection_.send(gathered_.view(), rest, hasMore);
  gathered_.clear();
  // A server that is short of memory would not wait long for the end of a frame.
  if (!end.empty()) connection_.send(end, {}, hasMore);
  return outcome;
}

size_t Outbox::unsentCount() {
  if (!ends_) return 0;
  const uint64_t written = connection_.queue().writtenBytes();
  while (!ends_->empty() && ends_->front() <= written) ends_->pop_front();
  return ends_->size();
}

}  // namespace tagwire
