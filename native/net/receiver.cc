#include "net/receiver.h"

#include "codec/codec.h"
#include "net/probes.h"

namespace tagwire {
namespace {

using Status = Framer::Frame::Status;

constexpr size_t kReadBytes = size_t{128} * 1024;
// Less than this of an unfinished frame is copied back to the scratch; more stays where it is and is read onto.
constexpr size_t kInPlaceBytes = size_t{16} * 1024;
// Room is reserved for at most this many times what has come, so that a length alone costs nothing.
constexpr size_t kGrowthFactor = 16;

// From this size, a frame or a run of frames that needs no unpacking is read straight into JS's memory.
constexpr size_t kLargeBytes = size_t{32} * 1024;
// Large frames that have come together share a buffer up to this size.
constexpr size_t kJsMemoryBytes = size_t{640} * 1024;
// After a large frame, this much is read to see how large the next one is.
constexpr size_t kPeekBytes = 1024;

// Unpacking less than this costs less than waking another thread.
constexpr size_t kLightReadBytes = size_t{16} * 1024;

// Any string or bytes that JS keeps may hold on to the others of its batch.
constexpr size_t kBatchTextBytes = size_t{16} * 1024;
constexpr size_t kBatchBytes = size_t{64} * 1024;

template <typename T>
Run<T> copyOf(std::span<const T> values) {
  Run<T> copy;
  copy.append(values);
  return copy;
}

// A copy of the right size, or the run itself if it has grown too large to keep as scratch.
template <typename T>
Run<T> detach(Run<T>& run) {
  return run.capacity() * sizeof(T) > 4 * kBatchBytes ? std::move(run) : copyOf(run.view());
}

std::span<uint8_t> contentOf(Bytes& bytes) { return {bytes.data(), bytes.size()}; }

}  // namespace

Receiver::Receiver(const Framing& framing, const Plan* plan, size_t maxFrameBytes, FrameBudget::Share* share,
                   const void* probeId)
    : framer_(Framer::make(framing, plan, maxFrameBytes)),
      framingOffset_(framing.offset),
      longestFrame_(maxFrameBytes + kInPlaceBytes),
      plan_(plan),
      share_(share),
      probeId_(probeId) {}

Reading Receiver::read(Stream& stream, Scratch& scratch, Sink& sink) {
  size_t size = 0;
  if (!interrupted_ && !jsMemory_ && suitsJsMemory(sink)) enterJsMemory(stream, sink);
  const bool inPlace = interrupted_ || readsInPlace();
  if (!interrupted_) {
    if (inPlace && !makeRoom()) return {};
    const Stream::Status status = stream.read(space(scratch, sink), size);
    if (status == Stream::Status::Failed) return {Reading::Status::Broken, 0, stream.failure()};
    if (status == Stream::Status::Ended) return {Reading::Status::Ended, 0, end()};
    if (status == Stream::Status::WantsWrite) return {Reading::Status::WantsWrite};
    if (status == Stream::Status::WantsRead) return {};
    (inPlace ? held_ : scratch.input).commit(size);
  }
  lastReadWasLarge_ = size >= kLargeBytes / 2;
  const size_t inHand = (inPlace ? held_ : scratch.input).size();
  Reading reading{Reading::Status::More, size, inPlace ? parseHeld(scratch, sink) : parseScratch(scratch, sink)};
  if (reading.failure) reading.status = Reading::Status::Ended;
  if (share_ != nullptr) share_->hold(held_.capacity(), held_.size() < inHand);
  return reading;
}

void Receiver::startWith(Bytes first) {
  held_ = std::move(first);
  interrupted_ = !held_.empty();
}

// Frames that need no unpacking are copied by the JS thread in any case.
bool Receiver::wasLight(const Reading& reading) const {
  return !interrupted_ && (plan_ == nullptr || reading.size + held_.size() < kLightReadBytes);
}

bool Receiver::readsInPlace() const { return held_.size() >= kInPlaceBytes || jsMemory_; }

bool Receiver::isInLargeFrame() const { return isAnnounced() && unfinished_.size >= kLargeBytes; }

bool Receiver::suitsJsMemory(const Sink& sink) const {
  return plan_ == nullptr && (isInLargeFrame() || (lastReadWasLarge_ && !readsInPlace())) && sink.hasJsMemory();
}

// 0 if too little has come. For large frames the buffer ends just after one, if those that follow have the same size,
// so that little is left over.
size_t Receiver::jsMemoryBytes(size_t come) const {
  if (!isInLargeFrame()) return come < kLargeBytes ? 0 : std::min(come, kBatchBytes);
  if (unfinished_.size > come * kGrowthFactor) return 0;
  const size_t frames = std::max<size_t>(1, std::min(come, kJsMemoryBytes) / unfinished_.size);
  return frames * unfinished_.size + unfinished_.start + framingOffset_;
}

void Receiver::enterJsMemory(const Stream& stream, Sink& sink) {
  const size_t size = jsMemoryBytes(held_.size() + stream.readableBytes());
  if (size == 0 || !maySpend(size)) return;
  jsMemory_ = sink.makeJsMemory(size);
  if (!jsMemory_) return;
  const Bytes before = std::move(held_);
  held_.borrow(jsMemory_->bytes);
  held_.append(before.view());
}

bool Receiver::leaveJsMemory() noexcept {
  const std::shared_ptr<JsMemory> memory = std::move(jsMemory_);
  if (!memory) return true;
  const Bytes borrowed = std::move(held_);
  try {
    held_.append(borrowed.view());
    return true;
  } catch (const std::bad_alloc&) {
    return false;
  }
}

// False if there is none yet.
bool Receiver::makeRoom() {
  if (held_.size() < held_.capacity()) return true;
  const size_t whole = isAnnounced() ? unfinished_.size : longestFrame_;
  const size_t wanted = std::min(whole, held_.size() * (isAnnounced() ? kGrowthFactor : 2));
  if (share_ != nullptr && !share_->ask(wanted, whole)) return false;
  held_.reserve(wanted);
  return true;
}

Receiver::Input Receiver::space(Scratch& scratch, const Sink& sink) {
  if (!readsInPlace()) {
    scratch.input.clear();
    scratch.input.append(held_.view());
    // Any of a read may be left over, so without room for that it stops where a frame would have to ask.
    size_t size = maySpend(kReadBytes) ? kReadBytes : kInPlaceBytes - held_.size();
    if (std::exchange(lastFrameWasLarge_, false) && sink.hasJsMemory()) size = std::min(size, kPeekBytes);
    return {scratch.input.room(kReadBytes + kSlackBytes), size};
  }
  const size_t end = jsMemory_       ? SIZE_MAX
                     : isAnnounced() ? unfinished_.size
                                     : held_.size() + (maySpend(kReadBytes) ? kReadBytes : kInPlaceBytes);
  return {held_.room(0), std::min(held_.capacity(), end) - held_.size()};
}

MaybeFailure Receiver::parseScratch(Scratch& scratch, Sink& sink) {
  MaybeFailure failure;
  const Input input = contentOf(scratch.input);
  held_.release();
  const ByteView rest = input.subspan(parse(input, scratch, sink, failure));
  if (isAnnounced() && rest.size() >= kInPlaceBytes && !(isInLargeFrame() && suitsJsMemory(sink))) {
    const size_t wanted = std::min(unfinished_.size, rest.size() * kGrowthFactor);
    if (maySpend(wanted)) held_.reserve(wanted);
  }
  held_.append(rest);
  return failure;
}

MaybeFailure Receiver::parseHeld(Scratch& scratch, Sink& sink) {
  if (isAnnounced() && held_.size() < unfinished_.size) return std::nullopt;
  if (jsMemory_) return parseJsMemory(scratch, sink);
  MaybeFailure failure;
  const size_t used = parse(contentOf(held_), scratch, sink, failure);
  // One large frame that needs no unpacking has gone as it is.
  if (held_.empty()) return failure;
  held_.dropFront(used);
  const bool isWasteful =
      held_.size() <= held_.capacity() / (2 * kGrowthFactor) || (used > 0 && !maySpend(held_.capacity()));
  if (isWasteful) held_ = copyOf(held_.view());
  return failure;
}

// JS is about to see the whole buffer, so what the read did not fill is wiped, and the buffer is not used again.
MaybeFailure Receiver::parseJsMemory(Scratch& scratch, Sink& sink) {
  MaybeFailure failure;
  const bool wasInLargeFrame = isInLargeFrame();
  std::ranges::fill(jsMemory_->bytes.subspan(held_.size()), 0);
  const size_t used = parse(contentOf(held_), scratch, sink, failure);
  held_ = copyOf(held_.view().subspan(used));
  jsMemory_.reset();
  lastFrameWasLarge_ = wasInLargeFrame && held_.empty();
  if (wasInLargeFrame) lastReadWasLarge_ = false;
  return failure;
}

MaybeFailure Receiver::end() const {
  if (held_.empty()) return std::nullopt;
  const std::string whole = isAnnounced() ? " of " + std::to_string(unfinished_.size) : "";
  return Failure(code::kTruncatedFrame,
                 "the stream ended inside a frame, after " + std::to_string(held_.size()) + whole + " bytes");
}

// Returns how many bytes became messages.
size_t Receiver::parse(Input input, Scratch& scratch, Sink& sink, MaybeFailure& failure) {
  unfinished_ = {Status::Complete};
  interrupted_ = false;
  size_t used = 0;
  while (used < input.size() && unfinished_.status == Status::Complete && !failure && !interrupted_) {
    Batch batch;
    scratch.tape.clear();
    used = plan_ == nullptr ? gatherFrames(input, used, scratch, batch, failure)
                            : gatherValues(input, used, scratch, batch, failure);
    const bool wantsMore = batch.tape.words.empty() || sink.takeBatch(std::move(batch));
    if (wantsMore || failure || used == input.size() || unfinished_.status != Status::Complete) continue;
    const Framer::Frame next = framer_->next(input.subspan(used), failure);
    interrupted_ = next.status == Status::Complete || next.status == Status::Skipped;
    if (!interrupted_) unfinished_ = next;
  }
  // A bad frame can leave the scratch large.
  if (failure) scratch.tape = {};
  return used;
}

// Finds the next message, and moves `used` past its frame. False if there is none.
[[gnu::always_inline]] inline bool Receiver::findFrame(Input input, size_t& used, ByteView& message,
                                                       MaybeFailure& failure) {
  while (used < input.size()) {
    const Input rest = input.subspan(used);
    const Framer::Frame frame = framer_->next(rest, failure);
    if (frame.status != Status::Complete && frame.status != Status::Skipped) {
      unfinished_ = frame;
      break;
    }
    used += frame.size;
    if (frame.status == Status::Skipped) continue;
    if (framingOffset_ > 0) std::memmove(&rest[frame.start], rest.data(), framingOffset_);
    message = rest.subspan(frame.start, frame.end - frame.start);
    TAGWIRE_PROBE(frame_in, probeId_, message.size());
    return true;
  }
  return false;
}

// The batch's bytes are its frames as they came, since ichannel's headers are read from there.
size_t Receiver::gatherFrames(Input input, size_t used, Scratch& scratch, Batch& batch, MaybeFailure& failure) {
  const size_t start = used;
  const uint8_t* const origin = input.data() + (jsMemory_ ? 0 : start);
  int32_t* const bounds = scratch.tape.words.room(2 * kBatchMessages);
  size_t count = 0;
  for (ByteView message;
       count < 2 * kBatchMessages && used - start < kBatchBytes && findFrame(input, used, message, failure);) {
    bounds[count++] = static_cast<int32_t>(message.data() - origin);
    bounds[count++] = static_cast<int32_t>(message.data() + message.size() - origin);
  }
  batch.tape.words.append({bounds, count});
  batch.sizeBytes = 4 * count + used - start;
  if (count == 0) return used;
  if (jsMemory_) {
    batch.memory = jsMemory_;
  } else if (input.data() == held_.data() && used - start == held_.size() && held_.size() > held_.capacity() / 2) {
    batch.tape.blobs = std::move(held_);
  } else {
    batch.tape.blobs.append(input.subspan(start, used - start));
  }
  return used;
}

size_t Receiver::gatherValues(Input input, size_t used, Scratch& scratch, Batch& batch, MaybeFailure& failure) {
  Tape& tape = scratch.tape;
  // With nothing held, the input is the scratch, which has slack after it.
  const bool hasSlack = held_.empty();
  ByteView message;
  for (size_t count = 0; count < kBatchMessages && findFrame(input, used, message, failure); count++) {
    if (!unpack(*plan_, message, Extent::WholeInput, tape, scratch.fault, hasSlack)) {
      failure = badFrame(scratch.fault, message);
      break;
    }
    if (tape.narrow.size() + 2 * tape.wide.size() >= kBatchTextBytes || tape.sizeBytes() >= kBatchBytes) break;
  }
  batch.sizeBytes = tape.sizeBytes();
  batch.tape = {detach(tape.words), detach(tape.narrow), detach(tape.wide), detach(tape.blobs)};
  return used;
}

}  // namespace tagwire
