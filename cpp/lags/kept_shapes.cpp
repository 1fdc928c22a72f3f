#include "lags/kept_shapes.hpp"

#include <algorithm>
#include <atomic>
#include <mutex>
#include <utility>
#include <vector>

#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace midas {
namespace {

constexpr std::size_t kMostKeptShapes = 256;

struct Shelf {
  // It is only ever tried, so a fork that leaves it held costs the child nothing but time.
  std::mutex lock;
  std::vector<std::pair<std::string, std::shared_ptr<Shape>>> shapes;  // the latest used first
};

// Never destroyed, as other threads may still be fitting when the process exits.
Shelf& shelf() {
  static Shelf* const only = new Shelf;
  return *only;
}

}  // namespace

std::shared_ptr<Shape> kept_shape(const std::string& key) {
  const std::unique_lock<std::mutex> guard(shelf().lock, std::try_to_lock);
  if (!guard) return nullptr;
  auto& shapes = shelf().shapes;
  const auto found = std::find_if(shapes.begin(), shapes.end(),
                                  [&](const auto& each) { return each.first == key; });
  if (found == shapes.end()) return nullptr;
  std::rotate(shapes.begin(), found, found + 1);
  return shapes.front().second;
}

void keep_shape(const std::string& key, std::shared_ptr<Shape> shape) {
  {
    const std::unique_lock<std::mutex> guard(shelf().lock, std::try_to_lock);
    if (!guard || !shape) return;
    shelf().shapes.emplace(shelf().shapes.begin(), key, std::move(shape));
  }
  trim_kept_shapes();
}

void trim_kept_shapes() {
  const std::unique_lock<std::mutex> guard(shelf().lock, std::try_to_lock);
  if (!guard) return;
  auto& shapes = shelf().shapes;
  Index bytes = 0;
  std::size_t kept = 0;
  for (std::size_t place = 0; place < shapes.size() && kept < kMostKeptShapes; ++place) {
    const Index own = shapes[place].second->bytes();
    if (bytes + own > kMostKeptBytes) continue;
    bytes += own;
    std::swap(shapes[kept++], shapes[place]);
  }
  shapes.resize(kept);
}

void note_freed(Index bytes) {
  static std::atomic<Index> freed{0};
  if ((freed += bytes) < kMostKeptBytes) return;
  freed = 0;
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

}  // namespace midas
