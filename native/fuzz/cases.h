// What the fuzzers share. scripts/fuzz.mjs writes a numbered file for each case into the folder that
// TAGWIRE_FUZZ_CASES names: a word with the number of settings, a word for each, then a plan or nothing.
#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "codec/fault.h"
#include "codec/plan.h"

namespace tagwire::fuzz {

struct Case {
  std::vector<uint32_t> settings;
  std::unique_ptr<const Plan> plan;
};

// Takes the first two bytes of `input`, and gives the case that they choose. Null if it is too short.
const Case* takeCase(ByteView& input);

// Each ends the process unless its claim holds, which makes libFuzzer keep the input.
void expect(bool holds, std::string_view claim);
void expectSame(const std::string& first, const std::string& second, std::string_view claim);

std::string describe(const Fault& fault);

}  // namespace tagwire::fuzz
