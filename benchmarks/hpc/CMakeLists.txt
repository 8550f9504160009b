cmake_minimum_required(VERSION 3.18...3.31)
project(qcvault_benchmarks LANGUAGES C CXX)

find_package(qcvault REQUIRED)

add_executable(load_store load_store.c)
target_link_libraries(load_store PRIVATE qcvault::qcvault)

add_executable(load_text load_text.cpp)
target_compile_features(load_text PRIVATE cxx_std_17)
