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

// Unpacking less than this costs less than waking another thread.
constexpr size_t kLightReadBytes = size_t{16} * 1024;

// JS handles a batch without a break, and any string or bytes that it keeps may hold on to the batch's others.
constexpr size_t kBatchMessages = 256;
constexpr size_t kBatchTextBytes = size_t{16} * 1024;
constexpr size_t kBatchBytes = size_t{64} * 1024;

// A copy of the right size, or the run itself if it has grown too large to keep as scratch.
template <typename T>
Run<T> detach(Run<T>& run) {
  if (run.capacity() * sizeof(T) > 4 * kBatchBytes) return std::move(run);
  Run<T> copy;
  copy.append(run.view());
  run.clear();
  return copy;
}

Tape detach(Tape& tape) { return {detach(tape.words), detach(tape.narrow), detach(tape.wide), detach(tape.blobs)}; }

uint32_t addRawMessage(Tape& tape) {
  const uint32_t header = tape.allocate(kMessageHeaderWords + 2);
  tape.putPair(header, tape.words.size(), 0);
  return header + kMessageHeaderWords;
}

}  // namespace

Receiver::Receiver(Framing framing, const Plan* plan, size_t maxFrameBytes, FrameBudget::Share* share,
                   const void* probeId)
    : framer_(Framer::make(framing, plan, maxFrameBytes)),
      plan_(plan),
      maxFrameBytes_(maxFrameBytes),
      share_(share),
      probeId_(probeId) {}

Reading Receiver::read(Stream& stream, Scratch& scratch, Sink& sink) {
  size_t size = 0;
  const bool inPlace = interrupted_ || readsInPlace();
  if (!interrupted_) {
    if (inPlace && !makeRoom()) return {};
    const Stream::Status status = stream.read(space(scratch), size);
    if (status == Stream::Status::Failed) return {Reading::Status::Broken, 0, stream.failure()};
    if (status == Stream::Status::Ended) return {Reading::Status::Ended, 0, end()};
    if (status == Stream::Status::WantsWrite) return {Reading::Status::WantsWrite};
    if (status == Stream::Status::WantsRead) return {};
    (inPlace ? held_ : scratch.input).commit(size);
  }
  const size_t inHand = (inPlace ? held_ : scratch.input).size();
  MaybeFailure failure = inPlace ? parseHeld(scratch, sink) : parseScratch(scratch, sink);
  if (share_ != nullptr) share_->hold(held_.capacity(), held_.size() < inHand);
  return {failure ? Reading::Status::Ended : Reading::Status::More, size, std::move(failure)};
}

void Receiver::startWith(Bytes first) {
  held_ = std::move(first);
  interrupted_ = !held_.empty();
}

// Frames that need no unpacking are copied by the JS thread in any case.
bool Receiver::wasLight(const Reading& reading) const {
  return !interrupted_ && (plan_ == nullptr || reading.size + held_.size() < kLightReadBytes);
}

bool Receiver::readsInPlace() const { return held_.size() >= kInPlaceBytes; }

// False if there is none yet.
bool Receiver::makeRoom() {
  if (held_.size() < held_.capacity()) return true;
  const bool isAnnounced = unfinished_.status == Status::Announced;
  const size_t whole = isAnnounced ? unfinished_.size : maxFrameBytes_ + kInPlaceBytes;
  const size_t wanted = std::min(whole, held_.size() * (isAnnounced ? kGrowthFactor : 2));
  if (share_ != nullptr && !share_->ask(wanted, whole)) return false;
  held_.reserve(wanted);
  return true;
}

std::span<uint8_t> Receiver::space(Scratch& scratch) {
  if (!readsInPlace()) {
    scratch.input.clear();
    scratch.input.append(held_.view());
    // Any of a read may be left over, so without room for that it stops where a frame would have to ask.
    return {scratch.input.room(kReadBytes + kSlackBytes),
            maySpend(kReadBytes) ? kReadBytes : kInPlaceBytes - held_.size()};
  }
  const size_t end = unfinished_.status == Status::Announced ? unfinished_.size : held_.size() + kReadBytes;
  return {held_.room(0), std::min(held_.capacity(), end) - held_.size()};
}

MaybeFailure Receiver::parseScratch(Scratch& scratch, Sink& sink) {
  MaybeFailure failure;
  const ByteView input = scratch.input.view();
  held_.release();
  const ByteView rest = input.subspan(parse(input, scratch, sink, failure));
  if (unfinished_.status == Status::Announced && rest.size() >= kInPlaceBytes) {
    const size_t wanted = std::min(unfinished_.size, rest.size() * kGrowthFactor);
    if (maySpend(wanted)) held_.reserve(wanted);
  }
  held_.append(rest);
  return failure;
}

MaybeFailure Receiver::parseHeld(Scratch& scratch, Sink& sink) {
  MaybeFailure failure;
  if (plan_ == nullptr && unfinished_.status == Status::Announced && unfinished_.size == held_.size()) {
    // One large frame that needs no unpacking goes as it is.
    TAGWIRE_PROBE(frame_in, probeId_, held_.size() - unfinished_.prefixSize);
    Tape batch;
    batch.putPair(addRawMessage(batch), unfinished_.prefixSize, held_.size());
    batch.blobs = std::move(held_);
    unfinished_ = {Status::Open};
    sink.takeBatch(std::move(batch));
    return failure;
  }
  held_.dropFront(parse(held_.view(), scratch, sink, failure));
  if (held_.size() < held_.capacity() / (2 * kGrowthFactor)) {
    Bytes smaller;
    smaller.append(held_.view());
    held_ = std::move(smaller);
  }
  return failure;
}

MaybeFailure Receiver::end() const {
  if (held_.empty()) return std::nullopt;
  const std::string whole = unfinished_.status == Status::Announced ? " of " + std::to_string(unfinished_.size) : "";
  return Failure(code::kTruncatedFrame,
                 "the stream ended inside a frame, after " + std::to_string(held_.size()) + whole + " bytes");
}

// Returns how many bytes became messages.
size_t Receiver::parse(ByteView input, Scratch& scratch, Sink& sink, MaybeFailure& failure) {
  Tape& tape = scratch.tape;
  tape.clear();
  unfinished_ = {Status::Open};
  interrupted_ = false;
  size_t used = 0;
  size_t batchStart = 0;
  for (size_t count = 1; used < input.size() && !interrupted_; count++) {
    const Framer::Frame frame = framer_->next(input.subspan(used), failure);
    if (frame.status != Status::Complete) {
      unfinished_ = frame;
      break;
    }
    TAGWIRE_PROBE(frame_in, probeId_, frame.size - frame.prefixSize);
    const ByteView payload = input.subspan(used + frame.prefixSize, frame.size - frame.prefixSize);
    if (!addMessage(payload, used + frame.prefixSize - batchStart, scratch, failure)) break;
    used += frame.size;
    const size_t textBytes = tape.narrow.size() + 2 * tape.wide.size();
    const size_t batchBytes = plan_ == nullptr ? used - batchStart : tape.sizeBytes();
    if (count == kBatchMessages || textBytes >= kBatchTextBytes || batchBytes >= kBatchBytes) {
      interrupted_ = !handOver(tape, input.subspan(batchStart, used - batchStart), sink) && used < input.size();
      batchStart = used;
      count = 0;
    }
  }
  if (!tape.words.empty()) handOver(tape, input.subspan(batchStart, used - batchStart), sink);
  // A bad frame can leave the scratch large.
  if (failure) tape = {};
  return used;
}

// With no plan, a batch's bytes are its frames as they came, prefixes included.
bool Receiver::handOver(Tape& tape, ByteView frames, Sink& sink) const {
  Tape batch = detach(tape);
  if (plan_ == nullptr) batch.blobs.append(frames);
  return sink.takeBatch(std::move(batch));
}

// `offset` is the payload's, among the frames of its batch. With nothing held, the payload is in the scratch, which has
// slack after it.
bool Receiver::addMessage(ByteView payload, size_t offset, Scratch& scratch, MaybeFailure& failure) {
  Tape& tape = scratch.tape;
  if (plan_ == nullptr) {
    tape.putPair(addRawMessage(tape), offset, offset + payload.size());
  } else if (!unpack(*plan_, payload, Extent::WholeInput, tape, scratch.fault, held_.empty())) {
    failure = badFrame(scratch.fault, payload);
    return false;
  }
  return true;
}

}  // namespace tagwire
