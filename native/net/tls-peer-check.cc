#include "net/tls-peer-check.h"

#include <openssl/x509v3.h>

#include <algorithm>
#include <array>

#include "net/system.h"
#include "net/tls-names.h"

namespace tagwire {
namespace {

constexpr int kNotPinned = X509_V_ERR_APPLICATION_VERIFICATION;

// Those that node:tls has a name for, less the ones that take a revocation list.
constexpr auto kNodeCodes = std::to_array<std::pair<int, std::string_view>>({
    {X509_V_ERR_CERT_CHAIN_TOO_LONG, "CERT_CHAIN_TOO_LONG"},
    {X509_V_ERR_CERT_HAS_EXPIRED, "CERT_HAS_EXPIRED"},
    {X509_V_ERR_CERT_NOT_YET_VALID, "CERT_NOT_YET_VALID"},
    {X509_V_ERR_CERT_REJECTED, "CERT_REJECTED"},
    {X509_V_ERR_CERT_SIGNATURE_FAILURE, "CERT_SIGNATURE_FAILURE"},
    {X509_V_ERR_CERT_UNTRUSTED, "CERT_UNTRUSTED"},
    {X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT, "DEPTH_ZERO_SELF_SIGNED_CERT"},
    {X509_V_ERR_ERROR_IN_CERT_NOT_AFTER_FIELD, "ERROR_IN_CERT_NOT_AFTER_FIELD"},
    {X509_V_ERR_ERROR_IN_CERT_NOT_BEFORE_FIELD, "ERROR_IN_CERT_NOT_BEFORE_FIELD"},
    {X509_V_ERR_HOSTNAME_MISMATCH, "ERR_TLS_CERT_ALTNAME_INVALID"},
    {X509_V_ERR_INVALID_CA, "INVALID_CA"},
    {X509_V_ERR_INVALID_PURPOSE, "INVALID_PURPOSE"},
    {X509_V_ERR_IP_ADDRESS_MISMATCH, "ERR_TLS_CERT_ALTNAME_INVALID"},
    {X509_V_ERR_OUT_OF_MEM, "OUT_OF_MEM"},
    {X509_V_ERR_PATH_LENGTH_EXCEEDED, "PATH_LENGTH_EXCEEDED"},
    {X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN, "SELF_SIGNED_CERT_IN_CHAIN"},
    {X509_V_ERR_UNABLE_TO_DECODE_ISSUER_PUBLIC_KEY, "UNABLE_TO_DECODE_ISSUER_PUBLIC_KEY"},
    {X509_V_ERR_UNABLE_TO_DECRYPT_CERT_SIGNATURE, "UNABLE_TO_DECRYPT_CERT_SIGNATURE"},
    {X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT, "UNABLE_TO_GET_ISSUER_CERT"},
    {X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY, "UNABLE_TO_GET_ISSUER_CERT_LOCALLY"},
    {X509_V_ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE, "UNABLE_TO_VERIFY_LEAF_SIGNATURE"},
    {kNotPinned, "CERT_REJECTED"},
});

}  // namespace

PeerCheck::PeerCheck(SSL* ssl, const TlsContext& context, std::string serverName)
    : pinned_(context.pinned()),
      verifies_(context.verifiesPeer()),
      isServer_(context.isServer()),
      serverName_(std::move(serverName)) {
  if (ssl == nullptr || SSL_set_app_data(ssl, this) != 1) throw std::bad_alloc();
}

PeerCheck& PeerCheck::of(X509_STORE_CTX* chain) {
  const auto* ssl = static_cast<SSL*>(X509_STORE_CTX_get_ex_data(chain, SSL_get_ex_data_X509_STORE_CTX_idx()));
  return *static_cast<PeerCheck*>(SSL_get_app_data(ssl));
}

int PeerCheck::judge(X509_STORE_CTX* chain, void* /*unused*/) noexcept {
  PeerCheck& check = of(chain);
  X509* const shown = X509_STORE_CTX_get0_cert(chain);
  try {
    if (check.pinned_) {
      check.checkPin(shown);
    } else if (check.verifies_) {
      check.checkChain(chain);
      if (!check.hasRefused() && !check.isServer_) check.checkName(shown);
    }
  } catch (const std::bad_alloc&) {
    check.note(X509_V_ERR_OUT_OF_MEM);
  }
  // This chooses the alert that the peer gets.
  X509_STORE_CTX_set_error(chain, check.firstFault_);
  return check.hasRefused() ? 0 : 1;
}

void PeerCheck::note(int fault) {
  lastFault_ = fault == X509_V_OK ? X509_V_ERR_UNSPECIFIED : fault;
  if (firstFault_ == X509_V_OK) firstFault_ = lastFault_;
}

void PeerCheck::checkPin(const X509* shown) {
  const auto isShown = [shown](const Certificate& pinned) { return X509_cmp(pinned.get(), shown) == 0; };
  if (std::ranges::none_of(*pinned_, isShown)) note(kNotPinned);
}

// It goes on after a fault, since node:tls names the last one.
void PeerCheck::checkChain(X509_STORE_CTX* chain) {
  X509_STORE_CTX_set_verify_cb(chain, [](int passed, X509_STORE_CTX* checked) {
    if (passed == 0) of(checked).note(X509_STORE_CTX_get_error(checked));
    return 1;
  });
  if (X509_verify_cert(chain) != 1) note(X509_STORE_CTX_get_error(chain));
}

void PeerCheck::checkName(X509* shown) {
  if (Address::ofHost(serverName_, 0)) {
    const std::string withoutZone = serverName_.substr(0, serverName_.find('%'));
    if (X509_check_ip_asc(shown, withoutZone.c_str(), 0) != 1) note(X509_V_ERR_IP_ADDRESS_MISMATCH);
  } else if (!certifiesHost(shown, serverName_)) {
    note(X509_V_ERR_HOSTNAME_MISMATCH);
  }
}

std::string PeerCheck::reason() const {
  if (lastFault_ == kNotPinned) return "it is not tls.pinnedCert";
  std::string words = X509_verify_cert_error_string(firstFault_);
  if (lastFault_ != firstFault_) words.append("; ").append(X509_verify_cert_error_string(lastFault_));
  return words;
}

std::string_view PeerCheck::nodeCode() const {
  for (const auto& [fault, name] : kNodeCodes) {
    if (fault == lastFault_) return name;
  }
  return "UNSPECIFIED";
}

}  // namespace tagwire
