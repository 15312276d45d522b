#include "net/socket-file.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <cerrno>

namespace tagwire {
namespace {

constexpr int kLockTries = 100;
constexpr useconds_t kLockPauseUs = 1000;

// Of several servers that restart at once, one could otherwise remove the file that another has just made. A folder
// that cannot be locked, or that something else keeps locked, does not stop a restart.
Descriptor lockFolderOf(const std::string& path) {
  const std::string folder = path.substr(0, path.rfind('/') + 1) + ".";
  Descriptor lock(open(folder.c_str(), O_RDONLY | O_CLOEXEC));
  for (int tries = 0; lock && tries < kLockTries; tries++) {
    if (flock(lock.get(), LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK) break;
    usleep(kLockPauseUs);
  }
  return lock;
}

// A live server refuses a datagram socket for its type, even if it is frozen or full, and sees no connection.
bool isStale(const std::string& path, const Address& address) {
  struct stat file{};
  if (lstat(path.c_str(), &file) != 0) return errno == ENOENT;
  if (!S_ISSOCK(file.st_mode)) return false;
  const Descriptor probe(socket(AF_UNIX, SOCK_DGRAM, 0));
  return probe && connect(probe.get(), address.raw(), address.size) != 0 && errno == ECONNREFUSED;
}

// Returns 0, or an errno value.
int replaceIfStale(int fd, const std::string& path, const Address& address) {
  const Descriptor lock = lockFolderOf(path);
  if (!isStale(path, address)) return EADDRINUSE;
  if (unlink(path.c_str()) != 0 && errno != ENOENT) return errno;
  return bind(fd, address.raw(), address.size) == 0 ? 0 : errno;
}

}  // namespace

bool bindOverStaleFile(int fd, const Address& address) {
  if (bind(fd, address.raw(), address.size) == 0) return true;
  const char* const path = reinterpret_cast<const sockaddr_un*>(address.raw())->sun_path;
  if (errno != EADDRINUSE || address.isTcp() || path[0] == 0) return false;
  const int error = replaceIfStale(fd, path, address);
  errno = error;
  return error == 0;
}

}  // namespace tagwire
