#include "net/tls-context.h"

#include <openssl/err.h>
#include <openssl/pem.h>

namespace tagwire {
namespace {

auto readerOf(const std::string& pem) {
  return std::unique_ptr<BIO, decltype(&BIO_free)>(BIO_new_mem_buf(pem.data(), static_cast<int>(pem.size())), BIO_free);
}

// Without a callback, OpenSSL would ask at the terminal.
int givePassphrase(char* into, int room, int /*writing*/, void* data) {
  const auto* passphrase = static_cast<const std::string*>(data);
  if (passphrase == nullptr || passphrase->size() > static_cast<size_t>(room)) return -1;
  return static_cast<int>(passphrase->copy(into, passphrase->size()));
}

// Empty if there is none, or if one is damaged.
std::vector<Certificate> readCertificates(const std::string& pem) {
  std::vector<Certificate> all;
  const auto reader = readerOf(pem);
  while (X509* next = PEM_read_bio_X509(reader.get(), nullptr, givePassphrase, nullptr)) {
    all.emplace_back(next, X509_free);
  }
  if (ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE) return {};
  if (!all.empty()) ERR_clear_error();
  return all;
}

}  // namespace

std::string takeTlsError() {
  const char* reason = ERR_reason_error_string(ERR_peek_error());
  ERR_clear_error();
  return reason != nullptr ? reason : "unknown TLS error";
}

std::shared_ptr<X509_STORE> TrustCache::storeOf(const std::string& pem) {
  constexpr size_t kLongList = 16;
  if (pem == pem_) return store_;
  const std::vector<Certificate> authorities = readCertificates(pem);
  if (authorities.empty()) return nullptr;
  std::shared_ptr<X509_STORE> store(X509_STORE_new(), X509_STORE_free);
  if (!store) throw std::bad_alloc();
  for (const Certificate& authority : authorities) X509_STORE_add_cert(store.get(), authority.get());
  if (authorities.size() >= kLongList) {
    pem_ = pem;
    store_ = store;
  }
  return store;
}

MaybeFailure TlsContext::load(const TlsOptions& options, TrustCache& trust) {
  const auto refuse = [](const std::string& what) { return Failure(code::kTls, what + ": " + takeTlsError()); };
  ERR_clear_error();
  isServer_ = options.isServer;
  context_.reset(SSL_CTX_new(TLS_method()));
  SSL_CTX* const context = context_.get();
  if (context == nullptr) return refuse("cannot set up TLS");
  SSL_CTX_set_min_proto_version(context, options.minVersion);
  SSL_CTX_set_max_proto_version(context, options.maxVersion);
  SSL_CTX_set_cipher_list(context, "ECDHE+AESGCM:ECDHE+CHACHA20");
  SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET);
  SSL_CTX_set_num_tickets(context, 0);
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_mode(context,
                   SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER | SSL_MODE_RELEASE_BUFFERS);
  SSL_CTX_set_read_ahead(context, 1);

  std::string problem;
  if (!options.cert.empty() && !loadIdentity(options, problem)) return refuse(problem);
  if (!options.ca.empty()) {
    const std::shared_ptr<X509_STORE> store = trust.storeOf(options.ca);
    if (!store) return refuse("tls.ca is not a list of PEM certificates");
    SSL_CTX_set1_cert_store(context, store.get());
  }
  if (!options.pinnedCert.empty()) {
    pinned_ = readCertificates(options.pinnedCert);
    if (pinned_.empty()) return refuse("tls.pinnedCert is not a list of PEM certificates");
    SSL_CTX_set_cert_verify_callback(context, checkPinned, this);
  }
  if (options.isServer && !options.requestCert) return std::nullopt;
  if (options.verifyPeer) {
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
  } else {
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, [](int /*passed*/, X509_STORE_CTX* /*chain*/) { return 1; });
  }
  return std::nullopt;
}

int TlsContext::checkPinned(X509_STORE_CTX* chain, void* self) {
  const X509* const shown = X509_STORE_CTX_get0_cert(chain);
  const auto isShown = [shown](const Certificate& pinned) { return X509_cmp(pinned.get(), shown) == 0; };
  if (std::ranges::any_of(static_cast<const TlsContext*>(self)->pinned_, isShown)) return 1;
  X509_STORE_CTX_set_error(chain, X509_V_ERR_APPLICATION_VERIFICATION);
  return 0;
}

bool TlsContext::loadIdentity(const TlsOptions& options, std::string& problem) {
  SSL_CTX* const context = context_.get();
  problem = "tls.cert is not a usable PEM certificate";
  const std::vector<Certificate> chain = readCertificates(options.cert);
  if (chain.empty() || SSL_CTX_use_certificate(context, chain[0].get()) != 1) return false;
  for (size_t index = 1; index < chain.size(); index++) {
    if (SSL_CTX_add1_chain_cert(context, chain[index].get()) != 1) return false;
  }
  problem = "tls.key is not a PEM private key, or needs another passphrase";
  std::string passphrase = options.passphrase;
  const std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)> key(
      PEM_read_bio_PrivateKey(readerOf(options.key).get(), nullptr, givePassphrase, &passphrase), EVP_PKEY_free);
  if (!key) return false;
  problem = "tls.key does not belong to tls.cert";
  return SSL_CTX_use_PrivateKey(context, key.get()) == 1 && SSL_CTX_check_private_key(context) == 1;
}

}  // namespace tagwire
