// The peer: loads all RI blocks of a dataset's Cs_data_*.txt into memory, with ifstream and stod.
#include <filesystem>
#include <fstream>
#include <iostream>
#include <string>
#include <vector>

#include "checksum.h"

namespace {

void load_file(const std::filesystem::path& path, std::vector<std::vector<double>>& blocks,
               Checksum& checksum) {
    std::ifstream file(path);
    std::int64_t atoms, cells, key[5], size_i, size_j, size_aux;
    std::string word;
    file >> atoms >> cells;
    while (file >> key[0] >> key[1] >> key[2] >> key[3] >> key[4] >> size_i >> size_j >> size_aux) {
        std::vector<double>& block = blocks.emplace_back(size_i * size_j * size_aux);
        for (double& value : block) {
            if (!(file >> word)) throw std::runtime_error(path.string() + " is cut short");
            value = std::stod(word);
        }
        add_block(&checksum, key, block.data(), block.size());
    }
    if (!file.eof()) throw std::runtime_error(path.string() + " is not text RI data");
}

}  // namespace

int main(int argc, char** argv) try {
    if (argc != 2) return std::cerr << "usage: " << argv[0] << " FOLDER\n", 2;
    std::vector<std::vector<double>> blocks;
    Checksum checksum{};
    for (const std::filesystem::path& path : std::filesystem::directory_iterator(argv[1]))
        if (path.filename().string().rfind("Cs_data_", 0) == 0 && path.extension() == ".txt")
            load_file(path, blocks, checksum);
    print_checksum(&checksum);
} catch (const std::exception& error) {
    std::cerr << "error: " << error.what() << '\n';
    return 1;
}
