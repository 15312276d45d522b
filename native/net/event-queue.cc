#include "net/event-queue.h"

#include "net/listener.h"

namespace tagwire {

uint32_t EventQueue::add(std::shared_ptr<Connection> connection, std::shared_ptr<Listener> listener) {
  Connection& added = *connection;
  added.handle = sockets_.add(std::make_shared<JsConnection>(std::move(connection), std::move(listener)));
  return added.handle;
}

void EventQueue::remove(uint32_t handle) {
  JsConnection& ended = socket(handle);
  if (ended.listener) ended.listener->releaseConnection();
  ended.connection->handle = Connection::kNoHandle;
  ended.wantsDrain = false;
  sockets_.remove(handle);
}

std::shared_ptr<JsConnection> EventQueue::share(const JsConnection& socket) const {
  return sockets_[socket.connection->handle];
}

void EventQueue::sort(Events events) {
  unsorted_.splice(unsorted_.end(), events);
  while (!unsorted_.empty()) {
    Event& event = unsorted_.front();
    if (event.kind == EventKind::Accepted) add(event.connection, event.listener);
    if (event.kind == EventKind::Stopped) stopInlineReader(socket(event.connection->handle));
    if (event.kind == EventKind::Lent) {
      startInlineReader(socket(event.connection->handle), event.lent);
      unsorted_.pop_front();
    } else if (event.connection && event.kind >= EventKind::Messages) {
      JsConnection& target = socket(event.connection->handle);
      if (target.isHeld) event.charge.release();
      target.waiting.splice(target.waiting.end(), unsorted_, unsorted_.begin());
      enterRing(target);
    } else {
      urgent_.splice(urgent_.end(), unsorted_, unsorted_.begin());
    }
  }
}

void EventQueue::startInlineReader(JsConnection& socket, std::shared_ptr<LentReceiver> lent) {
  if (socket.isFinishing) return socket.connection->giveBack(std::move(lent));
  InlineReader::Host& host = *this;
  const auto reader = std::make_shared<InlineReader>(context_, host, socket.connection, std::move(lent));
  socket.reader = reader;
  reader->start();
}

bool EventQueue::refusesReads(const Connection& connection) const {
  constexpr size_t kMaxInlineBytes = size_t{2} * 1024 * 1024;
  return socket(connection.handle).isHeld || inlineBytes_ >= kMaxInlineBytes;
}

void EventQueue::deliver(Events events) {
  for (const Event& event : events) inlineBytes_ += event.batch.sizeBytes;
  sort(std::move(events));
  dispatch_();
}

void EventQueue::stopInlineReader(JsConnection& socket) {
  if (const std::shared_ptr<InlineReader> reader = socket.reader.lock()) reader->abandon();
}

bool EventQueue::next(Event& event) {
  inlineBytes_ = 0;
  while (!urgent_.empty()) {
    event = std::move(urgent_.front());
    urgent_.pop_front();
    if (isDue(event)) return true;
  }
  while (!ring_.empty()) {
    const std::shared_ptr<JsConnection> first = std::move(ring_.front());
    ring_.pop_front();
    first->isInRing = false;
    if (first->isHeld) continue;
    event = std::move(first->waiting.front());
    first->waiting.pop_front();
    enterRing(*first);
    if (event.kind == EventKind::Messages) first->connection->release(event.batch);
    return true;
  }
  return false;
}

// A Drained event is stale if the queue has filled again since. The turn that filled it watches for the next.
bool EventQueue::isDue(Event& event) {
  if (event.kind != EventKind::Drained) return true;
  if (event.connection->handle == Connection::kNoHandle) return false;
  JsConnection& drained = socket(event.connection->handle);
  return drained.outbox.queuedBytes() < event.connection->settings().highWaterMark &&
         std::exchange(drained.wantsDrain, false);
}

void EventQueue::hold(JsConnection& socket, bool isHeld) {
  socket.isHeld = isHeld;
  // A pause may be waiting for another connection's frame, so what it holds back must not keep that frame out.
  if (isHeld) {
    for (Event& event : socket.waiting) event.charge.release();
  }
  enterRing(socket);
}

bool EventQueue::endStalled(bool isTick) {
  std::vector<StallWatch*> stalled;
  bool isPressed = false;
  for (const std::shared_ptr<JsConnection>& each : sockets_.all()) {
    if (!each || !each->listener) continue;
    each->connection->share()->budget()->rearm();
    if (!each->stallWatch.isPressed()) continue;
    isPressed = true;
    if (each->stallWatch.hasStalled(isTick)) stalled.push_back(&each->stallWatch);
  }
  StallWatch::endLeastActive(stalled);
  return isPressed;
}

void EventQueue::enterRing(JsConnection& socket) {
  if (socket.isInRing || socket.isHeld || socket.waiting.empty()) return;
  ring_.push_back(share(socket));
  socket.isInRing = true;
}

bool EventQueue::join(JsConnection& socket) {
  turn_.push_back(share(socket));
  socket.isInTurn = true;
  socket.outbox.beginTurn(spare_);
  return turn_.size() == 1;
}

void EventQueue::endTurn() {
  for (const std::shared_ptr<JsConnection>& member : turn_) {
    member->isInTurn = false;
    member->outbox.endTurn(spare_);
    if (member->wantsDrain) watchDrain(*member);
  }
  turn_.clear();
}

void EventQueue::watchDrain(JsConnection& socket) {
  if (socket.connection->queue().watchForEmpty()) return;
  Event& event = urgent_.emplace_back();
  event.kind = EventKind::Drained;
  event.connection = socket.connection;
}

}  // namespace tagwire
