#pragma once

#include "net/system.h"

namespace tagwire {

// As bind(2), but it replaces the file of a Unix socket whose process has gone. False leaves errno set.
bool bindOverStaleFile(int fd, const Address& address);

}  // namespace tagwire
