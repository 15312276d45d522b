#pragma once

#include <optional>

#include "net/stream.h"

namespace tagwire {

// The exchange of VERSION frames that opens ichannel. It reads no byte past the peer's, since TLS may follow.
// It belongs to the I/O thread of its connection.
class Greeting {
 public:
  Greeting(bool demandsTls, std::optional<uint32_t> userVersion);

  // Call again after WantsRead or WantsWrite. Failed sets `failure`; Ended is never returned.
  Stream::Status exchange(Stream& stream, MaybeFailure& failure);

  // These hold once it is Done. If the peer starts with another frame, the header of that is left over.
  std::optional<uint32_t> peerUserVersion() const { return peerUserVersion_; }
  bool peerDemandsTls() const { return peerDemandsTls_; }
  bool peerOffersExtension() const { return peerOffersExtension_; }
  Bytes takeLeftover() { return std::move(received_); }

 private:
  Stream::Status transfer(Stream& stream);
  bool isVersion() const;
  size_t neededBytes() const;
  MaybeFailure judge();

  const bool demandsTls_;
  bool peerDemandsTls_ = false;
  bool peerOffersExtension_ = false;
  Bytes unsent_;
  Bytes received_;
  std::optional<uint32_t> peerUserVersion_;
};

}  // namespace tagwire
