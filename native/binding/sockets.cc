#include "binding/sockets.h"

#include "binding/conversions.h"

namespace tagwire {
namespace {

// After this long, JS takes no more events until timers and other I/O have had their turn.
constexpr uint64_t kSliceNs = 2'000'000;

MaybeFailure startListening(Napi::Object place, Listener& listener) {
  if (const Napi::Value fd = place.Get("fd"); fd.IsNumber()) return listener.adopt(fd.As<Napi::Number>().Int32Value());
  Address address;
  MaybeFailure failure = readAddress(place, address);
  return failure ? std::move(failure) : listener.listen(address, place.Get("reusePort").ToBoolean());
}

}  // namespace

Sockets::Sockets(napi_env env, Shared& shared, Codecs& codecs)
    : shared_(shared),
      codecs_(codecs),
      loop_(
          env, [this] { dispatch(); }, [this] { endTurn(); }),
      buffers_(env),
      pool_([this] { loop_.wake(); }),
      events_(loop_.get(), [this] { loop_.wakeAfterPolling(); }, [this](size_t size) { return buffers_.make(size); }) {}

void Sockets::exportTo(const ExportTarget& target) {
  Exports<Sockets> functions(target, *this);
  functions.add<&Sockets::setDispatcher>("setDispatcher");
  functions.add<&Sockets::startThreads>("startThreads");
  functions.addHot<&Sockets::stopThreads, 0>("stopThreads");
  functions.add<&Sockets::keepAlive>("keepAlive");
  functions.add<&Sockets::addSettings>("addSettings");
  functions.add<&Sockets::dropSettings>("dropSettings");
  functions.add<&Sockets::listen>("listen");
  functions.add<&Sockets::replaceSettings>("replaceSettings");
  functions.add<&Sockets::closeListener>("closeListener");
  functions.add<&Sockets::refusedCount>("refusedCount");
  functions.add<&Sockets::endStalled>("endStalled");
  functions.add<&Sockets::connect>("connect");
  functions.addHot<&Sockets::sendValue, 1>("sendValue");
  functions.addHot<&Sockets::sendBytes, 1>("sendBytes");
  functions.addHot<&Sockets::openStage, 0>("openStage");
  functions.add<&Sockets::watchDrain>("watchDrain");
  functions.add<&Sockets::queuedBytes>("queuedBytes");
  functions.add<&Sockets::isHeldUp>("isHeldUp");
  functions.add<&Sockets::counters>("counters");
  functions.add<&Sockets::hold>("hold");
  functions.add<&Sockets::finish>("finish");
  functions.add<&Sockets::abort>("abort");
  functions.addHot<&Sockets::nextEvent, 0>("nextEvent");
  functions.addHot<&Sockets::takeFrames, 1>("takeFrames");
}

void Sockets::close(std::function<void()> onClosed) {
  stopThreads({});
  loop_.close(std::move(onClosed));
}

void Sockets::setDispatcher(const Napi::CallbackInfo& info) {
  loop_.setCallback(info[0].As<Napi::Function>());
  buffers_.setAllocator(info[1].As<Napi::Function>());
}

Napi::Value Sockets::startThreads(const Napi::CallbackInfo& info) {
  const MaybeFailure failure = pool_.start(uint32Of(info[0]), uint32Of(info[1]));
  return describeFailure(info.Env(), failure ? &*failure : nullptr);
}

void Sockets::stopThreads(const HotCall& /*call*/) {
  // With no socket open, the shared memory may have been collected.
  if (loop_.holdsCallback()) endTurn();
  events_.stopInlineReaders();
  pool_.stop();
}

void Sockets::keepAlive(const Napi::CallbackInfo& info) { loop_.keepAlive(boolOf(info[0])); }

Napi::Value Sockets::addSettings(const Napi::CallbackInfo& info) {
  auto settings = std::make_shared<Settings>();
  const MaybeFailure failure = readSettings(info[0].As<Napi::Object>(), codecs_, trust_, *settings);
  return failure ? describeFailure(info.Env(), &*failure) : Napi::Number::New(info.Env(), settings_.add(settings));
}

void Sockets::dropSettings(const Napi::CallbackInfo& info) { settings_.remove(uint32Of(info[0])); }

Napi::Value Sockets::listen(const Napi::CallbackInfo& info) {
  const auto listener =
      std::make_shared<Listener>(pool_, settings_[uint32Of(info[0])], uint32Of(info[2]), sizeOf(info[3]));
  if (const MaybeFailure failure = startListening(info[1].As<Napi::Object>(), *listener))
    return describeFailure(info.Env(), &*failure);
  listener->handle = listeners_.add(listener);
  loop_.holdCallback(true);
  Napi::Object result = Napi::Object::New(info.Env());
  result.Set("handle", listener->handle);
  result.Set("host", listener->address().host());
  result.Set("port", listener->address().port());
  return result;
}

void Sockets::replaceSettings(const Napi::CallbackInfo& info) {
  listeners_[uint32Of(info[0])]->replaceSettings(settings_[uint32Of(info[1])]);
}

void Sockets::closeListener(const Napi::CallbackInfo& info) { listeners_[uint32Of(info[0])]->close(); }

Napi::Value Sockets::refusedCount(const Napi::CallbackInfo& info) {
  return Napi::Number::New(info.Env(), static_cast<double>(listeners_[uint32Of(info[0])]->refusedCount()));
}

Napi::Value Sockets::endStalled(const Napi::CallbackInfo& info) {
  return Napi::Boolean::New(info.Env(), events_.endStalled(boolOf(info[0])));
}

Napi::Value Sockets::connect(const Napi::CallbackInfo& info) {
  Address address;
  if (const MaybeFailure failure = readAddress(info[1].As<Napi::Object>(), address)) {
    return describeFailure(info.Env(), &*failure);
  }
  const auto connection =
      std::make_shared<Connection>(pool_, settings_[uint32Of(info[0])], address, Descriptor(), nullptr);
  const uint32_t handle = events_.add(connection, nullptr);
  loop_.holdCallback(true);
  connection->start(nullptr);
  return Napi::Number::New(info.Env(), handle);
}

// Whatever touches a socket takes in the staged frames first, which keeps them in order and its account exact.
JsConnection& Sockets::socketOf(const Napi::CallbackInfo& info) {
  closeStage();
  return events_.socket(uint32Of(info[0]));
}

JsConnection& Sockets::sendingSocket() {
  closeStage();
  JsConnection& socket = events_.socket(shared_.size(Control::Handle));
  joinTurn(socket);
  return socket;
}

void Sockets::joinTurn(JsConnection& socket) {
  if (events_.joinTurn(socket)) loop_.beginTurn();
}

void Sockets::send(ByteView payload) {
  JsConnection& socket = sendingSocket();
  const Outbox::Outcome outcome =
      socket.outbox.send(payload, {shared_[Control::SlotAndFlags], shared_[Control::Command]});
  socket.wantsDrain |= outcome == Outbox::Outcome::Pressed;
  shared_.set(Control::Bytes, payload.size());
  shared_.set(Control::Result, static_cast<size_t>(outcome));
}

void Sockets::sendValue(const HotCall& call) {
  if (const std::optional<ByteView> payload = codecs_.packPublished(call)) send(*payload);
}

void Sockets::sendBytes(const HotCall& call) { send(bytesOf(call.env, call.argument)); }

void Sockets::openStage(const HotCall& /*call*/) {
  const size_t room = sendingSocket().outbox.room();
  shared_[Control::StageHandle] = shared_[Control::Handle];
  shared_.set(Control::StageRoom, std::min(room, shared_.bytes(Region::Stage).size()));
}

// The stage's room was the outbox's, so all of its frames are Taken.
void Sockets::closeStage() {
  if (shared_[Control::StageRoom] == 0) return;
  const ByteView staged = shared_.bytes(Region::Stage).first(shared_.size(Control::StageUsed));
  shared_[Control::StageRoom] = shared_[Control::StageUsed] = 0;
  JsConnection& socket = events_.socket(shared_.size(Control::StageHandle));
  try {
    const bool hasHeads = socket.connection->settings().framing.kind == FramingKind::Ichannel;
    for (SharedFrames frames(staged); !frames.empty();) {
      const ByteView frame = frames.next();
      socket.outbox.gather(frame.subspan(hasHeads ? sizeof(Head) : 0), hasHeads ? load<Head>(frame.data()) : Head{});
    }
    socket.outbox.writeIfFull();
  } catch (const std::bad_alloc&) {
    socket.connection->failSending();
  }
}

void Sockets::watchDrain(const Napi::CallbackInfo& info) {
  JsConnection& socket = socketOf(info);
  joinTurn(socket);
  socket.wantsDrain = true;
}

Napi::Value Sockets::queuedBytes(const Napi::CallbackInfo& info) {
  return Napi::Number::New(info.Env(), static_cast<double>(socketOf(info).outbox.queuedBytes()));
}

Napi::Value Sockets::isHeldUp(const Napi::CallbackInfo& info) {
  return Napi::Boolean::New(info.Env(), socketOf(info).connection->isHeldUp());
}

Napi::Value Sockets::counters(const Napi::CallbackInfo& info) { return describeCounters(info.Env(), socketOf(info)); }

void Sockets::hold(const Napi::CallbackInfo& info) {
  events_.hold(socketOf(info), boolOf(info[1]));
  if (events_.hasEvents()) loop_.wake();
}

void Sockets::finish(const Napi::CallbackInfo& info) {
  JsConnection& socket = socketOf(info);
  socket.outbox.write();
  socket.isFinishing = true;
  EventQueue::stopInlineReader(socket);
  socket.connection->finish();
}

void Sockets::abort(const Napi::CallbackInfo& info) {
  JsConnection& socket = socketOf(info);
  boolOf(info[1]) ? socket.outbox.write() : socket.outbox.discard();
  EventQueue::stopInlineReader(socket);
  socket.connection->abort();
}

void Sockets::endTurn() {
  closeStage();
  events_.endTurn();
  loop_.cancelTurn();
  if (events_.hasEvents()) loop_.wake();
}

void Sockets::dispatch() {
  events_.sort(pool_.mailbox().take());
  if (!events_.hasEvents()) return;
  sliceEndNs_ = 0;
  pool_.mailbox().setBusy(true);
  loop_.callBack();
  endTurn();
  pool_.mailbox().setBusy(events_.hasEvents());
  current_ = {};
  // With nothing open, a load of the JS that was let go of can be collected.
  loop_.holdCallback(!events_.isEmpty() || !listeners_.empty());
}

napi_value Sockets::nextEvent(const HotCall& call) {
  shared_.set(Control::Event, static_cast<size_t>(EventKind::None));
  if (!events_.hasEvents()) return nullptr;
  // The peer can get on with its answers while we serve the others.
  if (events_.hasOnlyAnswered(current_.connection.get())) {
    closeStage();
    events_.endTurn();
  }
  const uint64_t nowNs = uv_hrtime();
  if (sliceEndNs_ == 0) sliceEndNs_ = nowNs + kSliceNs;
  if (nowNs > sliceEndNs_ || !events_.next(current_)) return nullptr;
  shared_.set(Control::Event, static_cast<size_t>(current_.kind));
  if (current_.kind == EventKind::Pressed) return nullptr;
  shared_.set(Control::Handle, current_.connection ? current_.connection->handle : current_.listener->handle);
  const Napi::Env env(call.env);
  switch (current_.kind) {
    case EventKind::Messages:
      return current_.connection->settings().receivePlan ? codecs_.present(env, current_.batch.tape) : presentFrames();
    case EventKind::Accepted:
      return Napi::Number::New(env, current_.listener->handle);
    case EventKind::Opened:
      return describeOpened(env, current_);
    case EventKind::Closed:
      return describeClosed(env);
    case EventKind::ListenerFailed:
      current_.listener->releaseReport();
      return describeFailure(env, current_.failure.get());
    case EventKind::ListenerClosed:
      listeners_.remove(current_.listener->handle);
      return Napi::Number::New(env, static_cast<double>(current_.listener->refusedCount()));
    default:
      return describeFailure(env, current_.failure.get());
  }
}

napi_value Sockets::presentFrames() {
  const Batch& batch = current_.batch;
  std::ranges::copy(batch.tape.words.view(), shared_.words(Region::FrameBounds).data());
  shared_.set(Control::Words, batch.tape.words.size());
  shared_.set(Control::Bytes, batch.sizeBytes - 4 * batch.tape.words.size());
  return batch.memory ? JsBuffers::bufferOf(*batch.memory) : nullptr;
}

void Sockets::takeFrames(const HotCall& call) {
  copyInto(bytesOf(call.env, call.argument), shared_.size(Control::FramesAt), current_.batch.tape.blobs.view());
}

Napi::Value Sockets::describeClosed(Napi::Env env) {
  closeStage();
  JsConnection& socket = events_.socket(current_.connection->handle);
  Napi::Object result = Napi::Object::New(env);
  result.Set("failure", describeFailure(env, current_.failure.get()));
  result.Set("counters", describeCounters(env, socket));
  result.Set("unsentBytes", static_cast<double>(socket.outbox.unsentBytes()));
  result.Set("unsentCount", static_cast<double>(socket.outbox.unsentCount()));
  events_.remove(current_.connection->handle);
  return result;
}

}  // namespace tagwire
