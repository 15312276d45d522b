#include "net/tls-authorities.h"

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

// False if it stopped at a damaged entry. A TRUSTED CERTIFICATE keeps the uses that it is trusted or rejected for.
bool appendCertificates(const std::string& pem, std::vector<Certificate>& all) {
  const auto reader = readerOf(pem);
  while (X509* next = PEM_read_bio_X509_AUX(reader.get(), nullptr, givePassphrase, nullptr)) {
    all.emplace_back(next, X509_free);
  }
  return ERR_GET_REASON(ERR_peek_last_error()) == PEM_R_NO_START_LINE;
}

// Holds the last context that anyone makes on its thread while it lives. Node has no call that tells all that it
// trusts, and Node-API cannot look inside a SecureContext, but OpenSSL announces each new context to whoever has
// reserved a slot of extra data in them.
class ContextCatcher {
 public:
  ContextCatcher() : outer_(current()) {
    static const Slot slot;
    current() = this;
  }
  ContextCatcher(const ContextCatcher&) = delete;
  ContextCatcher& operator=(const ContextCatcher&) = delete;
  ~ContextCatcher() { current() = outer_; }

  SSL_CTX* caught() const { return caught_.get(); }

 private:
  // The addon is unloaded with the last worker that used it, and OpenSSL must not call into it afterwards.
  struct Slot {
    Slot() = default;
    Slot(const Slot&) = delete;
    Slot& operator=(const Slot&) = delete;
    ~Slot() { CRYPTO_free_ex_index(CRYPTO_EX_INDEX_SSL_CTX, index); }

    const int index = CRYPTO_get_ex_new_index(CRYPTO_EX_INDEX_SSL_CTX, 0, nullptr, onContext, nullptr, nullptr);
  };

  static ContextCatcher*& current() {
    thread_local ContextCatcher* catcher = nullptr;
    return catcher;
  }

  static void onContext(void* made, void* /*data*/, CRYPTO_EX_DATA* /*slots*/, int /*index*/, long /*number*/,
                        void* /*pointer*/) {
    auto* const context = static_cast<SSL_CTX*>(made);
    if (current() != nullptr && SSL_CTX_up_ref(context) == 1) current()->caught_.reset(context);
  }

  ContextCatcher* const outer_;
  std::unique_ptr<SSL_CTX, decltype(&SSL_CTX_free)> caught_{nullptr, SSL_CTX_free};
};

}  // namespace

std::vector<Certificate> readCertificates(const std::string& pem) {
  std::vector<Certificate> all;
  if (!appendCertificates(pem, all)) return {};
  if (!all.empty()) ERR_clear_error();
  return all;
}

PrivateKey readPrivateKey(const std::string& pem, std::string passphrase) {
  return {PEM_read_bio_PrivateKey(readerOf(pem).get(), nullptr, givePassphrase, &passphrase), EVP_PKEY_free};
}

std::shared_ptr<const Authorities> authoritiesOfNode(const std::function<void()>& makeContext) {
  ContextCatcher catcher;
  makeContext();
  X509_STORE* const store = catcher.caught() == nullptr ? nullptr : SSL_CTX_get_cert_store(catcher.caught());
  if (store == nullptr || X509_STORE_up_ref(store) != 1) return nullptr;
  return std::make_shared<Authorities>(Authorities{{store, X509_STORE_free}, {}});
}

std::shared_ptr<const Authorities> TrustCache::authoritiesOf(const std::vector<std::string>& pems) {
  constexpr size_t kLongList = 16;
  if (pems == pems_) return authorities_;
  ERR_clear_error();
  auto authorities = std::make_shared<Authorities>();
  for (const std::string& pem : pems) appendCertificates(pem, authorities->listed);
  if (authorities->listed.empty()) return nullptr;
  ERR_clear_error();
  authorities->store.reset(X509_STORE_new(), X509_STORE_free);
  if (!authorities->store) throw std::bad_alloc();
  for (const Certificate& each : authorities->listed) X509_STORE_add_cert(authorities->store.get(), each.get());
  if (authorities->listed.size() >= kLongList) {
    pems_ = pems;
    authorities_ = authorities;
  }
  return authorities;
}

}  // namespace tagwire
