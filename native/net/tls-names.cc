#include "net/tls-names.h"

#include <openssl/x509v3.h>

#include <algorithm>
#include <memory>
#include <string>
#include <vector>

namespace tagwire {
namespace {

constexpr size_t kNowhere = std::string_view::npos;

std::string lowered(std::string_view name) {
  std::string lower(name);
  for (char& letter : lower) {
    if (letter >= 'A' && letter <= 'Z') letter += 'a' - 'A';
  }
  return lower;
}

bool isWellFormed(std::string_view pattern) {
  const auto isVisible = [](unsigned char letter) { return letter > ' ' && letter < 0x80; };
  return !pattern.empty() && !pattern.starts_with('.') && !pattern.ends_with('.') && pattern.find("..") == kNowhere &&
         std::ranges::all_of(pattern, isVisible);
}

// Both are in lower case. One star may stand for any part of the first label, if two more labels follow.
bool matches(std::string_view pattern, std::string_view host) {
  if (pattern.ends_with('.')) pattern.remove_suffix(1);
  if (!isWellFormed(pattern)) return false;
  const std::string_view label = pattern.substr(0, pattern.find('.'));
  const size_t star = label.find('*');
  if (star == kNowhere || label.find("xn--") != kNowhere) return pattern == host;
  if (star != label.rfind('*') || std::ranges::count(pattern, '.') < 2) return false;
  const std::string_view hostLabel = host.substr(0, host.find('.'));
  return host.substr(hostLabel.size()) == pattern.substr(label.size()) && hostLabel.size() + 1 >= label.size() &&
         hostLabel.starts_with(label.substr(0, star)) && hostLabel.ends_with(label.substr(star + 1));
}

std::string textOf(const unsigned char* bytes, int size) {
  return size > 0 ? lowered({reinterpret_cast<const char*>(bytes), static_cast<size_t>(size)}) : "";
}

std::vector<std::string> dnsNamesOf(X509* certificate) {
  const std::unique_ptr<GENERAL_NAMES, decltype(&GENERAL_NAMES_free)> all(
      static_cast<GENERAL_NAMES*>(X509_get_ext_d2i(certificate, NID_subject_alt_name, nullptr, nullptr)),
      GENERAL_NAMES_free);
  std::vector<std::string> names;
  for (int index = 0; index < sk_GENERAL_NAME_num(all.get()); index++) {
    int type = 0;
    const auto* value =
        static_cast<ASN1_STRING*>(GENERAL_NAME_get0_value(sk_GENERAL_NAME_value(all.get(), index), &type));
    if (type == GEN_DNS) names.push_back(textOf(ASN1_STRING_get0_data(value), ASN1_STRING_length(value)));
  }
  return names;
}

std::vector<std::string> commonNamesOf(X509* certificate) {
  const X509_NAME* const subject = X509_get_subject_name(certificate);
  const auto after = [subject](int index) { return X509_NAME_get_index_by_NID(subject, NID_commonName, index); };
  const auto release = [](unsigned char* bytes) { OPENSSL_free(bytes); };
  std::vector<std::string> names;
  for (int index = after(-1); index >= 0; index = after(index)) {
    unsigned char* bytes = nullptr;
    const int size = ASN1_STRING_to_UTF8(&bytes, X509_NAME_ENTRY_get_data(X509_NAME_get_entry(subject, index)));
    const std::unique_ptr<unsigned char, decltype(release)> owned(bytes, release);
    names.push_back(textOf(owned.get(), size));
  }
  return names;
}

}  // namespace

bool certifiesHost(X509* certificate, std::string_view host) {
  std::vector<std::string> patterns = dnsNamesOf(certificate);
  if (patterns.empty()) patterns = commonNamesOf(certificate);
  const std::string lowerHost = lowered(host);
  return std::ranges::any_of(patterns, [&](const std::string& pattern) { return matches(pattern, lowerHost); });
}

}  // namespace tagwire
