#pragma once

#include <cstdint>
#include <memory>
#include <stdexcept>
#include <vector>

namespace tagwire {

// Gives objects the small numbers by which JS names them. Numbers are used again. It belongs to the JS thread.
template <typename T>
class Handles {
 public:
  uint32_t add(std::shared_ptr<T> object) {
    if (free_.empty()) {
      objects_.push_back(std::move(object));
      return static_cast<uint32_t>(objects_.size() - 1);
    }
    const uint32_t handle = free_.back();
    free_.pop_back();
    objects_[handle] = std::move(object);
    return handle;
  }

  const std::shared_ptr<T>& operator[](size_t handle) const {
    if (handle >= objects_.size() || !objects_[handle]) [[unlikely]] {
      throw std::out_of_range("tagwire: a handle is not in use");
    }
    return objects_[handle];
  }

  // A number that is not in use has a null.
  const std::vector<std::shared_ptr<T>>& all() const { return objects_; }
  bool empty() const { return free_.size() == objects_.size(); }

  void remove(uint32_t handle) {
    (void)(*this)[handle];
    free_.push_back(handle);
    objects_[handle].reset();
  }

 private:
  std::vector<std::shared_ptr<T>> objects_;
  std::vector<uint32_t> free_;
};

}  // namespace tagwire
