#pragma once

#include <deque>

#include "codec/handles.h"
#include "net/inline-reader.h"
#include "net/outbox.h"
#include "net/stall-watch.h"

namespace tagwire {

// The JS thread's side of a connection.
struct JsConnection {
  JsConnection(std::shared_ptr<Connection> connection, std::shared_ptr<Listener> listener)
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
  std::weak_ptr<InlineReader> reader;
  bool isHeld = false;
  // A closing socket is not read by JS, since the I/O thread must know what is unread when the close times out.
  bool isFinishing = false;
  bool isInRing = false;
  bool isInTurn = false;
  bool wantsDrain = false;
};

// Decides which event JS takes next, and sends each turn's frames at its end. Connections take turns a batch at a
// time, so that a flood on one delays the others by one batch. It belongs to the JS thread.
class EventQueue final : InlineReader::Host {
 public:
  using Allocate = std::function<std::shared_ptr<JsMemory>(size_t)>;

  // Both functions are for inline readers. `dispatch` has JS take the events.
  EventQueue(uv_loop_t* loop, std::function<void()> dispatch, Allocate allocate)
      : context_(loop), dispatch_(std::move(dispatch)), allocate_(std::move(allocate)) {}

  // Gives the socket's connection its handle.
  uint32_t add(std::shared_ptr<Connection> connection, std::shared_ptr<Listener> listener);
  // After the Closed event.
  void remove(uint32_t handle);
  JsConnection& socket(size_t handle) const { return *sockets_[handle]; }
  bool isEmpty() const { return sockets_.empty(); }

  // Puts each event in the queue where it waits for next().
  void sort(Events events);
  // False if there is none. The event's connection has a handle.
  bool next(Event& event);
  bool hasEvents() const { return !urgent_.empty() || !ring_.empty(); }

  // Holds back a socket's messages, and its end.
  void hold(JsConnection& socket, bool isHeld);

  // Ends the connections that hold up a server that is short of memory. False if no server is.
  bool endStalled(bool isTick);

  // Has the I/O thread read the socket again, if JS was doing it.
  static void stopInlineReader(JsConnection& socket);
  void stopInlineReaders() { context_.abandonAll(); }

  // Call before using a socket's outbox or setting wantsDrain. True if this starts a turn, which must then be ended.
  bool joinTurn(JsConnection& socket) { return !socket.isInTurn && join(socket); }
  void endTurn();
  // Whether this turn has sent only to that connection, and none of its events is waiting.
  bool hasOnlyAnswered(const Connection* connection) const {
    return turn_.size() == 1 && turn_[0]->connection.get() == connection && turn_[0]->waiting.empty();
  }

 private:
  bool refusesReads(const Connection& connection) const override;
  bool isBehind(const Connection& connection) const override { return !socket(connection.handle).waiting.empty(); }
  void deliver(Events events) override;
  std::shared_ptr<JsMemory> makeJsMemory(size_t size) override { return allocate_(size); }

  void startInlineReader(JsConnection& socket, std::shared_ptr<LentReceiver> lent);
  bool join(JsConnection& socket);
  void enterRing(JsConnection& socket);
  bool isDue(Event& event);
  void watchDrain(JsConnection& socket);
  std::shared_ptr<JsConnection> share(const JsConnection& socket) const;

  ThreadContext context_;
  const std::function<void()> dispatch_;
  const Allocate allocate_;
  Handles<JsConnection> sockets_;
  // Not empty only if memory ran out while sorting.
  Events unsorted_;
  // Those that come before any messages, and that no pause holds back.
  Events urgent_;
  // The sockets that have events waiting, in the order in which they are served.
  std::deque<std::shared_ptr<JsConnection>> ring_;
  // The sockets that have sent in this turn of the event loop.
  std::vector<std::shared_ptr<JsConnection>> turn_;
  Bytes spare_;
  // What inline readers have read since JS last took an event.
  size_t inlineBytes_ = 0;
};

}  // namespace tagwire
