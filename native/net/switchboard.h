#pragma once

#include <deque>

#include "codec/handles.h"
#include "net/lease.h"
#include "net/outbox.h"
#include "net/stall-watch.h"

namespace tagwire {

// The JS thread's side of a connection.
struct Line {
  Line(std::shared_ptr<Connection> connection, std::shared_ptr<Listener> listener)
      : connection(std::move(connection)),
        listener(std::move(listener)),
        outbox(*this->connection),
        stallWatch(*this->connection) {}

  const std::shared_ptr<Connection> connection;
  // Null for an outgoing connection.
  const std::shared_ptr<Listener> listener;
  Outbox outbox;
  StallWatch stallWatch;
  // Events that JS has yet to take.
  Events waiting;
  std::weak_ptr<Lease> lease;
  bool isHeld = false;
  // A closing line is not read by JS, since the I/O thread must know what is unread when the close times out.
  bool isFinishing = false;
  bool isInRing = false;
  bool isInTurn = false;
  bool wantsDrain = false;
};

// Decides which event JS takes next, and sends each turn's frames at its end. Connections take turns a batch at a
// time, so that a flood on one delays the others by one batch. It belongs to the JS thread.
class Switchboard {
 public:
  // `dispatch` has JS take the events, for leases to call when they have read some.
  Switchboard(uv_loop_t* loop, std::function<void()> dispatch) : home_(loop), dispatch_(std::move(dispatch)) {}

  // Gives the line's connection its handle.
  uint32_t add(std::shared_ptr<Connection> connection, std::shared_ptr<Listener> listener);
  // After the Closed event.
  void remove(uint32_t handle);
  Line& line(size_t handle) const { return *lines_[handle]; }
  bool isEmpty() const { return lines_.empty(); }

  void sort(Events events);
  // False if there is none. The event's connection has a handle.
  bool next(Event& event);
  bool hasEvents() const { return !urgent_.empty() || !ring_.empty(); }

  // Holds back a line's messages, and its end.
  void hold(Line& line, bool isHeld);

  // Ends the connections that hold up a server that is short of memory. False if no server is.
  bool endStalled(bool isTick);

  // Has the I/O thread read the line again, if JS was doing it.
  static void endLease(Line& line);
  void endLeases() { home_.abandonAll(); }

  // Call before using a line's outbox or setting wantsDrain. True if this starts a turn, which must then be ended.
  bool joinTurn(Line& line) { return !line.isInTurn && join(line); }
  void endTurn();

 private:
  void startLease(Line& line, std::shared_ptr<Loan> loan);
  bool join(Line& line);
  void enterRing(Line& line);
  bool isDue(Event& event);
  void watchDrain(Line& line);
  std::shared_ptr<Line> share(const Line& line) const;

  Home home_;
  const std::function<void()> dispatch_;
  Handles<Line> lines_;
  // Not empty only if memory ran out while sorting.
  Events unsorted_;
  Events urgent_;
  std::deque<std::shared_ptr<Line>> ring_;
  std::vector<std::shared_ptr<Line>> turn_;
  Bytes spare_;
};

}  // namespace tagwire
