#pragma once

#include <openssl/ssl.h>

#include <memory>
#include <string>
#include <vector>

#include "net/failure.h"
#include "net/tls-authorities.h"

namespace tagwire {

struct TlsOptions {
  bool isServer = false;
  bool carriesIchannel = false;
  // PEM. `cert` is a chain.
  std::string key;
  std::string passphrase;
  std::string cert;
  // Null where no chain is checked.
  std::shared_ptr<const Authorities> authorities;
  // If not empty, the peer must show one of these, and nothing else about it is checked.
  std::string pinnedCert;
  bool requestCert = false;
  bool verifyPeer = true;
  int minVersion = TLS1_2_VERSION;
  int maxVersion = TLS1_3_VERSION;
  // Lists in OpenSSL's syntax. With no `ciphers`, only TLS 1.3 works. The other two default to OpenSSL's.
  std::string ciphers;
  std::string tls13Ciphers;
  std::string curves;
};

// Keys, certificates and rules. It never changes once loaded, so any thread may start connections from it. Each of
// them needs a PeerCheck.
class TlsContext {
 public:
  MaybeFailure load(const TlsOptions& options);

  SSL_CTX* get() const { return context_.get(); }
  bool isServer() const { return isServer_; }
  bool carriesIchannel() const { return carriesIchannel_; }
  bool verifiesPeer() const { return verifiesPeer_; }
  // Null if nothing is pinned.
  std::shared_ptr<const std::vector<Certificate>> pinned() const { return pinned_; }

 private:
  MaybeFailure loadAlgorithms(const TlsOptions& options);
  MaybeFailure loadIdentity(const TlsOptions& options);
  MaybeFailure loadChecks(const TlsOptions& options);
  void nameAuthorities(const std::vector<Certificate>& authorities);

  std::shared_ptr<const std::vector<Certificate>> pinned_;
  std::unique_ptr<SSL_CTX, decltype(&SSL_CTX_free)> context_{nullptr, SSL_CTX_free};
  bool isServer_ = false;
  bool carriesIchannel_ = false;
  bool verifiesPeer_ = true;
};

// Empties this thread's queue of OpenSSL errors, and gives the first as the reason why `what` failed.
Failure takeTlsFailure(const std::string& what);

}  // namespace tagwire
