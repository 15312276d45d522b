#include "fuzz/cases.h"

#include <fstream>
#include <iostream>
#include <iterator>

namespace tagwire::fuzz {
namespace {

Case parseCase(ByteView file) {
  const auto takeWord = [&file] { return load<uint32_t>(std::exchange(file, file.subspan(4)).data()); };
  Case parsed;
  parsed.settings.resize(takeWord());
  std::ranges::generate(parsed.settings, takeWord);
  if (!file.empty()) parsed.plan = std::make_unique<const Plan>(file);
  return parsed;
}

std::vector<Case> loadCases() {
  const char* folder = std::getenv("TAGWIRE_FUZZ_CASES");  // NOLINT(concurrency-mt-unsafe): nothing sets variables
  std::vector<Case> cases;
  while (folder != nullptr) {
    std::ifstream file(std::string(folder) + "/" + std::to_string(cases.size()), std::ios::binary);
    if (!file) break;
    cases.push_back(parseCase(std::vector<uint8_t>(std::istreambuf_iterator<char>(file), {})));
  }
  expect(!cases.empty(), "TAGWIRE_FUZZ_CASES names a folder of cases");
  return cases;
}

}  // namespace

const Case* takeCase(ByteView& input) {
  static const std::vector<Case> cases = loadCases();
  if (input.size() < 2) return nullptr;
  return &cases[load<uint16_t>(std::exchange(input, input.subspan(2)).data()) % cases.size()];
}

void expect(bool holds, std::string_view claim) {
  if (holds) return;
  std::cerr << "Expected that " << claim << ".\n";
  std::abort();
}

void expectSame(const std::string& first, const std::string& second, std::string_view claim) {
  if (first != second) std::cerr << "First:  " << first << "\nSecond: " << second << '\n';
  expect(first == second, claim);
}

std::string describe(const Fault& fault) {
  return std::string(fault.code) + " at " + std::to_string(fault.offset) + ": " + fault.path + ": " + fault.reason;
}

}  // namespace tagwire::fuzz
