#include "codec/vectors.h"

namespace tagwire {

#ifdef TAGWIRE_VECTOR

const Kernels* vectorKernels() {
  static const Kernels table = [] {
    Kernels all = kPortableKernels;
    all.name = vectors::kName;
    vectors::addTextKernels(all);
    vectors::addNumberKernels(all);
    vectors::addVarintKernels(all);
    return all;
  }();
  return vectors::supported() ? &table : nullptr;
}

#else

const Kernels* vectorKernels() { return nullptr; }

#endif

}  // namespace tagwire
