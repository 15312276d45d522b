// Certificates from PEM text, and the authorities that a side trusts.
#pragma once

#include <openssl/ssl.h>

#include <functional>
#include <memory>
#include <string>
#include <vector>

namespace tagwire {

using Certificate = std::unique_ptr<X509, decltype(&X509_free)>;
using PrivateKey = std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)>;

// Empty if there is none, or if one is damaged.
std::vector<Certificate> readCertificates(const std::string& pem);
PrivateKey readPrivateKey(const std::string& pem, std::string passphrase);

// It never changes, so any thread may read it.
struct Authorities {
  std::shared_ptr<X509_STORE> store;
  // Empty for Node's, which may be a folder that is searched on demand.
  std::vector<Certificate> listed;
};

// The very store that node:tls checks against. `makeContext` must have it make a context on this thread. Null if it
// made none.
std::shared_ptr<const Authorities> authoritiesOfNode(const std::function<void()>& makeContext);

// Remembers the last long list of authorities, since reading a system's takes tens of milliseconds. It belongs to the
// JS thread.
class TrustCache {
 public:
  // As in node:tls, each text counts up to its first damaged entry. Null if that leaves no certificate.
  std::shared_ptr<const Authorities> authoritiesOf(const std::vector<std::string>& pems);

 private:
  std::vector<std::string> pems_;
  std::shared_ptr<const Authorities> authorities_;
};

}  // namespace tagwire
