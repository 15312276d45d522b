#include "net/tls-stream.h"

#include <openssl/err.h>
#include <openssl/x509v3.h>

#include <cerrno>

#include "net/system.h"

namespace tagwire {

TlsStream::TlsStream(int fd, const TlsContext& context, const std::string& serverName)
    : Stream(fd), ssl_(SSL_new(context.get()), SSL_free) {
  if (!ssl_ || SSL_set_fd(ssl_.get(), fd) != 1) throw std::bad_alloc();
  (context.isServer() ? SSL_set_accept_state : SSL_set_connect_state)(ssl_.get());
  isSetUp_ = context.isServer() || expectServer(serverName);
}

bool TlsStream::expectServer(const std::string& name) {
  X509_VERIFY_PARAM* const checks = SSL_get0_param(ssl_.get());
  if (Address::ofHost(name, 0))
    return X509_VERIFY_PARAM_set1_ip_asc(checks, name.substr(0, name.find('%')).c_str()) == 1;
  X509_VERIFY_PARAM_set_hostflags(checks, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS);
  // An empty name would turn the check off, and one that starts with a dot would match any name below it.
  return !name.empty() && name[0] != '.' && X509_VERIFY_PARAM_set1_host(checks, name.data(), name.size()) == 1 &&
         SSL_set_tlsext_host_name(ssl_.get(), name.c_str()) == 1;
}

Stream::Status TlsStream::handshake() {
  ERR_clear_error();
  if (!isSetUp_) return fail(code::kTls, "the server's name cannot be checked against a certificate");
  const Status status = statusOf(SSL_do_handshake(ssl_.get()), "TLS handshake");
  return status == Status::Ended ? fail(code::kTls, "TLS handshake: the peer closed the connection") : status;
}

Stream::Status TlsStream::read(std::span<uint8_t> into, size_t& moved) {
  ERR_clear_error();
  moved = 0;
  Status status = last_;
  while (status == Status::Done && moved < into.size()) {
    size_t size = 0;
    status = statusOf(SSL_read_ex(ssl_.get(), into.data() + moved, into.size() - moved, &size), "read");
    moved += size;
  }
  unread_ = status != Status::WantsRead && status != Status::WantsWrite;
  if (unread_) last_ = status;
  return moved > 0 ? Status::Done : status;
}

Stream::Status TlsStream::write(std::span<iovec> pieces, size_t& moved) {
  ERR_clear_error();
  moved = 0;
  const Status status = statusOf(SSL_write_ex(ssl_.get(), pieces[0].iov_base, pieces[0].iov_len, &moved), "write");
  return status == Status::Ended ? fail(code::kConnectionLost, "write", EPIPE) : status;
}

Stream::Status TlsStream::endWriting() {
  ERR_clear_error();
  const int result = SSL_shutdown(ssl_.get());
  if (result < 0 && SSL_get_error(ssl_.get(), result) == SSL_ERROR_WANT_WRITE) return Status::WantsWrite;
  return Stream::endWriting();
}

// A record's header does not count as pending once it is whole, but OpenSSL then says that it reads a body.
bool TlsStream::holdsBytes() const {
  return hasBuffered() || SSL_has_pending(ssl_.get()) == 1 || std::string_view(SSL_rstate_string(ssl_.get())) == "RB";
}

bool TlsStream::hasRead() const { return BIO_number_read(SSL_get_rbio(ssl_.get())) > 0; }

bool TlsStream::hasWritten() const { return BIO_number_written(SSL_get_wbio(ssl_.get())) > 0; }

Bytes TlsStream::peerCertificate() const {
  Bytes der;
  X509* const certificate = SSL_get0_peer_certificate(ssl_.get());
  const int size = certificate == nullptr ? 0 : i2d_X509(certificate, nullptr);
  if (size <= 0) return der;
  uint8_t* out = der.room(static_cast<size_t>(size));
  der.commit(static_cast<size_t>(std::max(0, i2d_X509(certificate, &out))));
  return der;
}

Stream::Status TlsStream::statusOf(int result, const char* action) {
  const int systemError = errno;
  switch (SSL_get_error(ssl_.get(), result)) {
    case SSL_ERROR_NONE:
      return Status::Done;
    case SSL_ERROR_WANT_READ:
      return Status::WantsRead;
    case SSL_ERROR_WANT_WRITE:
      return Status::WantsWrite;
    case SSL_ERROR_ZERO_RETURN:
      return Status::Ended;
    case SSL_ERROR_SYSCALL:
      return fail(code::kConnectionLost, action, systemError != 0 ? systemError : ECONNRESET);
    default:
      break;
  }
  const int reason = ERR_GET_REASON(ERR_peek_error());
  // An end of stream with no close_notify could be a truncation, unless we asked for it.
  const bool weEnded = (SSL_get_shutdown(ssl_.get()) & SSL_SENT_SHUTDOWN) != 0;
  if (reason == SSL_R_UNEXPECTED_EOF_WHILE_READING && weEnded) return Status::Ended;
  std::string message = std::string(action) + ": " + takeTlsError();
  if (reason == SSL_R_CERTIFICATE_VERIFY_FAILED) {
    const long verdict = SSL_get_verify_result(ssl_.get());
    const bool isUnpinned = verdict == X509_V_ERR_APPLICATION_VERIFICATION;
    message.append(": ").append(isUnpinned ? "it is not tls.pinnedCert" : X509_verify_cert_error_string(verdict));
  }
  return fail(code::kTls, std::move(message));
}

}  // namespace tagwire
