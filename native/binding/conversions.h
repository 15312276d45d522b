// Settings from JS and reports to it. None of this runs for each message. src/net/native.ts has the shapes.
#pragma once

#include "binding/codecs.h"
#include "net/event-queue.h"
#include "net/settings.h"

namespace tagwire {

Framing readFraming(Napi::Object from);

// Both return a failure for what JS could not check.
MaybeFailure readSettings(Napi::Object from, const Codecs& codecs, TrustCache& trust, Settings& settings);
MaybeFailure readAddress(Napi::Object from, Address& address);

// Undefined for null.
Napi::Value describeFailure(Napi::Env env, const Failure* failure);
Napi::Object describeOpened(Napi::Env env, const Event& event);
Napi::Object describeCounters(Napi::Env env, JsConnection& socket);

}  // namespace tagwire
