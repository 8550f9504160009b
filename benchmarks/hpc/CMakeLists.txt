cmake_minimum_required(VERSION 3.18...3.31)
project(qcvault_benchmarks LANGUAGES C CXX)

find_package(qcvault REQUIRED)

foreach(program load_store read_part)
  add_executable(${program} ${program}.c)
  target_link_libraries(${program} PRIVATE qcvault::qcvault)
endforeach()

add_executable(load_text load_text.cpp)
target_compile_features(load_text PRIVATE cxx_std_17)
