// Tests each vector kernel against the portable one, on seeded input of every size up to a few vectors. Input and
// output end at a page that cannot be touched, so going further than kernels.h allows is a crash, in an emulator too.
#include "codec/kernels.h"

#include <sys/mman.h>
#include <unistd.h>

#include <iostream>
#include <random>
#include <vector>

#include "codec/tape.h"

namespace tagwire {
namespace {

constexpr size_t kSizes = 100;
constexpr unsigned kRounds = 20'000;

// Memory with a fence after it.
class Fenced {
 public:
  Fenced() : start_(static_cast<uint8_t*>(mmap(nullptr, 2 * page_, PROT_NONE, MAP_PRIVATE | MAP_ANON, -1, 0))) {
    if (mprotect(start_, page_, PROT_READ | PROT_WRITE) != 0) std::abort();
  }
  Fenced(const Fenced&) = delete;
  Fenced& operator=(const Fenced&) = delete;
  ~Fenced() { munmap(start_, 2 * page_); }

  // Room for `count` values and `slackBytes`, all filled with half a surrogate pair, which is no ASCII either.
  template <typename T>
  std::span<T> room(size_t count, size_t slackBytes = kSlackBytes) {
    const size_t size = count * sizeof(T) + slackBytes;
    return {static_cast<T*>(std::memset(start_ + page_ - size, 0xDC, size)), count};
  }

  template <typename T>
  std::span<const T> place(const std::vector<T>& values, size_t slackBytes = 0) {
    const std::span<T> copy = room<T>(values.size(), slackBytes);
    std::ranges::copy(values, copy.begin());
    return copy;
  }

 private:
  const size_t page_ = static_cast<size_t>(sysconf(_SC_PAGESIZE));
  uint8_t* const start_;
};

// All that a kernel promises about one call.
using Outcome = std::vector<int64_t>;

template <typename T>
Outcome outcome(std::span<T> output, size_t result = 0) {
  Outcome all(output.begin(), output.end());
  all.push_back(static_cast<int64_t>(result));
  return all;
}

// Each public method makes its input from the seed, and gives it to one kernel.
class Trial {
 public:
  Trial(const Kernels& kernels, unsigned seed, Fenced& input, Fenced& output)
      : kernels_(kernels), random_(seed), size_(seed % kSizes), input_(input), output_(output) {}

  Outcome copyAscii() {
    const auto from = input_.place(damaged(many<uint8_t>(size_, [this] { return below(0x80); })));
    const auto to = output_.room<uint8_t>(size_);
    return kernels_.copyAscii(from, to.data()) ? outcome(to) : Outcome();
  }

  Outcome decodeUtf8() {
    std::vector<uint8_t> bytes(3 * size_);
    bytes.resize(kPortableKernels.encodeUtf8(text(), bytes.data()) - bytes.data());
    const auto to = output_.room<char16_t>(bytes.size());
    char16_t* end = kernels_.decodeUtf8(input_.place(damaged(bytes)), to.data());
    return end != nullptr ? outcome(std::span(to.data(), end)) : Outcome();
  }

  Outcome encodeUtf8() {
    const auto to = output_.room<uint8_t>(3 * size_);
    return outcome(std::span(to.data(), kernels_.encodeUtf8(input_.place(text(), kSlackBytes), to.data())));
  }

  Outcome allWithin() {
    const WordBounds bounds = {pick({INT32_MIN, -128, 0}), pick({INT32_MAX, 127, 0})};
    auto values = many<int32_t>(size_, [&] { return pick({bounds.min, bounds.max, 0}); });
    if (size_ > 0) values[below(size_)] = pick({INT32_MIN, -129, -1, 0, 1, 128, INT32_MAX});
    return {static_cast<int64_t>(kernels_.allWithin(input_.place(values), bounds))};
  }

  Outcome narrow() {
    const size_t width = 1 + below(2);
    const auto to = output_.room<uint8_t>(size_ * width);
    kernels_.narrow(input_.place(integers(size_)), width, to.data());
    return outcome(to);
  }

  Outcome widen() {
    const size_t width = 1 + below(2);
    const auto from = input_.place(many<uint8_t>(size_ * width, [this] { return below(256); }));
    const auto to = output_.room<int32_t>(size_);
    kernels_.widen(from.data(), width, below(2) == 0, to);
    return outcome(to);
  }

  // The next four may stop anywhere, so the portable kernel goes on from where they did.

  Outcome packIntegers() {
    const auto from = input_.place(integers(size_));
    uint8_t* const start = output_.room<uint8_t>(5 * size_).data();
    uint8_t* at = start;
    const size_t done = kernels_.packIntegers(from, at);
    kPortableKernels.packIntegers(from.subspan(done), at);
    return outcome(std::span(start, at));
  }

  Outcome packVarints() {
    const auto from = input_.place(integers(size_));
    uint8_t* const start = output_.room<uint8_t>(varint::kMaxBytes * size_).data();
    return outcome(std::span(start, kernels_.packVarints(from, static_cast<varint::Sign>(below(3)), start)));
  }

  // Varints of up to a longest that varies, and is at times too long. Some of them follow the run.
  Outcome unpackVarints() {
    const size_t longest = 1 + below(varint::kMaxBytes + 1);
    const size_t count = below(size_ + 1);
    std::vector<uint8_t> bytes;
    size_t runSize = 0;
    for (size_t index = 0; index < size_; index++) {
      for (size_t more = below(longest); more > 0; more--) bytes.push_back(static_cast<uint8_t>(0x80 + below(0x80)));
      bytes.push_back(static_cast<uint8_t>(below(0x80)));
      if (index < count) runSize = bytes.size();
    }
    const ByteView from = input_.place(bytes);
    const auto to = output_.room<int32_t>(count);
    const auto sign = static_cast<varint::Sign>(below(3));
    return kernels_.unpackVarints(from.first(runSize), from.data() + from.size(), sign, to.data()) ? outcome(to)
                                                                                                   : Outcome();
  }

  Outcome packDoubles() {
    const auto from = input_.place(integers(2 * size_));
    uint8_t* const start = output_.room<uint8_t>(9 * size_).data();
    uint8_t* at = start;
    const size_t done = kernels_.packDoubles(from.data(), size_, at);
    kPortableKernels.packDoubles(from.data() + 2 * done, size_ - done, at);
    return outcome(std::span(start, at));
  }

  Outcome unpackIntegers() {
    const ByteView from = list([this](uint8_t*& at) { kPortableKernels.packIntegers(integers(size_), at); });
    const auto to = output_.room<int32_t>(size_ - below(2) * below(size_ + 1), 0);
    const uint8_t* const end = from.data() + from.size();
    const uint8_t* at = from.data();
    size_t done = kernels_.unpackIntegers(at, end, to);
    done += kPortableKernels.unpackIntegers(at, end, to.subspan(done));
    return outcome(to.first(done), static_cast<size_t>(end - at));
  }

  Outcome unpackDoubles() {
    const ByteView from =
        list([this](uint8_t*& at) { kPortableKernels.packDoubles(integers(2 * size_).data(), size_, at); });
    const size_t count = size_ - below(2) * below(size_ + 1);
    const auto to = output_.room<int32_t>(2 * count, 0);
    const uint8_t* const end = from.data() + from.size();
    const uint8_t* at = from.data();
    size_t done = kernels_.unpackDoubles(at, end, to.data(), count);
    done += kPortableKernels.unpackDoubles(at, end, to.data() + 2 * done, count - done);
    return outcome(to.first(2 * done), static_cast<size_t>(end - at));
  }

 private:
  size_t below(size_t limit) { return random_() % limit; }
  int32_t pick(std::initializer_list<int32_t> choices) { return choices.begin()[below(choices.size())]; }

  template <typename T>
  static std::vector<T> many(size_t count, const auto& draw) {
    std::vector<T> values(count);
    for (T& value : values) value = static_cast<T>(draw());
    return values;
  }

  // Around each change of width, up to a widest that varies.
  std::vector<int32_t> integers(size_t count) {
    const size_t widest = 1 + below(32);
    return many<int32_t>(count, [&] {
      const uint64_t edge = uint64_t{1} << below(widest);
      const uint64_t magnitude = below(2) == 0 ? below(edge) : edge - below(2);
      return below(2) == 0 ? magnitude : ~magnitude;
    });
  }

  // Characters of a few of the widths, so that some texts keep to one path of a kernel and others mix them.
  std::vector<char16_t> text() {
    constexpr std::array<std::array<char16_t, 2>, 6> kRanges = {
        {{0, 0x7F}, {0x80, 0x7FF}, {0x800, 0xD7FF}, {0xE000, 0xFFFF}, {0xD800, 0xDBFF}, {0xDC00, 0xDFFF}}};
    const std::array<size_t, 4> kinds = {0, below(3), below(4), below(6)};
    const size_t first = below(kinds.size());
    size_t kind = 0;
    return many<char16_t>(size_, [&] {
      kind = kind == 4 && below(8) != 0 ? 5 : kinds[first + below(kinds.size() - first)];
      const auto [low, high] = kRanges[kind];
      return pick({low, high, low + static_cast<int32_t>(below(high - low))});
    });
  }

  // Half the time with a byte or two changed, to those at which UTF-8 and IOP's headers change their meaning.
  std::vector<uint8_t> damaged(std::vector<uint8_t> bytes) {
    if (bytes.empty() || below(2) == 0) return bytes;
    const size_t at = below(bytes.size());
    bytes[at] = pick({0, 0x60, 0x7F, 0x80, 0x81, 0xBF, 0xC0, 0xC1, 0xC2, 0xE0, 0xED, 0xF0, 0xF4, 0xF5, 0xFF});
    if (at + 1 < bytes.size() && below(2) == 0) bytes[at + 1] = pick({0x80, 0x8F, 0x90, 0x9F, 0xA0, 0xBF});
    return bytes;
  }

  // The elements that `write` packs, at times damaged or cut.
  ByteView list(const auto& write) {
    std::vector<uint8_t> bytes(9 * size_ + kSlackBytes);
    uint8_t* at = bytes.data();
    write(at);
    const auto size = static_cast<size_t>(at - bytes.data());
    bytes.resize(below(4) == 0 ? below(size + 1) : size);
    return input_.place(damaged(bytes));
  }

  const Kernels& kernels_;
  std::mt19937 random_;
  const size_t size_;
  Fenced& input_;
  Fenced& output_;
};

struct Test {
  const char* name;
  Outcome (Trial::*run)();
};

constexpr auto kTests = std::to_array<Test>({
    {"copyAscii", &Trial::copyAscii},
    {"decodeUtf8", &Trial::decodeUtf8},
    {"encodeUtf8", &Trial::encodeUtf8},
    {"allWithin", &Trial::allWithin},
    {"narrow", &Trial::narrow},
    {"widen", &Trial::widen},
    {"packIntegers", &Trial::packIntegers},
    {"packDoubles", &Trial::packDoubles},
    {"unpackIntegers", &Trial::unpackIntegers},
    {"unpackDoubles", &Trial::unpackDoubles},
    {"packVarints", &Trial::packVarints},
    {"unpackVarints", &Trial::unpackVarints},
});
static_assert(sizeof(Kernels) == (1 + kTests.size()) * sizeof(void*), "each kernel needs a test");

bool passes(const Test& test, const Kernels& vector) {
  Fenced input;
  Fenced output;
  std::cout << vector.name << ' ' << test.name << std::flush;
  for (unsigned seed = 0; seed < kRounds; seed++) {
    const Outcome expected = (Trial(kPortableKernels, seed, input, output).*test.run)();
    if ((Trial(vector, seed, input, output).*test.run)() == expected) continue;
    std::cout << " DIFFERS from the portable kernel, for seed " << seed << '\n';
    return false;
  }
  std::cout << " agrees\n";
  return true;
}

}  // namespace
}  // namespace tagwire

int main() {
  using tagwire::kTests;
  const tagwire::Kernels* vector = tagwire::vectorKernels();
  if (vector == nullptr) {
    std::cout << "This processor has no vector kernels.\n0 passed, 0 failed, " << kTests.size() << " skipped\n";
    return 0;
  }
  const auto failed = std::ranges::count_if(kTests, [vector](const auto& test) { return !passes(test, *vector); });
  std::cout << std::ssize(kTests) - failed << " passed, " << failed << " failed\n";
  return failed == 0 ? 0 : 1;
}
