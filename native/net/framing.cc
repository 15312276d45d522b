#include "net/framing.h"

#include "codec/codec.h"
#include "codec/ivy-scanner.h"

namespace tagwire {
namespace {

using Status = Framer::Frame::Status;

[[gnu::cold]] Framer::Frame tooLarge(const std::string& size, size_t limit, MaybeFailure& failure) {
  failure.emplace(code::kFrameTooLarge,
                  "a frame of " + size + " bytes is larger than maxFrameBytes (" + std::to_string(limit) + ")");
  return {Status::Bad};
}

// Another protocol's first bytes read as a huge length, which alone says nothing of the real mistake.
[[gnu::cold]] Framer::Frame badLength(ByteView header, size_t size, size_t limit, MaybeFailure& failure) {
  const Framer::Frame frame = tooLarge(std::to_string(size), limit, failure);
  const bool isTls = header[0] == 0x16 && header[1] == 3;
  if (failure && isTls) failure->message += "; the peer may be speaking TLS";
  if (failure && load<uint32_t>(header.data()) == ichannel::kVersionSlot) {
    failure->message += "; the peer may be speaking RPC (ichannel)";
  }
  return frame;
}

class LengthFramer final : public Framer {
 public:
  explicit LengthFramer(size_t limit) : limit_(limit) {}

  Frame next(ByteView input, MaybeFailure& failure) override {
    if (input.size() < 4) return {Status::Open};
    const size_t size = __builtin_bswap32(load<uint32_t>(input.data()));
    if (size > limit_) return badLength(input, size, limit_, failure);
    return {4 + size <= input.size() ? Status::Complete : Status::Announced, 4, 4 + size};
  }

 private:
  const size_t limit_;
};

class IchannelFramer final : public Framer {
 public:
  explicit IchannelFramer(size_t limit) : limit_(limit) {}

  Frame next(ByteView input, MaybeFailure& failure) override {
    constexpr size_t kPrefix = ichannel::kHeaderBytes;
    if (input.size() < kPrefix) return {Status::Open};
    if ((load<uint32_t>(input.data()) & ichannel::kUndefinedFlags) != 0) {
      failure.emplace(code::kProtocol, "a frame has a flag that ichannel does not define");
      return {Status::Bad};
    }
    const size_t size = load<uint32_t>(&input[sizeof(Head)]);
    if (size > limit_) return tooLarge(std::to_string(size), limit_, failure);
    return {kPrefix + size <= input.size() ? Status::Complete : Status::Announced, kPrefix, kPrefix + size};
  }

 private:
  const size_t limit_;
};

class IvyFramer final : public Framer {
 public:
  IvyFramer(const Plan& plan, size_t limit) : plan_(plan), scanner_(plan), limit_(limit) {}

  Frame next(ByteView input, MaybeFailure& failure) override {
    // Looking no further than the limit makes the verdict the same however the stream was split.
    input = input.first(std::min(input.size(), limit_));
    const IvyScanner::Status status = scanner_.scan(input, fault_);
    if (status == IvyScanner::Status::Bad) return explain(input, failure);
    if (scanner_.size() > limit_) return tooLarge("at least " + std::to_string(scanner_.size()), limit_, failure);
    return {status == IvyScanner::Status::Complete ? Status::Complete : Status::Open, 0, scanner_.size()};
  }

 private:
  // The unpacker may find an earlier fault, or say more. It sees only what the scanner has read, so that the verdict
  // does not depend on how much has come.
  Frame explain(ByteView input, MaybeFailure& failure) {
    Tape unused;
    Fault precise;
    const bool failed = !unpack(plan_, input.first(scanner_.size()), Extent::FirstValue, unused, precise);
    failure = badFrame(failed && precise.code != code::kTruncated ? precise : fault_, input);
    return {Status::Bad};
  }

  const Plan& plan_;
  IvyScanner scanner_;
  const size_t limit_;
  Fault fault_;
};

}  // namespace

std::unique_ptr<Framer> Framer::make(Framing framing, const Plan* plan, size_t maxFrameBytes) {
  if (framing == Framing::Ivy) return std::make_unique<IvyFramer>(*plan, maxFrameBytes);
  if (framing == Framing::Ichannel) return std::make_unique<IchannelFramer>(maxFrameBytes);
  return std::make_unique<LengthFramer>(maxFrameBytes);
}

Failure badFrame(Fault fault, ByteView payload) {
  Failure failure(fault.code, fault.reason);
  failure.fault = std::move(fault);
  failure.payload.append(payload);
  return failure;
}

}  // namespace tagwire
