#include "net/frame-budget.h"

#include <algorithm>

namespace tagwire {

// Under the mutex.
void FrameBudget::admit() {
  for (auto waiter = waiters_.begin(); waiter != waiters_.end();) {
    Share& share = **waiter;
    if (!share.tryGrant(waiter == waiters_.begin())) break;
    waiter = waiters_.erase(waiter);
    share.isWaiting_ = false;
    share.onGranted_();
  }
  hasWaiters_ = !waiters_.empty();
  if (isPressed() && isArmed_.exchange(false)) onPressed_();
}

void FrameBudget::Share::hold(size_t bytes, bool hasFinishedFrame) {
  if (bytes == 0 && bytes_ == 0) return;
  const std::lock_guard lock(budget_->mutex_);
  if (isClosed_ || (isTurn_ && !hasFinishedFrame)) return;
  set(bytes, false);
  budget_->admit();
}

bool FrameBudget::Share::ask(size_t bytes, size_t wholeBytes) {
  const std::lock_guard lock(budget_->mutex_);
  if (isClosed_ || isWaiting_) return false;
  if (bytes <= bytes_) return true;
  wantedBytes_ = bytes;
  wholeBytes_ = std::max(bytes, wholeBytes);
  if (tryGrant(budget_->waiters_.empty())) return true;
  budget_->waiters_.push_back(this);
  // A charge is released without the lock unless it sees this, so admit() looks once more.
  isWaiting_ = budget_->hasWaiters_ = true;
  budget_->admit();
  return false;
}

void FrameBudget::Share::close() {
  const std::lock_guard lock(budget_->mutex_);
  isClosed_ = true;
  if (isWaiting_.exchange(false)) budget_->waiters_.remove(this);
  set(0, false);
  budget_->admit();
}

bool FrameBudget::Share::tryGrant(bool isFirst) {
  const FrameBudget& budget = *budget_;
  if (!isTurn_ && budget.hasRoomFor(wantedBytes_ - std::min<size_t>(wantedBytes_, bytes_))) {
    set(wantedBytes_, false);
    return true;
  }
  // One frame may always finish, whatever the limit and whatever the others hold.
  const bool isAlone = budget.inTurns_ == 0 && budget.finishedInTurns_ == 0;
  if (!isTurn_ && !(isFirst && (isAlone || budget.total() - bytes_ + wholeBytes_ <= budget.limit_))) return false;
  set(wholeBytes_, true);
  return true;
}

void FrameBudget::Share::set(size_t bytes, bool isTurn) {
  (isTurn_ ? budget_->inTurns_ : budget_->growing_) -= bytes_;
  (isTurn ? budget_->inTurns_ : budget_->growing_) += bytes;
  bytes_ = bytes;
  isTurn_ = isTurn;
}

void FrameBudget::Charge::release() noexcept {
  const std::shared_ptr<FrameBudget> budget = std::move(budget_);
  if (!budget) return;
  budget->finished_ -= bytes_;
  if (turnBytes_ > 0) budget->finishedInTurns_ -= turnBytes_;
  if (!budget->hasWaiters_) return;
  try {
    const std::lock_guard lock(budget->mutex_);
    budget->admit();
  } catch (...) {  // NOLINT(bugprone-empty-catch): with no memory to wake it, a waiter is ended as one that has stalled
  }
}

}  // namespace tagwire
