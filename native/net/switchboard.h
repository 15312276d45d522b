#pragma once

#include <deque>

#include "codec/handles.h"
#include "net/outbox.h"

namespace tagwire {

// The JS thread's side of a connection.
struct Line {
  Line(std::shared_ptr<Connection> connection, std::shared_ptr<Listener> listener)
      : connection(std::move(connection)), listener(std::move(listener)), outbox(*this->connection) {}

  const std::shared_ptr<Connection> connection;
  // Null for an outgoing connection.
  const std::shared_ptr<Listener> listener;
  Outbox outbox;
  // Events that JS has yet to take.
  Events waiting;
  bool isHeld = false;
  bool isInRing = false;
  bool isInTurn = false;
  bool wantsDrain = false;
};

// Decides which event JS takes next, and sends each turn's frames at its end. Connections take turns a batch at a
// time, so that a flood on one delays the others by one batch. It belongs to the JS thread.
class Switchboard {
 public:
  // Gives the line's connection its handle.
  uint32_t add(std::shared_ptr<Connection> connection, std::shared_ptr<Listener> listener);
  // After the Closed event.
  void remove(uint32_t handle);
  Line& line(size_t handle) const { return *lines_[handle]; }

  void sort(Events events);
  // False if there is none. The event's connection has a handle.
  bool next(Event& event);
  bool hasEvents() const { return !urgent_.empty() || !ring_.empty(); }

  // Holds back a line's messages, and its end.
  void hold(Line& line, bool isHeld);

  // Call before using a line's outbox or setting wantsDrain. True if this starts a turn, which must then be ended.
  bool joinTurn(Line& line) { return !line.isInTurn && join(line); }
  void endTurn();

 private:
  bool join(Line& line);
  void enterRing(Line& line);
  bool isDue(Event& event);
  void watchDrain(Line& line);
  std::shared_ptr<Line> share(const Line& line) const;

  Handles<Line> lines_;
  Events urgent_;
  std::deque<std::shared_ptr<Line>> ring_;
  std::vector<std::shared_ptr<Line>> turn_;
  Bytes spare_;
};

}  // namespace tagwire
