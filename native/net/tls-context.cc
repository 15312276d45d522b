#include "net/tls-context.h"

#include <openssl/err.h>

#include "net/tls-peer-check.h"

namespace tagwire {
namespace {

// As node:tls spells it.
std::string nodeCodeOf(std::string reason) {
  for (char& letter : reason) {
    if (letter == ' ') letter = '_';
    if (letter >= 'a' && letter <= 'z') letter -= 'a' - 'A';
  }
  return "ERR_SSL_" + reason;
}

}  // namespace

Failure takeTlsFailure(const std::string& what) {
  const unsigned long error = ERR_peek_error();
  const char* const reason = ERR_reason_error_string(error);
  ERR_clear_error();
  Failure failure(code::kTls, what + ": " + (reason != nullptr ? reason : "unknown TLS error"));
  if (reason != nullptr && ERR_GET_LIB(error) == ERR_LIB_SSL) failure.nodeCode = nodeCodeOf(reason);
  return failure;
}

MaybeFailure TlsContext::load(const TlsOptions& options) {
  ERR_clear_error();
  isServer_ = options.isServer;
  carriesIchannel_ = options.carriesIchannel;
  verifiesPeer_ = options.verifyPeer;
  context_.reset(SSL_CTX_new(TLS_method()));
  SSL_CTX* const context = context_.get();
  if (context == nullptr) return takeTlsFailure("cannot set up TLS");
  SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET);
  if (isServer_) SSL_CTX_set_options(context, SSL_OP_CIPHER_SERVER_PREFERENCE);
  SSL_CTX_set_num_tickets(context, 0);
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_mode(context,
                   SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER | SSL_MODE_RELEASE_BUFFERS);
  SSL_CTX_set_read_ahead(context, 1);
  // The ciphers come first, since they may set the security level that our own key must meet.
  if (MaybeFailure failure = loadAlgorithms(options)) return failure;
  if (MaybeFailure failure = loadIdentity(options)) return failure;
  return loadChecks(options);
}

MaybeFailure TlsContext::loadAlgorithms(const TlsOptions& options) {
  SSL_CTX* const context = context_.get();
  SSL_CTX_set_min_proto_version(context, options.minVersion);
  SSL_CTX_set_max_proto_version(context, options.maxVersion);
  // OpenSSL takes an empty list, but calls it an error.
  if ((!options.tls13Ciphers.empty() && SSL_CTX_set_ciphersuites(context, options.tls13Ciphers.c_str()) != 1) ||
      (SSL_CTX_set_cipher_list(context, options.ciphers.c_str()) != 1 && !options.ciphers.empty())) {
    return takeTlsFailure("Node's tls.DEFAULT_CIPHERS (--tls-cipher-list) is unusable");
  }
  ERR_clear_error();
  if (!options.curves.empty() && SSL_CTX_set1_curves_list(context, options.curves.c_str()) != 1) {
    return takeTlsFailure("Node's tls.DEFAULT_ECDH_CURVE is unusable");
  }
  return std::nullopt;
}

MaybeFailure TlsContext::loadIdentity(const TlsOptions& options) {
  if (options.cert.empty()) return std::nullopt;
  SSL_CTX* const context = context_.get();
  const std::vector<Certificate> chain = readCertificates(options.cert);
  bool isUsable = !chain.empty() && SSL_CTX_use_certificate(context, chain[0].get()) == 1;
  for (size_t index = 1; isUsable && index < chain.size(); index++) {
    isUsable = SSL_CTX_add1_chain_cert(context, chain[index].get()) == 1;
  }
  if (!isUsable) return takeTlsFailure("tls.cert is not a usable PEM certificate");
  const PrivateKey key = readPrivateKey(options.key, options.passphrase);
  if (!key) return takeTlsFailure("tls.key is not a PEM private key, or needs another passphrase");
  if (SSL_CTX_use_PrivateKey(context, key.get()) == 1 && SSL_CTX_check_private_key(context) == 1) return std::nullopt;
  return takeTlsFailure("tls.key does not belong to tls.cert");
}

MaybeFailure TlsContext::loadChecks(const TlsOptions& options) {
  SSL_CTX* const context = context_.get();
  if (options.authorities) SSL_CTX_set1_cert_store(context, options.authorities->store.get());
  if (!options.pinnedCert.empty()) {
    pinned_ = std::make_shared<std::vector<Certificate>>(readCertificates(options.pinnedCert));
    if (pinned_->empty()) return takeTlsFailure("tls.pinnedCert is not a list of PEM certificates");
  }
  if (isServer_ && !options.requestCert) return std::nullopt;
  if (isServer_ && options.authorities) nameAuthorities(options.authorities->listed);
  SSL_CTX_set_verify(context, SSL_VERIFY_PEER | (verifiesPeer_ ? SSL_VERIFY_FAIL_IF_NO_PEER_CERT : 0), nullptr);
  SSL_CTX_set_cert_verify_callback(context, PeerCheck::judge, nullptr);
  return std::nullopt;
}

// Clients choose among their certificates by these names. A list too long for TLS would fail every handshake, while
// none at all lets a client show any.
void TlsContext::nameAuthorities(const std::vector<Certificate>& authorities) {
  constexpr size_t kMostNameBytes = 60'000;
  size_t size = 0;
  for (const Certificate& authority : authorities) {
    size += 2 + static_cast<size_t>(i2d_X509_NAME(X509_get_subject_name(authority.get()), nullptr));
  }
  if (size > kMostNameBytes) return;
  for (const Certificate& authority : authorities) {
    if (SSL_CTX_add_client_CA(context_.get(), authority.get()) != 1) throw std::bad_alloc();
  }
}

}  // namespace tagwire
