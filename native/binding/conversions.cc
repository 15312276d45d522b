#include "binding/conversions.h"

namespace tagwire {
namespace {

uint32_t number(Napi::Object from, const char* name) { return uint32Of(from.Get(name)); }
bool flag(Napi::Object from, const char* name) { return boolOf(from.Get(name)); }
std::string text(Napi::Object from, const char* name) { return from.Get(name).As<Napi::String>().Utf8Value(); }

Napi::Value copyOf(Napi::Env env, ByteView bytes) {
  auto copy = Napi::Buffer<uint8_t>::New(env, bytes.size());
  std::ranges::copy(bytes, copy.Data());
  return copy;
}

MaybeFailure readAuthorities(Napi::Value from, TrustCache& trust, TlsOptions& options) {
  if (from.IsFunction()) {
    options.authorities = authoritiesOfNode([from] { from.As<Napi::Function>().Call({}); });
    if (!options.authorities) return Failure(code::kTls, "node:tls did not give its authorities, so tls.ca is needed");
  } else if (!from.IsUndefined()) {
    const auto list = from.As<Napi::Array>();
    std::vector<std::string> pems(list.Length());
    for (uint32_t index = 0; index < pems.size(); index++) pems[index] = list.Get(index).As<Napi::String>().Utf8Value();
    options.authorities = trust.authoritiesOf(pems);
    if (!options.authorities) return takeTlsFailure("tls.ca is not a list of PEM certificates");
  }
  return std::nullopt;
}

MaybeFailure readTls(Napi::Object from, TrustCache& trust, Settings& settings) {
  TlsOptions options;
  options.isServer = flag(from, "isServer");
  options.carriesIchannel = settings.framing.kind == FramingKind::Ichannel;
  options.key = text(from, "key");
  options.passphrase = text(from, "passphrase");
  options.cert = text(from, "cert");
  options.pinnedCert = text(from, "pinnedCert");
  options.requestCert = flag(from, "requestCert");
  options.verifyPeer = flag(from, "verifyPeer");
  options.minVersion = static_cast<int>(number(from, "minVersion"));
  options.maxVersion = static_cast<int>(number(from, "maxVersion"));
  options.ciphers = text(from, "ciphers");
  options.tls13Ciphers = text(from, "tls13Ciphers");
  options.curves = text(from, "curves");
  if (MaybeFailure failure = readAuthorities(from.Get("ca"), trust, options)) return failure;
  auto context = std::make_shared<TlsContext>();
  MaybeFailure failure = context->load(options);
  settings.tls = std::move(context);
  settings.serverName = text(from, "serverName");
  return failure;
}

}  // namespace

Framing readFraming(Napi::Object from) {
  const ByteView delimiter = bytesOf(from.Env(), from.Get("delimiter"));
  return {static_cast<FramingKind>(number(from, "kind")),
          static_cast<uint8_t>(number(from, "lengthBytes")),
          flag(from, "isLittleEndian"),
          number(from, "offset"),
          from.Get("adjustment").As<Napi::Number>().Int32Value(),
          {delimiter.begin(), delimiter.end()}};
}

MaybeFailure readSettings(Napi::Object from, const Codecs& codecs, TrustCache& trust, Settings& settings) {
  settings.framing = readFraming(from.Get("framing").As<Napi::Object>());
  if (!from.Get("receivePlan").IsUndefined()) settings.receivePlan = codecs.plan(number(from, "receivePlan"));
  if (!from.Get("userVersion").IsUndefined()) settings.userVersion = number(from, "userVersion");
  if (!from.Get("announcedPort").IsUndefined()) settings.announcedPort = number(from, "announcedPort");
  settings.maxFrameBytes = number(from, "maxFrameBytes");
  settings.maxSentBytes = number(from, "maxSentBytes");
  settings.highWaterMark = number(from, "highWaterMark");
  settings.maxQueuedBytes = number(from, "maxQueuedBytes");
  settings.closeTimeoutMs = number(from, "closeTimeoutMs");
  settings.idleTimeoutMs = number(from, "idleTimeoutMs");
  settings.keepAliveMs = number(from, "keepAliveMs");
  settings.countUnsent = flag(from, "countUnsent");
  const Napi::Value tls = from.Get("tls");
  return tls.IsUndefined() ? std::nullopt : readTls(tls.As<Napi::Object>(), trust, settings);
}

MaybeFailure readAddress(Napi::Object from, Address& address) {
  const bool isPath = !from.Get("path").IsUndefined();
  const std::optional<Address> found =
      isPath ? Address::ofPath(text(from, "path")) : Address::ofHost(text(from, "host"), number(from, "port"));
  if (!found) {
    return Failure(code::kInvalidArgument, isPath ? "the path is too long for a Unix socket" : "not an IP address");
  }
  address = *found;
  address.isPackets = isPath && flag(from, "isPackets");
  return std::nullopt;
}

Napi::Value describeFailure(Napi::Env env, const Failure* failure) {
  if (failure == nullptr) return env.Undefined();
  Napi::Object result = Napi::Object::New(env);
  result.Set("code", std::string(failure->code));
  result.Set("message", failure->message);
  result.Set("errno", -failure->systemError);
  if (!failure->nodeCode.empty()) result.Set("nodeCode", failure->nodeCode);
  if (failure->fault) result.Set("fault", Codecs::describe(env, *failure->fault));
  if (failure->headerOffset) result.Set("headerOffset", static_cast<double>(*failure->headerOffset));
  if (failure->fault || failure->headerOffset) result.Set("payload", copyOf(env, failure->payload.view()));
  return result;
}

Napi::Object describeOpened(Napi::Env env, const Event& event) {
  const Connection& connection = *event.connection;
  Napi::Object result = Napi::Object::New(env);
  if (connection.peer().isTcp()) {
    result.Set("remoteAddress", connection.peer().host());
    result.Set("remotePort", connection.peer().port());
    result.Set("localPort", connection.localPort());
  }
  if (connection.announcedPort() != 0) result.Set("announcedPort", connection.announcedPort());
  if (const std::optional<uint32_t> version = connection.peerUserVersion()) result.Set("userVersion", *version);
  if (connection.peerOffersExtension()) result.Set("offersExtension", true);
  if (!event.batch.tape.blobs.empty()) result.Set("certificate", copyOf(env, event.batch.tape.blobs.view()));
  return result;
}

Napi::Object describeCounters(Napi::Env env, JsConnection& socket) {
  Napi::Object result = Napi::Object::New(env);
  result.Set("bytesSent", static_cast<double>(socket.connection->queue().writtenBytes()));
  result.Set("bytesReceived", static_cast<double>(socket.connection->receivedBytes()));
  result.Set("messagesSent", static_cast<double>(socket.outbox.messageCount()));
  return result;
}

}  // namespace tagwire
