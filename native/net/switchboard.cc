#include "net/switchboard.h"

#include "net/listener.h"

namespace tagwire {

uint32_t Switchboard::add(std::shared_ptr<Connection> connection, std::shared_ptr<Listener> listener) {
  Connection& added = *connection;
  added.handle = lines_.add(std::make_shared<Line>(std::move(connection), std::move(listener)));
  return added.handle;
}

void Switchboard::remove(uint32_t handle) {
  Line& ended = line(handle);
  if (ended.listener) ended.listener->releaseConnection();
  ended.connection->handle = Connection::kNoHandle;
  ended.wantsDrain = false;
  lines_.remove(handle);
}

std::shared_ptr<Line> Switchboard::share(const Line& line) const { return lines_[line.connection->handle]; }

void Switchboard::sort(Events events) {
  unsorted_.splice(unsorted_.end(), events);
  while (!unsorted_.empty()) {
    Event& event = unsorted_.front();
    if (event.kind == EventKind::Accepted) add(event.connection, event.listener);
    if (event.kind == EventKind::Stopped) endLease(line(event.connection->handle));
    if (event.kind == EventKind::Lent) {
      startLease(line(event.connection->handle), event.loan);
      unsorted_.pop_front();
    } else if (event.connection && event.kind >= EventKind::Messages) {
      Line& target = line(event.connection->handle);
      if (target.isHeld) event.charge.release();
      target.waiting.splice(target.waiting.end(), unsorted_, unsorted_.begin());
      enterRing(target);
    } else {
      urgent_.splice(urgent_.end(), unsorted_, unsorted_.begin());
    }
  }
}

void Switchboard::startLease(Line& line, std::shared_ptr<Loan> loan) {
  if (line.isFinishing) return line.connection->giveBack(std::move(loan));
  const auto isKeepingUp = [&line] { return !line.isHeld && line.waiting.empty(); };
  const auto deliver = [this](Events events) {
    sort(std::move(events));
    dispatch_();
  };
  const auto lease = std::make_shared<Lease>(home_, line.connection, std::move(loan), isKeepingUp, deliver);
  line.lease = lease;
  lease->start();
}

void Switchboard::endLease(Line& line) {
  if (const std::shared_ptr<Lease> lease = line.lease.lock()) lease->abandon();
}

bool Switchboard::next(Event& event) {
  while (!urgent_.empty()) {
    event = std::move(urgent_.front());
    urgent_.pop_front();
    if (isDue(event)) return true;
  }
  while (!ring_.empty()) {
    const std::shared_ptr<Line> first = std::move(ring_.front());
    ring_.pop_front();
    first->isInRing = false;
    if (first->isHeld) continue;
    event = std::move(first->waiting.front());
    first->waiting.pop_front();
    enterRing(*first);
    if (event.kind == EventKind::Messages) first->connection->release(event.tape);
    return true;
  }
  return false;
}

// A Drained event is stale if the queue has filled again since. The turn that filled it watches for the next.
bool Switchboard::isDue(Event& event) {
  if (event.kind != EventKind::Drained) return true;
  if (event.connection->handle == Connection::kNoHandle) return false;
  Line& drained = line(event.connection->handle);
  return drained.outbox.queuedBytes() < event.connection->settings().highWaterMark &&
         std::exchange(drained.wantsDrain, false);
}

void Switchboard::hold(Line& line, bool isHeld) {
  line.isHeld = isHeld;
  // A pause may be waiting for another connection's frame, so what it holds back must not keep that frame out.
  if (isHeld) {
    for (Event& event : line.waiting) event.charge.release();
  }
  enterRing(line);
}

bool Switchboard::endStalled(bool isTick) {
  std::vector<StallWatch*> stalled;
  bool isPressed = false;
  for (const std::shared_ptr<Line>& each : lines_.all()) {
    if (!each || !each->listener) continue;
    each->connection->share()->budget()->rearm();
    if (!each->stallWatch.isPressed()) continue;
    isPressed = true;
    if (each->stallWatch.hasStalled(isTick)) stalled.push_back(&each->stallWatch);
  }
  StallWatch::endLeastActive(stalled);
  return isPressed;
}

void Switchboard::enterRing(Line& line) {
  if (line.isInRing || line.isHeld || line.waiting.empty()) return;
  ring_.push_back(share(line));
  line.isInRing = true;
}

bool Switchboard::join(Line& line) {
  turn_.push_back(share(line));
  line.isInTurn = true;
  line.outbox.beginTurn(spare_);
  return turn_.size() == 1;
}

void Switchboard::endTurn() {
  for (const std::shared_ptr<Line>& member : turn_) {
    member->isInTurn = false;
    member->outbox.endTurn(spare_);
    if (member->wantsDrain) watchDrain(*member);
  }
  turn_.clear();
}

void Switchboard::watchDrain(Line& line) {
  if (line.connection->queue().watchForEmpty()) return;
  Event& event = urgent_.emplace_back();
  event.kind = EventKind::Drained;
  event.connection = line.connection;
}

}  // namespace tagwire
