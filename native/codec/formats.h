// What each format provides to codec.h. All return the end of what they wrote or read, or null after a fault.
#pragma once

#include "codec/fault.h"
#include "codec/tape.h"

namespace tagwire {

uint8_t* packIop(const Plan& plan, const FilledTape& tape, uint32_t root, uint8_t* out, Fault& fault);
uint8_t* packIvy(const Plan& plan, const FilledTape& tape, uint32_t root, uint8_t* out, Fault& fault);
uint8_t* packProtobuf(const Plan& plan, const FilledTape& tape, uint32_t root, uint8_t* out, Fault& fault);
// With `hasSlack`, kSlackBytes after the input may be read. What they hold has no effect.
const uint8_t* unpackIop(const Plan& plan, ByteView input, bool hasSlack, uint32_t root, Tape& tape, Fault& fault);
const uint8_t* unpackIvy(const Plan& plan, ByteView input, bool hasSlack, uint32_t root, Tape& tape, Fault& fault);
const uint8_t* unpackProtobuf(const Plan& plan, ByteView input, bool hasSlack, uint32_t root, Tape& tape, Fault& fault);

inline auto packerOf(Format format) {
  if (format == Format::Iop) return packIop;
  return format == Format::Protobuf ? packProtobuf : packIvy;
}

inline auto unpackerOf(Format format) {
  if (format == Format::Iop) return unpackIop;
  return format == Format::Protobuf ? unpackProtobuf : unpackIvy;
}

}  // namespace tagwire
