// Packing and unpacking, in the format that a plan names.
#pragma once

#include <optional>

#include "codec/fault.h"
#include "codec/plan.h"
#include "codec/tape.h"

namespace tagwire {

// Writes the value in the slot `root` at `out`, which has room for `tape.packedBound()`. Returns the end, or null.
uint8_t* pack(const Plan& plan, const FilledTape& tape, uint32_t root, uint8_t* out, Fault& fault);

enum class Extent : uint8_t { WholeInput, FirstValue };

// Appends one message to the tape and returns the bytes that it took. A fault leaves the tape as it was.
std::optional<size_t> unpack(const Plan& plan, ByteView input, Extent extent, Tape& tape, Fault& fault);

}  // namespace tagwire
