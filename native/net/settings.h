#pragma once

#include <memory>
#include <optional>
#include <string>

#include "codec/plan.h"
#include "net/framing.h"
#include "net/tls-context.h"

namespace tagwire {

// What a listener's connections have in common, or one outgoing connection's own. It never changes, so any thread
// may read it. A time of 0 means never, except for closing.
struct Settings {
  Framing framing;
  // Null where JS takes the frames as they are.
  std::shared_ptr<const Plan> receivePlan;
  std::shared_ptr<const TlsContext> tls;
  std::string serverName;
  // What ichannel's greeting tells the peer.
  std::optional<uint32_t> userVersion;
  // Set where connections start with a PortAnnouncement. An outgoing one announces this, or for 0 its own local port.
  std::optional<uint16_t> announcedPort;
  size_t maxFrameBytes = 0;
  // Less than that if the framing's length has no room for it.
  size_t maxSentBytes = 0;
  size_t highWaterMark = 0;
  size_t maxQueuedBytes = 0;
  uint32_t closeTimeoutMs = 0;
  uint32_t idleTimeoutMs = 0;
  uint32_t keepAliveMs = 0;
  // Whether to remember where messages end, so that the unsent ones can be counted.
  bool countUnsent = false;
};

}  // namespace tagwire
