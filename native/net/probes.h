// USDT probes of the provider `tagwire`. Each is one no-op instruction until a tracer attaches.
#pragma once

#if defined(__linux__) && __has_include(<sys/sdt.h>)
#include <sys/sdt.h>
#define TAGWIRE_PROBE(name, connection, value) DTRACE_PROBE2(tagwire, name, connection, value)
#else
#define TAGWIRE_PROBE(name, connection, value) static_cast<void>(0)
#endif
