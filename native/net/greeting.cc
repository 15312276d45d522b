#include "net/greeting.h"

#include "net/ichannel.h"

namespace tagwire {
namespace {

using ichannel::kHeaderBytes;
using Status = Stream::Status;

constexpr uint16_t kOurVersion = 1;
constexpr uint16_t kDemandsTls = 0x8000;
constexpr uint16_t kHasUserVersion = 0x4000;
// Ours. The C side ignores it.
constexpr uint16_t kOffersExtension = 0x0001;
// A later version may say more, which is skipped.
constexpr size_t kLongestPayload = 4096;

template <typename T>
void put(Bytes& out, T value) {
  store(out.room(sizeof value), value);
  out.commit(sizeof value);
}

}  // namespace

Greeting::Greeting(bool demandsTls, std::optional<uint32_t> userVersion) : demandsTls_(demandsTls) {
  put(unsent_, ichannel::kVersionSlot);
  put(unsent_, ichannel::kControlCommand);
  put(unsent_, userVersion ? 8U : 4U);
  put(unsent_, kOurVersion);
  put(unsent_,
      static_cast<uint16_t>(kOffersExtension | (demandsTls ? kDemandsTls : 0) | (userVersion ? kHasUserVersion : 0)));
  if (userVersion) put(unsent_, *userVersion);
}

Status Greeting::exchange(Stream& stream, MaybeFailure& failure) {
  const Status status = transfer(stream);
  if (status == Status::Done) failure = judge();
  if (status == Status::Failed) failure = stream.failure();
  if (status == Status::Ended) failure.emplace(code::kConnectionLost, "the peer closed before it gave its version");
  return failure ? Status::Failed : status;
}

Status Greeting::transfer(Stream& stream) {
  size_t moved = 0;
  while (!unsent_.empty()) {
    iovec piece{unsent_.data(), unsent_.size()};
    if (const Status status = stream.write({&piece, 1}, moved); status != Status::Done) return status;
    unsent_.dropFront(moved);
  }
  while (received_.size() < neededBytes() && neededBytes() <= kHeaderBytes + kLongestPayload) {
    const size_t missing = neededBytes() - received_.size();
    if (const Status status = stream.read({received_.room(missing), missing}, moved); status != Status::Done) {
      return status;
    }
    received_.commit(moved);
  }
  return Status::Done;
}

bool Greeting::isVersion() const {
  return received_.size() >= kHeaderBytes && load<uint32_t>(received_.data()) == ichannel::kVersionSlot &&
         load<uint32_t>(received_.data() + 4) == ichannel::kControlCommand;
}

size_t Greeting::neededBytes() const { return kHeaderBytes + (isVersion() ? load<uint32_t>(received_.data() + 8) : 0); }

MaybeFailure Greeting::judge() {
  if (!isVersion()) {
    if ((load<uint32_t>(received_.data()) & ichannel::kUndefinedFlags) != 0) {
      return Failure(code::kProtocol, "the peer does not speak ichannel");
    }
    if (!demandsTls_) return std::nullopt;
    return Failure(code::kTls, "TLS is required, but the peer did not start with ichannel's VERSION frame");
  }
  const ByteView payload = received_.view().subspan(kHeaderBytes);
  const uint16_t flags = payload.size() >= 4 ? load<uint16_t>(&payload[2]) : 0;
  if (payload.size() < ((flags & kHasUserVersion) != 0 ? 8U : 4U)) {
    const std::string size = std::to_string(neededBytes() - kHeaderBytes);
    return Failure(code::kProtocol, "the peer's VERSION frame cannot have a payload of " + size + " bytes");
  }
  peerOffersExtension_ = (flags & kOffersExtension) != 0;
  peerDemandsTls_ = (flags & kDemandsTls) != 0;
  if (peerDemandsTls_ && !demandsTls_) {
    return Failure(code::kTls, "the peer requires TLS, and this side was given no tls option");
  }
  if ((flags & kHasUserVersion) != 0) peerUserVersion_ = load<uint32_t>(&payload[4]);
  received_.release();
  return std::nullopt;
}

}  // namespace tagwire
