#pragma once

#include <openssl/x509.h>

#include <string_view>

namespace tagwire {

// By the rules of tls.checkServerIdentity. OpenSSL's own differ, as on wildcards beside an underscore.
bool certifiesHost(X509* certificate, std::string_view host);

}  // namespace tagwire
