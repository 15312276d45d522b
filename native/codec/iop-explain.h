#pragma once

#include "codec/explanation.h"
#include "codec/fault.h"

namespace tagwire::iop {

// Fields that the plan does not know get their raw tags, and a guess at what their blocks hold. Unless `isTyped`,
// that is all of them.
void explain(const Plan& plan, bool isTyped, Explanation& explanation);

// The verdict where there is no schema: whether the input is a run of whole fields. Only the plan's limits count.
bool isWellFormed(const Plan& plan, ByteView input, Fault& fault);

}  // namespace tagwire::iop
