#include <array>
#include <cstdlib>

#include "codec/iop-wire.h"
#include "codec/kernels.h"
#include "codec/utf8.h"

namespace tagwire {
namespace {

constexpr uint8_t kQuadElement = 0x60;
constexpr size_t kQuadElementBytes = 9;

bool copyAsciiBytes(ByteView from, uint8_t* to) {
  uint8_t all = 0;
  for (const uint8_t byte : from) {
    all |= byte;
    *to++ = byte;
  }
  return all < 0x80;
}

char16_t* decodeUtf8(ByteView from, char16_t* to) {
  const uint8_t* const end = from.data() + from.size();
  for (const uint8_t* at = from.data(); at != end;) {
    if (!utf8::decode(at, end, to)) return nullptr;
  }
  return to;
}

uint8_t* encodeUtf8(std::span<const char16_t> from, uint8_t* to) {
  const char16_t* const end = from.data() + from.size();
  for (const char16_t* at = from.data(); at != end;) utf8::encode(at, end, to);
  return to;
}

bool allWithin(std::span<const int32_t> values, WordBounds bounds) {
  return std::all_of(values.begin(), values.end(), [=](int32_t v) { return v >= bounds.min && v <= bounds.max; });
}

void narrow(std::span<const int32_t> from, size_t width, uint8_t* to) {
  for (const int32_t value : from) {
    store(to, static_cast<uint16_t>(value));
    to += width;
  }
}

void widen(const uint8_t* from, size_t width, bool isSigned, std::span<int32_t> to) {
  const int32_t signBit = isSigned ? 1 << (8 * width - 1) : 0;
  for (int32_t& value : to) {
    value = ((width == 1 ? *from : load<uint16_t>(from)) ^ signBit) - signBit;
    from += width;
  }
}

size_t packIntegers(std::span<const int32_t> from, uint8_t*& to) {
  uint8_t* out = to;
  for (const int32_t value : from) out = iop::writeInteger({}, value, out);
  to = out;
  return from.size();
}

size_t packDoubles(const int32_t* from, size_t count, uint8_t*& to) {
  uint8_t* out = to;
#pragma GCC unroll 4
  for (size_t index = 0; index < count; index++, out += kQuadElementBytes) {
    *out = kQuadElement;
    store(out + 1, load<uint64_t>(from + 2 * index));
  }
  to = out;
  return count;
}

size_t unpackIntegers(const uint8_t*& from, const uint8_t* end, std::span<int32_t> to) {
  const uint8_t* at = from;
  size_t index = 0;
  for (; index < to.size() && end - at > 4; index++) {
    const unsigned header = *at;
    if ((header & 0x9F) != 0x80 || header == 0xE0) break;
    const unsigned width = 1U << (header >> 5 & 3);
    const unsigned unused = 32 - 8 * width;
    to[index] = static_cast<int32_t>(load<uint32_t>(at + 1) << unused) >> unused;
    at += 1 + width;
  }
  from = at;
  return index;
}

size_t unpackDoubles(const uint8_t*& from, const uint8_t* end, int32_t* to, size_t count) {
  const uint8_t* at = from;
  count = std::min(count, static_cast<size_t>(end - at) / kQuadElementBytes);
  size_t index = 0;
#pragma GCC unroll 4
  for (; index < count; index++, at += kQuadElementBytes) {
    if (*at != kQuadElement) break;
    store(to + 2 * index, load<uint64_t>(at + 1));
  }
  from = at;
  return index;
}

uint8_t* packVarints(std::span<const int32_t> from, varint::Sign sign, uint8_t* to) {
  for (const int32_t word : from) to = varint::write(varint::widened(word, sign), to);
  return to;
}

bool unpackVarints(ByteView run, const uint8_t* /*readableEnd*/, varint::Sign sign, int32_t* to) {
  const uint8_t* const end = run.data() + run.size();
  for (const uint8_t* at = run.data(); at != end;) {
    uint64_t value = 0;
    if ((at = varint::read(at, end, value)) == nullptr) return false;
    const auto word = static_cast<uint32_t>(value);
    *to++ = static_cast<int32_t>(sign == varint::Sign::Zigzag ? varint::unzigzag(word) : word);
  }
  return true;
}

}  // namespace

const Kernels kPortableKernels = {"portable",    copyAsciiBytes, decodeUtf8,   encodeUtf8,  allWithin,
                                  narrow,        widen,          packIntegers, packDoubles, unpackIntegers,
                                  unpackDoubles, packVarints,    unpackVarints};

const Kernels& chooseKernels() {
  const char* portable = std::getenv("TAGWIRE_PORTABLE");  // NOLINT(concurrency-mt-unsafe): read once, at load
  const Kernels* vector = portable != nullptr && *portable != 0 ? nullptr : vectorKernels();
  return vector != nullptr ? *vector : kPortableKernels;
}

char16_t* decodeUtf8Replacing(ByteView from, char16_t* to) {
  const uint8_t* const end = from.data() + from.size();
  for (const uint8_t* at = from.data(); at != end;) {
    if (!utf8::decode(at, end, to)) *to++ = utf8::kReplacement;
  }
  return to;
}

size_t validUtf8Prefix(ByteView from) {
  const uint8_t* const end = from.data() + from.size();
  for (const uint8_t* at = from.data(); at != end;) {
    std::array<char16_t, 2> units{};
    char16_t* to = units.data();
    const uint8_t* start = at;
    if (!utf8::decode(at, end, to)) return static_cast<size_t>(start - from.data());
  }
  return from.size();
}

}  // namespace tagwire
