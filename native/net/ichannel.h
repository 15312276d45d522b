// The constants of ichannel's frames. docs/rpc-protocol.md describes the protocol.
#pragma once

#include <cstddef>
#include <cstdint>

namespace tagwire::ichannel {

// Three little-endian words: the slot with the flags above it, the command, and the size of the payload.
inline constexpr size_t kHeaderBytes = 12;
inline constexpr uint32_t kUndefinedFlags = 0xE0000000;
inline constexpr uint32_t kSlotMask = 0x00FFFFFF;
inline constexpr uint32_t kControlCommand = 0x80000000;
inline constexpr uint32_t kByeSlot = 1;
inline constexpr uint32_t kVersionSlot = 3;

}  // namespace tagwire::ichannel
