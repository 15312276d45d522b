#pragma once

#include <string>

#include "net/tls-context.h"

namespace tagwire {

// Judges the certificate of one connection's peer, and remembers why it was refused. It belongs to the I/O thread of
// that connection.
class PeerCheck {
 public:
  // Becomes the app data of `ssl`. `serverName` is a host name or a numeric address, and a server ignores it.
  PeerCheck(SSL* ssl, const TlsContext& context, std::string serverName);
  PeerCheck(const PeerCheck&) = delete;
  PeerCheck& operator=(const PeerCheck&) = delete;

  // OpenSSL calls this in place of its own check.
  static int judge(X509_STORE_CTX* chain, void* unused) noexcept;

  bool hasRefused() const { return lastFault_ != X509_V_OK; }
  // These two describe a refusal: in words, and by the code that node:tls would give.
  std::string reason() const;
  std::string_view nodeCode() const;

 private:
  static PeerCheck& of(X509_STORE_CTX* chain);
  void note(int fault);
  void checkPin(const X509* shown);
  void checkChain(X509_STORE_CTX* chain);
  void checkName(X509* shown);

  const std::shared_ptr<const std::vector<Certificate>> pinned_;
  const bool verifies_;
  const bool isServer_;
  const std::string serverName_;
  int firstFault_ = X509_V_OK;
  int lastFault_ = X509_V_OK;
};

}  // namespace tagwire
