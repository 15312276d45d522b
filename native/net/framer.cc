#include "net/framer.h"

#include "codec/codec.h"
#include "codec/ivy-scanner.h"

namespace tagwire {
namespace {

using Frame = Framer::Frame;
using Status = Frame::Status;

std::string pastLimit(const std::string& size, size_t limit) {
  return "a frame of " + size + " bytes is larger than maxFrameBytes (" + std::to_string(limit) + ")";
}

[[gnu::cold]] Frame tooLarge(const std::string& size, size_t limit, MaybeFailure& failure) {
  failure.emplace(code::kFrameTooLarge, pastLimit(size, limit));
  return {Status::Bad};
}

// `shown` is what the hex dump has, and `offset` the byte at fault in it.
[[gnu::cold]] Frame refuse(std::string_view code, std::string reason, ByteView shown, size_t offset,
                           MaybeFailure& failure) {
  failure.emplace(code, std::move(reason));
  failure->payload.append(shown);
  failure->headerOffset = offset;
  return {Status::Bad};
}

// Another protocol's first bytes read as a huge length, which alone says nothing of the real mistake.
[[gnu::cold]] std::string hintFor(ByteView header) {
  if (header.size() >= 2 && header[0] == 0x16 && header[1] == 3) return "; the peer may be speaking TLS";
  const bool isIchannel = header.size() >= 4 && load<uint32_t>(header.data()) == ichannel::kVersionSlot;
  return isIchannel ? "; the peer may be speaking RPC (ichannel)" : "";
}

// What every framing with a length does once it has read that.
class LengthFramer : public Framer {
 public:
  LengthFramer(const Framing& framing, size_t limit)
      : offset_(framing.offset),
        adjustment_(framing.adjustment),
        least_(static_cast<uint64_t>(std::max<int64_t>(0, -adjustment_))),
        room_(static_cast<int64_t>(limit) - static_cast<int64_t>(offset_) - adjustment_),
        limit_(limit) {}

 protected:
  bool isTooLarge(uint64_t length) const { return room_ < 0 || length > static_cast<uint64_t>(room_); }

  Frame frameOf(uint64_t length, size_t fieldBytes, ByteView input, MaybeFailure& failure) const {
    if (length < least_ || isTooLarge(length)) [[unlikely]] {
      return refuseLength(length, input.first(offset_ + fieldBytes), "", failure);
    }
    const size_t size = offset_ + fieldBytes + length + static_cast<size_t>(adjustment_);
    return {size <= input.size() ? Status::Complete : Status::Announced, fieldBytes, size, size};
  }

  [[gnu::cold]] Frame refuseLength(uint64_t length, ByteView header, const std::string& about,
                                   MaybeFailure& failure) const {
    if (length < least_) {
      const std::string reason = "a frame's length is " + std::to_string(length) +
                                 ", but with this framing's adjustment it must be at least " + std::to_string(least_);
      return refuse(code::kMalformed, reason, header, offset_, failure);
    }
    const auto size = static_cast<uint64_t>(std::min<Int128>(Int128{length} + offset_ + adjustment_, UINT64_MAX));
    return refuse(code::kFrameTooLarge, pastLimit(about + std::to_string(size), limit_) + hintFor(header), header,
                  offset_, failure);
  }

  const size_t offset_;

 private:
  const int64_t adjustment_;
  const uint64_t least_;
  // The largest length that the limit allows.
  const int64_t room_;
  const size_t limit_;
};

template <size_t Bytes>
class FixedLengthFramer final : public LengthFramer {
 public:
  FixedLengthFramer(const Framing& framing, size_t limit)
      : LengthFramer(framing, limit), isLittleEndian_(framing.isLittleEndian) {}

  Frame next(ByteView input, MaybeFailure& failure) override {
    if (input.size() < offset_ + Bytes) return {Status::Open};
    uint64_t field = 0;
    std::memcpy(&field, &input[offset_], Bytes);
    return frameOf(isLittleEndian_ ? field : __builtin_bswap64(field) >> (64 - 8 * Bytes), Bytes, input, failure);
  }

 private:
  const bool isLittleEndian_;
};

class VarintFramer final : public LengthFramer {
 public:
  using LengthFramer::LengthFramer;

  Frame next(ByteView input, MaybeFailure& failure) override {
    uint64_t length = 0;
    for (size_t count = 1; offset_ + count <= input.size(); count++) {
      const uint8_t byte = input[offset_ + count - 1];
      if (count == Framing::kLongestVarint && byte > 1) [[unlikely]] {
        return refuse(code::kMalformed, "a frame's length is a varint of more than 64 bits",
                      input.first(offset_ + count), offset_, failure);
      }
      length |= uint64_t{byte & 0x7FU} << (7 * (count - 1));
      if (byte < 0x80) return frameOf(length, count, input, failure);
      if (isTooLarge(length)) return refuseLength(length, input.first(offset_ + count), "at least ", failure);
    }
    return {Status::Open};
  }
};

// It searches with memchr, which the C library does with vector code, and never goes over the same bytes again.
class DelimitedFramer final : public Framer {
 public:
  DelimitedFramer(const Framing& framing, size_t limit)
      : delimiter_(framing.delimiter), isLines_(framing.kind == FramingKind::Lines), limit_(limit) {}

  Frame next(ByteView input, MaybeFailure& failure) override {
    // Looking no further than the limit makes the verdict the same however the stream was split.
    const size_t longest = limit_ + delimiter_.size() + (isLines_ ? 1 : 0);
    const size_t size = findEnd(input.first(std::min(input.size(), longest)));
    if (size == 0) return input.size() < longest ? Frame{Status::Open} : refuseSize(input, failure);
    size_t end = size - delimiter_.size();
    if (isLines_ && end > 0 && input[end - 1] == '\r') end--;
    if (end > limit_) return refuseSize(input, failure);
    return {isLines_ && end == 0 ? Status::Skipped : Status::Complete, 0, end, size};
  }

 private:
  // Just past the first delimiter, or 0.
  size_t findEnd(ByteView input) {
    const size_t before = delimiter_.size() - 1;
    for (size_t at = std::max(searched_, before); at < input.size(); at++) {
      const auto* last = static_cast<const uint8_t*>(std::memchr(&input[at], delimiter_.back(), input.size() - at));
      if (last == nullptr) break;
      at = static_cast<size_t>(last - input.data());
      if (before == 0 || std::memcmp(last - before, delimiter_.data(), before) == 0) {
        searched_ = 0;
        return at + 1;
      }
    }
    searched_ = input.size();
    return 0;
  }

  [[gnu::cold]] Frame refuseSize(ByteView input, MaybeFailure& failure) const {
    constexpr size_t kShownBytes = 64;
    const std::string reason = std::string("no ") + (isLines_ ? "line end" : "delimiter") +
                               " came within maxFrameBytes (" + std::to_string(limit_) + ")";
    return refuse(code::kFrameTooLarge, reason, input.first(std::min(limit_, kShownBytes)), 0, failure);
  }

  const std::string delimiter_;
  const bool isLines_;
  const size_t limit_;
  // How much of the unfinished frame is known to hold no delimiter's end.
  size_t searched_ = 0;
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
    const size_t end = kPrefix + size;
    return {end <= input.size() ? Status::Complete : Status::Announced, kPrefix, end, end};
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
    return {status == IvyScanner::Status::Complete ? Status::Complete : Status::Open, 0, scanner_.size(),
            scanner_.size()};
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

std::unique_ptr<Framer> lengthFramer(const Framing& framing, size_t limit) {
  switch (framing.lengthBytes) {
    case Framing::kVarint:
      return std::make_unique<VarintFramer>(framing, limit);
    case 1:
      return std::make_unique<FixedLengthFramer<1>>(framing, limit);
    case 2:
      return std::make_unique<FixedLengthFramer<2>>(framing, limit);
    case 3:
      return std::make_unique<FixedLengthFramer<3>>(framing, limit);
    case 4:
      return std::make_unique<FixedLengthFramer<4>>(framing, limit);
    default:
      return std::make_unique<FixedLengthFramer<8>>(framing, limit);
  }
}

}  // namespace

std::unique_ptr<Framer> Framer::make(const Framing& framing, const Plan* plan, size_t maxFrameBytes) {
  switch (framing.kind) {
    case FramingKind::Length:
      return lengthFramer(framing, maxFrameBytes);
    case FramingKind::Ivy:
      return std::make_unique<IvyFramer>(*plan, maxFrameBytes);
    case FramingKind::Ichannel:
      return std::make_unique<IchannelFramer>(maxFrameBytes);
    default:
      return std::make_unique<DelimitedFramer>(framing, maxFrameBytes);
  }
}

Failure badFrame(Fault fault, ByteView payload) {
  Failure failure(fault.code, fault.reason);
  failure.fault = std::move(fault);
  failure.payload.append(payload);
  return failure;
}

}  // namespace tagwire
