#pragma once

#include <algorithm>
#include <array>
#include <utility>

#include "codec/run.h"
#include "net/ichannel.h"

namespace tagwire {

// Follows one direction of ichannel from header to header, to see whether a BYE goes by. It belongs to the I/O thread
// of its connection.
class ByeWatch {
 public:
  // `bytes` are the next of the stream, cut anywhere.
  void pass(ByteView bytes) {
    while (!hasSeenBye_ && bytes.size() > payloadLeft_) {
      bytes = bytes.subspan(std::exchange(payloadLeft_, 0));
      if (headerSize_ == 0 && bytes.size() >= header_.size()) {
        takeHeader(bytes.data());
        bytes = bytes.subspan(header_.size());
      } else {
        header_[headerSize_] = bytes[0];
        bytes = bytes.subspan(1);
        headerSize_ = (headerSize_ + 1) % header_.size();
        if (headerSize_ == 0) takeHeader(header_.data());
      }
    }
    payloadLeft_ -= std::min(payloadLeft_, bytes.size());
  }

  bool hasSeenBye() const { return hasSeenBye_; }

 private:
  void takeHeader(const uint8_t* header) {
    hasSeenBye_ = load<uint32_t>(header + 4) == ichannel::kControlCommand &&
                  (load<uint32_t>(header) & ichannel::kSlotMask) == ichannel::kByeSlot;
    payloadLeft_ = load<uint32_t>(header + 8);
  }

  // For a header that comes in pieces.
  std::array<uint8_t, ichannel::kHeaderBytes> header_{};
  size_t headerSize_ = 0;
  size_t payloadLeft_ = 0;
  bool hasSeenBye_ = false;
};

}  // namespace tagwire
