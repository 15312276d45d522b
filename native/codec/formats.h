// What each format provides to codec.h. All return the end of what they wrote or read, or null after a fault.
#pragma once

#include "codec/fault.h"
#include "codec/tape.h"

namespace tagwire {

struct Input {
  ByteView bytes;
  // Whether kSlackBytes after them may be read. What they hold has no effect.
  bool hasSlack = false;
};

uint8_t* packIop(const Plan& plan, const FilledTape& tape, uint32_t root, uint8_t* out, Fault& fault);
uint8_t* packIvy(const Plan& plan, const FilledTape& tape, uint32_t root, uint8_t* out, Fault& fault);
const uint8_t* unpackIop(const Plan& plan, const Input& input, uint32_t root, Tape& tape, Fault& fault);
const uint8_t* unpackIvy(const Plan& plan, const Input& input, uint32_t root, Tape& tape, Fault& fault);

}  // namespace tagwire
