// Decodes a dense chunk from standard input to standard output.
#include <cstdio>

#include "../../../native/dense/dense.hpp"

int main() {
    std::vector<std::uint8_t> stream;
    for (int byte; (byte = std::getchar()) != EOF;) stream.push_back(static_cast<std::uint8_t>(byte));
    std::vector<std::uint8_t> chunk(qcv::dense::decoded_size(stream.data(), stream.size()));
    qcv::dense::decode(stream.data(), stream.size(), chunk.data(), chunk.size());
    return std::fwrite(chunk.data(), 1, chunk.size(), stdout) != chunk.size();
}
