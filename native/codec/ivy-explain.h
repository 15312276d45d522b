#pragma once

#include "codec/explanation.h"

namespace tagwire::ivy {

// Structs and voids have no bytes of their own, and so no rows.
void explain(const Plan& plan, Explanation& explanation);

}  // namespace tagwire::ivy
