#pragma once

#include <openssl/ssl.h>

#include <memory>
#include <string>
#include <vector>

#include "net/failure.h"

namespace tagwire {

struct TlsOptions {
  bool isServer = false;
  // PEM. `cert` is a chain, and `ca` any number of certificates.
  std::string key;
  std::string passphrase;
  std::string cert;
  std::string ca;
  // If not empty, the peer must show one of these, and nothing else about it is checked.
  std::string pinnedCert;
  bool requestCert = false;
  bool verifyPeer = true;
  int minVersion = TLS1_2_VERSION;
  int maxVersion = TLS1_3_VERSION;
};

using Certificate = std::unique_ptr<X509, decltype(&X509_free)>;

// Remembers the last long list of authorities, since reading Node's takes tens of milliseconds. It belongs to the JS
// thread.
class TrustCache {
 public:
  // Null unless `pem` is a list of certificates.
  std::shared_ptr<X509_STORE> storeOf(const std::string& pem);

 private:
  std::string pem_;
  std::shared_ptr<X509_STORE> store_;
};

// Keys, certificates and rules. It never changes once loaded, so any thread may start connections from it.
class TlsContext {
 public:
  MaybeFailure load(const TlsOptions& options, TrustCache& trust);

  SSL_CTX* get() const { return context_.get(); }
  bool isServer() const { return isServer_; }

 private:
  bool loadIdentity(const TlsOptions& options, std::string& problem);
  static int checkPinned(X509_STORE_CTX* chain, void* self);

  std::vector<Certificate> pinned_;
  std::unique_ptr<SSL_CTX, decltype(&SSL_CTX_free)> context_{nullptr, SSL_CTX_free};
  bool isServer_ = false;
};

// Empties this thread's queue of OpenSSL errors, and gives the first in words.
std::string takeTlsError();

}  // namespace tagwire
