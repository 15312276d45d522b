#include "binding/explain.h"

#include "codec/iop-explain.h"
#include "codec/ivy-explain.h"
#include "codec/protobuf-explain.h"

namespace tagwire {
namespace {

Napi::Object toObject(Napi::Env env, const Row& row, ByteView input) {
  const auto offsetOf = [&](ByteView part) { return static_cast<double>(part.data() - input.data()); };
  Napi::Object result = Napi::Object::New(env);
  result.Set("offset", offsetOf(row.bytes));
  result.Set("size", static_cast<double>(row.bytes.size()));
  result.Set("contentOffset", row.content.empty() ? 0 : offsetOf(row.content));
  result.Set("contentSize", static_cast<double>(row.content.size()));
  result.Set("tag", row.tag);
  result.Set("wire", std::string(row.wire));
  result.Set("path", row.path);
  result.Set("type", std::string(row.type));
  result.Set("form", static_cast<int32_t>(row.form));
  result.Set("value", row.value);
  result.Set("real", row.real);
  return result;
}

Napi::Array toArray(Napi::Env env, const auto& rows, ByteView input) {
  Napi::Array result = Napi::Array::New(env, rows.size());
  for (uint32_t index = 0; index < rows.size(); index++) {
    const Napi::HandleScope scope(env);
    result.Set(index, toObject(env, rows[index], input));
  }
  return result;
}

}  // namespace

void Explainers::exportTo(const ExportTarget& target) {
  Exports<Explainers> functions(target, *this);
  functions.add<&Explainers::explain>("explain");
  functions.add<&Explainers::findMalformed>("findMalformed");
}

// Takes a plan, the input, whether to use the plan's type, the last offset to explain, and the most rows.
Napi::Value Explainers::explain(const Napi::CallbackInfo& info) {
  const Plan& plan = *codecs_.plan(sizeOf(info[0]));
  Explanation explanation(bytesOf(info.Env(), info[1]), sizeOf(info[3]), sizeOf(info[4]));
  if (plan.format == Format::Iop) {
    iop::explain(plan, boolOf(info[2]), explanation);
  } else if (plan.format == Format::Protobuf) {
    protobuf::explain(plan, explanation);
  } else {
    ivy::explain(plan, explanation);
  }
  Napi::Object result = Napi::Object::New(info.Env());
  result.Set("first", toArray(info.Env(), explanation.first, explanation.input));
  result.Set("omitted", static_cast<double>(explanation.omitted));
  result.Set("last", toArray(info.Env(), explanation.last, explanation.input));
  return result;
}

// Takes a plan and the input. Gives the fault, or undefined if the input is a run of whole IOP fields.
Napi::Value Explainers::findMalformed(const Napi::CallbackInfo& info) {
  Fault fault;
  if (iop::isWellFormed(*codecs_.plan(sizeOf(info[0])), bytesOf(info.Env(), info[1]), fault)) {
    return info.Env().Undefined();
  }
  return Codecs::describe(info.Env(), fault);
}

}  // namespace tagwire
