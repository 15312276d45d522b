#pragma once

#include "codec/explanation.h"

namespace tagwire::protobuf {

// Fields that the plan does not know are shown by their number, with the likeliest reading of their bytes.
void explain(const Plan& plan, Explanation& explanation);

}  // namespace tagwire::protobuf
