#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "codec/fault.h"
#include "codec/run.h"

namespace tagwire {

namespace code {
inline constexpr std::string_view kAcceptFailed = "ERR_ACCEPT_FAILED";
inline constexpr std::string_view kCloseTimeout = "ERR_CLOSE_TIMEOUT";
inline constexpr std::string_view kConnectFailed = "ERR_CONNECT_FAILED";
inline constexpr std::string_view kConnectionLost = "ERR_CONNECTION_LOST";
inline constexpr std::string_view kFrameTooLarge = "ERR_FRAME_TOO_LARGE";
inline constexpr std::string_view kIdleTimeout = "ERR_IDLE_TIMEOUT";
inline constexpr std::string_view kInvalidArgument = "ERR_INVALID_ARGUMENT";
inline constexpr std::string_view kIoThreads = "ERR_IO_THREADS";
inline constexpr std::string_view kListenFailed = "ERR_LISTEN_FAILED";
inline constexpr std::string_view kOutOfMemory = "ERR_OUT_OF_MEMORY";
inline constexpr std::string_view kProtocol = "ERR_PROTOCOL";
inline constexpr std::string_view kTls = "ERR_TLS";
inline constexpr std::string_view kTooManyConnections = "ERR_TOO_MANY_CONNECTIONS";
inline constexpr std::string_view kTruncatedFrame = "ERR_TRUNCATED_FRAME";
}  // namespace code

// Why a connection or a listener failed.
struct Failure {
  Failure(std::string_view code, std::string message, int systemError = 0)
      : code(code), message(std::move(message)), systemError(systemError) {}

  std::string_view code;
  // With a `systemError`, the name of the system call.
  std::string message;
  // An errno value, or 0.
  int systemError;
  // For TLS: the code that node:tls gives the same failure, if any.
  std::string nodeCode;
  // For a frame that did not unpack: what was wrong, and its payload.
  std::optional<Fault> fault;
  Bytes payload;
  // For a frame that the framing refused: `payload` is its first bytes, and this the one at fault.
  std::optional<size_t> headerOffset;
};

using MaybeFailure = std::optional<Failure>;

}  // namespace tagwire
