#pragma once

#include "net/bye-watch.h"
#include "net/stream.h"
#include "net/tls-context.h"
#include "net/tls-peer-check.h"

namespace tagwire {

// TLS over a socket. It belongs to the I/O thread of its connection.
class TlsStream final : public Stream {
 public:
  // A client checks the server's certificate against `serverName`, a host name or a numeric address.
  TlsStream(int fd, const TlsContext& context, const std::string& serverName);

  Status handshake() override;
  Status read(std::span<uint8_t> into, size_t& moved) override;
  Status write(std::span<iovec> pieces, size_t& moved) override;
  Status endWriting() override;
  bool hasBuffered() const override { return unread_; }
  bool holdsBytes() const override;
  bool hasRead() const override;
  bool hasWritten() const override;
  Bytes peerCertificate() const override;

 private:
  bool announceServer(const std::string& name);
  bool holdsPartOfRecord() const;
  uint64_t rawBytesRead() const;
  Status judgeEnd();
  Status statusOf(int result, const char* action);

  std::unique_ptr<SSL, decltype(&SSL_free)> ssl_;
  PeerCheck peerCheck_;
  const bool carriesIchannel_;
  const bool needsCertificate_;
  ByeWatch incoming_;
  ByeWatch outgoing_;
  bool isSetUp_ = false;
  bool weEnded_ = false;
  // False once a read has found that OpenSSL needs more from the socket.
  bool unread_ = true;
  // Ended or Failed, once reading has met either.
  Status last_ = Status::Done;
};

}  // namespace tagwire
