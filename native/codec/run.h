#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <new>
#include <span>
#include <utility>

namespace tagwire {

using ByteView = std::span<const uint8_t>;

template <typename T>
inline T load(const void* from) {
  T value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

template <typename T>
inline void store(void* to, T value) {
  std::memcpy(to, &value, sizeof value);
}

// GCC 12 makes a loop of bytes of std::ranges::copy, where the source is const.
inline uint8_t* copyBytes(ByteView bytes, uint8_t* out) { return std::copy_n(bytes.data(), bytes.size(), out); }

// A growable array of plain values. Unlike std::vector it leaves new room uninitialised and grows by realloc, so
// room that is reserved and never written costs no memory. It belongs to whichever thread holds it.
template <typename T>
class Run {
 public:
  Run() = default;
  Run(const Run&) = delete;
  Run& operator=(const Run&) = delete;
  Run(Run&& other) noexcept { swap(other); }
  Run& operator=(Run&& other) noexcept {
    Run(std::move(other)).swap(*this);
    return *this;
  }
  ~Run() {
    if (data_ != nullptr && !isBorrowed_) std::free(data_);
  }

  T* data() const { return data_; }
  size_t size() const { return size_; }
  size_t capacity() const { return capacity_; }
  bool empty() const { return size_ == 0; }
  std::span<const T> view() const { return {data_, size_}; }

  // Room for `count` more values after the last. The pointer holds until the run next grows.
  T* room(size_t count) {
    if (count > capacity_ - size_) [[unlikely]] {
      reserve(std::max(size_ + count, capacity_ * 2));
    }
    return data_ + size_;
  }

  // Takes in values that were written into room().
  void commit(size_t count) { size_ += count; }
  void truncate(size_t size) { size_ = size; }
  void clear() { size_ = 0; }
  void release() { Run().swap(*this); }

  // Empties the run, and has it use `memory` until it outgrows that.
  void borrow(std::span<T> memory) {
    if (!isBorrowed_) std::free(data_);
    data_ = memory.data();
    size_ = 0;
    capacity_ = memory.size();
    isBorrowed_ = true;
  }

  void append(std::span<const T> values) {
    if (values.empty()) return;
    std::memcpy(room(values.size()), values.data(), values.size_bytes());
    size_ += values.size();
  }

  void dropFront(size_t count) {
    if (count == 0) return;
    size_ -= count;
    std::memmove(data_, data_ + count, size_ * sizeof(T));
  }

  [[gnu::noinline]] void reserve(size_t capacity) {
    if (capacity <= capacity_) return;
    // NOLINTNEXTLINE(clang-analyzer-optin.taint.TaintedAlloc): callers bound what a peer asks for, and failure throws
    void* grown = std::realloc(isBorrowed_ ? nullptr : data_, capacity * sizeof(T));
    if (grown == nullptr) throw std::bad_alloc();
    if (std::exchange(isBorrowed_, false)) std::copy_n(data_, size_, static_cast<T*>(grown));
    data_ = static_cast<T*>(grown);
    capacity_ = capacity;
  }

  void swap(Run& other) noexcept {
    std::swap(data_, other.data_);
    std::swap(size_, other.size_);
    std::swap(capacity_, other.capacity_);
    std::swap(isBorrowed_, other.isBorrowed_);
  }

 private:
  T* data_ = nullptr;
  size_t size_ = 0;
  size_t capacity_ = 0;
  bool isBorrowed_ = false;
};

using Bytes = Run<uint8_t>;

}  // namespace tagwire
