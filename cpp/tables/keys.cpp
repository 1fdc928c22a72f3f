#include "tables/keys.hpp"

#include <algorithm>
#include <cstring>
#include <limits>
#include <stdexcept>

#include "common/parallel.hpp"

namespace midas {
namespace {

constexpr Index kKeysAtATime = 1 << 16;
constexpr std::uint64_t kOddMultiplier = 0x9E3779B97F4A7C15;

template <typename Word>
Word load_word(const void* from, Index place = 0) {
  Word word;
  std::memcpy(&word, static_cast<const char*>(from) + place * sizeof word, sizeof word);
  return word;
}

std::uint64_t stir(std::uint64_t bits) { return (bits ^ (bits >> 32)) * kOddMultiplier; }

struct IntegerKey {
  std::uint64_t bits = 0;

  std::uint64_t hash() const { return stir(stir(bits)); }
  bool operator==(const IntegerKey& other) const { return bits == other.bits; }
};

// The two ends of a text settle nearly every comparison without a call.
struct TextKey {
  TextKey() = default;
  TextKey(const char* start, Index size) : text(start), length(size) {
    if (size >= 8) {
      head = load_word<std::uint64_t>(start);
      tail = load_word<std::uint64_t>(start + size - 8);
    } else if (size >= 4) {
      head = load_word<std::uint32_t>(start);
      tail = load_word<std::uint32_t>(start + size - 4);
    } else {
      for (Index i = 0; i < size; ++i) head = head << 8 | static_cast<unsigned char>(start[i]);
    }
  }

  std::uint64_t hash() const {
    std::uint64_t state = stir(head + length);
    for (Index i = 8; i + 8 < length; i += 8)
      state = stir(state ^ load_word<std::uint64_t>(text + i));
    return stir(state ^ tail);
  }
  bool operator==(const TextKey& other) const {
    return head == other.head && tail == other.tail && length == other.length &&
           (length <= 16 || std::memcmp(text, other.text, length) == 0);
  }

  const char* text = nullptr;
  Index length = -1;  // for null
  std::uint64_t head = 0, tail = 0;
};

// A hash table with open addressing, at most a quarter full.
template <typename Key>
class Numbering {
 public:
  Code code_of(const Key& key, Index row) {
    std::size_t slot = key.hash() >> shift_;
    for (; slots_[slot] >= 0; slot = (slot + 1) & (slots_.size() - 1)) {
      if (keys[slots_[slot]] == key) return slots_[slot];
    }
    return add(key, row, slot);
  }

  std::vector<Key> keys;
  std::vector<Index> first_rows;

 private:
  Code add(const Key& key, Index row, std::size_t slot) {
    if (keys.size() >= static_cast<std::size_t>(std::numeric_limits<Code>::max()))
      throw std::length_error("too many distinct keys");
    const auto code = slots_[slot] = static_cast<Code>(keys.size());
    keys.push_back(key);
    first_rows.push_back(row);
    if (4 * keys.size() <= slots_.size()) return code;
    slots_.assign(4 * slots_.size(), -1);
    shift_ -= 2;
    for (Code each = 0; each <= code; ++each) {
      slot = keys[each].hash() >> shift_;
      while (slots_[slot] >= 0) slot = (slot + 1) & (slots_.size() - 1);
      slots_[slot] = each;
    }
    return code;
  }

  std::vector<Code> slots_ = std::vector<Code>(1 << 12, -1);
  int shift_ = 64 - 12;
};

// Numbers the rows from `begin` to `end`. `key_at` takes a chunk and a place in its buffers.
template <typename Key, typename KeyAt>
void number_rows(const std::vector<KeyChunk>& chunks, Index begin, Index end, KeyAt key_at,
                 Numbering<Key>& numbering, Code* codes) {
  Index chunk_start = 0;
  for (const KeyChunk& chunk : chunks) {
    const Index stop = std::min(end, chunk_start + chunk.rows), shift = chunk.offset - chunk_start;
    for (Index row = std::max(begin, chunk_start); row < stop;) {
      checkpoint(8 * kKeysAtATime);
      // A sorted column repeats each key, which then needs no lookup.
      Key last = key_at(chunk, row + shift);
      Code code = numbering.code_of(last, row);
      for (const Index pause = std::min(row + kKeysAtATime, stop); row < pause; ++row) {
        if (const Key key = key_at(chunk, row + shift); !(key == last)) {
          code = numbering.code_of(key, row);
          last = key;
        }
        codes[row] = code;
      }
    }
    chunk_start += chunk.rows;
  }
}

// Each thread numbers a block of rows by itself, and the later blocks then take the first's codes.
template <typename Key, typename KeyAt>
std::vector<Index> number_in_blocks(const std::vector<KeyChunk>& chunks, Index threads, Code* codes,
                                    KeyAt key_at) {
  Index rows = 0;
  for (const KeyChunk& chunk : chunks) rows += chunk.rows;
  const Index blocks = std::clamp<Index>(rows / kKeysAtATime, 1, threads);
  const auto start_of = [=](Index block) { return rows * block / blocks; };
  std::vector<Numbering<Key>> numberings(blocks);
  parallel_for(blocks, threads, [&] {
    return [&](Index block) {
      number_rows(chunks, start_of(block), start_of(block + 1), key_at, numberings[block], codes);
    };
  });
  for (Index block = 1; block < blocks; ++block) {
    const Numbering<Key>& own = numberings[block];
    std::vector<Code> common(own.keys.size());
    bool differs = false;
    for (std::size_t code = 0; code < common.size(); ++code) {
      common[code] = numberings[0].code_of(own.keys[code], own.first_rows[code]);
      differs |= common[code] != static_cast<Code>(code);
    }
    const Index begin = start_of(block), count = start_of(block + 1) - begin;
    parallel_for(differs ? threads : 0, threads, [&] {
      return [&](Index part) {
        Code* const end = codes + begin + count * (part + 1) / threads;
        for (Code* code = codes + begin + count * part / threads; code < end; ++code)
          *code = common[*code];
      };
    });
  }
  return std::move(numberings[0].first_rows);
}

bool is_null(const KeyChunk& chunk, Index place) {
  const auto* const valid = static_cast<const std::uint8_t*>(chunk.buffers[0]);
  return valid && !(valid[place / 8] >> (place % 8) & 1);
}

template <typename Integer>
std::vector<Index> number_integers(const std::vector<KeyChunk>& chunks, Index threads,
                                   Code* codes) {
  return number_in_blocks<IntegerKey>(chunks, threads, codes, [](const KeyChunk& own, Index place) {
    return IntegerKey{load_word<Integer>(own.buffers[1], place)};
  });
}

template <typename Offset>
std::vector<Index> number_texts(const std::vector<KeyChunk>& chunks, Index threads, Code* codes) {
  return number_in_blocks<TextKey>(chunks, threads, codes, [](const KeyChunk& own, Index place) {
    if (is_null(own, place)) return TextKey();
    const Index start = load_word<Offset>(own.buffers[1], place);
    const Index end = load_word<Offset>(own.buffers[1], place + 1);
    return TextKey(static_cast<const char*>(own.buffers[2]) + start, end - start);
  });
}

// A view has four 32-bit words: the length, and then the text if it is short, or else its first
// four bytes, its buffer and its offset there.
std::vector<Index> number_views(const std::vector<KeyChunk>& chunks, Index threads, Code* codes) {
  return number_in_blocks<TextKey>(chunks, threads, codes, [](const KeyChunk& own, Index place) {
    if (is_null(own, place)) return TextKey();
    const char* const view = static_cast<const char*>(own.buffers[1]) + 16 * place;
    const Index length = load_word<std::int32_t>(view);
    if (length <= 12) return TextKey(view + 4, length);
    const auto* const text =
        static_cast<const char*>(own.buffers[2 + load_word<std::int32_t>(view, 2)]);
    return TextKey(text + load_word<std::int32_t>(view, 3), length);
  });
}

}  // namespace

std::vector<Index> number_keys(const std::vector<KeyChunk>& chunks, Index threads, Code* codes) {
  if (chunks.empty()) return {};
  threads = std::max<Index>(threads, 1);
  switch (chunks[0].layout) {
    case KeyChunk::Layout::kText:
      return number_texts<std::int32_t>(chunks, threads, codes);
    case KeyChunk::Layout::kLargeText:
      return number_texts<std::int64_t>(chunks, threads, codes);
    case KeyChunk::Layout::kTextViews:
      return number_views(chunks, threads, codes);
    case KeyChunk::Layout::kIntegers:
      break;
  }
  if (chunks[0].width == 1) return number_integers<std::uint8_t>(chunks, threads, codes);
  if (chunks[0].width == 2) return number_integers<std::uint16_t>(chunks, threads, codes);
  if (chunks[0].width == 4) return number_integers<std::uint32_t>(chunks, threads, codes);
  if (chunks[0].width == 8) return number_integers<std::uint64_t>(chunks, threads, codes);
  throw std::invalid_argument("integers must have 1, 2, 4 or 8 bytes");
}

}  // namespace midas
