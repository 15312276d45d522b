#include "net/tls-stream.h"

#include <openssl/err.h>

#include <cerrno>

#include "net/system.h"

namespace tagwire {

TlsStream::TlsStream(int fd, const TlsContext& context, const std::string& serverName)
    : Stream(fd),
      ssl_(SSL_new(context.get()), SSL_free),
      peerCheck_(ssl_.get(), context, serverName),
      carriesIchannel_(context.carriesIchannel()),
      needsCertificate_(!context.isServer() && (context.verifiesPeer() || context.pinned())) {
  if (SSL_set_fd(ssl_.get(), fd) != 1) throw std::bad_alloc();
  (context.isServer() ? SSL_set_accept_state : SSL_set_connect_state)(ssl_.get());
  isSetUp_ = context.isServer() || announceServer(serverName);
}

// False for what is neither an address nor a name. SNI takes no address.
bool TlsStream::announceServer(const std::string& name) {
  if (name.empty() || name[0] == '.' || name.find('\0') != std::string::npos) return false;
  return Address::ofHost(name, 0) || SSL_set_tlsext_host_name(ssl_.get(), name.c_str()) == 1;
}

Stream::Status TlsStream::handshake() {
  ERR_clear_error();
  if (!isSetUp_) return fail(code::kTls, "the server's name cannot be checked against a certificate");
  const Status status = statusOf(SSL_do_handshake(ssl_.get()), "TLS handshake");
  // With an anonymous cipher, which Node's list may allow, there is no certificate for the peer check to refuse.
  if (status == Status::Done && needsCertificate_ && SSL_get0_peer_certificate(ssl_.get()) == nullptr) {
    Failure failure(code::kTls, "TLS handshake: the server showed no certificate");
    failure.nodeCode = "UNABLE_TO_GET_ISSUER_CERT";
    return fail(std::move(failure));
  }
  // judgeEnd() decides instead. OpenSSL's own verdict would also stop the replies that are still owed.
  if (status == Status::Done && carriesIchannel_) SSL_set_options(ssl_.get(), SSL_OP_IGNORE_UNEXPECTED_EOF);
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
  if (carriesIchannel_) {
    incoming_.pass(into.first(moved));
    if (status == Status::Ended && last_ == Status::Done) status = judgeEnd();
  }
  unread_ = status != Status::WantsRead && status != Status::WantsWrite;
  if (unread_) last_ = status;
  return moved > 0 ? Status::Done : status;
}

// The C implementation of ichannel never sends close_notify. A BYE shows as well that the end is no truncation, and
// the receiver sees whether it falls inside a frame.
Stream::Status TlsStream::judgeEnd() {
  const bool wasNotified = BIO_eof(SSL_get_rbio(ssl_.get())) == 0;
  if (wasNotified) return Status::Ended;
  const bool isCut = holdsPartOfRecord();
  if (!isCut && (weEnded_ || incoming_.hasSeenBye() || outgoing_.hasSeenBye())) return Status::Ended;
  Failure failure(code::kTls, "read: unexpected eof while reading, ");
  failure.message += isCut ? "inside a TLS record" : "with neither close_notify nor BYE";
  failure.nodeCode = "ERR_SSL_UNEXPECTED_EOF_WHILE_READING";
  return fail(std::move(failure));
}

// While a message such as a session ticket is half read, OpenSSL reads the rest before it writes. It may take what
// follows too, which polling would then not show.
Stream::Status TlsStream::write(std::span<iovec> pieces, size_t& moved) {
  ERR_clear_error();
  moved = 0;
  const uint64_t readBefore = rawBytesRead();
  const Status status = statusOf(SSL_write_ex(ssl_.get(), pieces[0].iov_base, pieces[0].iov_len, &moved), "write");
  if (rawBytesRead() != readBefore) unread_ = true;
  if (carriesIchannel_) outgoing_.pass({static_cast<const uint8_t*>(pieces[0].iov_base), moved});
  return status == Status::Ended ? fail(code::kConnectionLost, "write", EPIPE) : status;
}

Stream::Status TlsStream::endWriting() {
  ERR_clear_error();
  // As with a write, but here OpenSSL would refuse rather than wait.
  if (last_ == Status::Done && SSL_in_init(ssl_.get()) == 1) {
    const uint64_t readBefore = rawBytesRead();
    const Status status = statusOf(SSL_do_handshake(ssl_.get()), "write");
    if (rawBytesRead() != readBefore) unread_ = true;
    if (status != Status::Done && status != Status::Ended) return status;
  }
  const int result = SSL_shutdown(ssl_.get());
  weEnded_ = (SSL_get_shutdown(ssl_.get()) & SSL_SENT_SHUTDOWN) != 0;
  if (result < 0 && SSL_get_error(ssl_.get(), result) == SSL_ERROR_WANT_WRITE) return Status::WantsWrite;
  return Stream::endWriting();
}

bool TlsStream::holdsBytes() const { return hasBuffered() || holdsPartOfRecord(); }

// A record's header does not count as pending once it is whole, but OpenSSL then says that it reads a body.
bool TlsStream::holdsPartOfRecord() const {
  return SSL_has_pending(ssl_.get()) == 1 || std::string_view(SSL_rstate_string(ssl_.get())) == "RB";
}

uint64_t TlsStream::rawBytesRead() const { return BIO_number_read(SSL_get_rbio(ssl_.get())); }

bool TlsStream::hasRead() const { return rawBytesRead() > 0; }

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
  // An end of stream with no close_notify could be a truncation, unless we asked for it.
  if (weEnded_ && ERR_GET_REASON(ERR_peek_error()) == SSL_R_UNEXPECTED_EOF_WHILE_READING) return Status::Ended;
  Failure failure = takeTlsFailure(action);
  if (peerCheck_.hasRefused()) {
    failure.message = std::string(action) + ": certificate verify failed: " + peerCheck_.reason();
    failure.nodeCode = peerCheck_.nodeCode();
  }
  return fail(std::move(failure));
}

}  // namespace tagwire
