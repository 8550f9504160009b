# Builds the Python package's native parts. The C and Fortran libraries have their own build in hpc/.
cmake_minimum_required(VERSION 3.18...3.31)
project(qcvault_native LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

file(GLOB dense_sources CONFIGURE_DEPENDS native/dense/*.cpp)
add_library(dense OBJECT ${dense_sources})
target_include_directories(dense PUBLIC native)
target_compile_options(dense PUBLIC -ffp-contract=off)

file(GLOB module_sources CONFIGURE_DEPENDS native/text/*.cpp native/filters/*.cpp native/bindings/*.cpp)
nanobind_add_module(_native NOMINSIZE ${module_sources})
target_link_libraries(_native PRIVATE dense ${CMAKE_DL_LIBS})
install(TARGETS _native LIBRARY DESTINATION qcvault)

add_library(qcvault_dense MODULE hpc/plugin/filter.cpp hpc/plugin/plugin.cpp)
target_link_libraries(qcvault_dense PRIVATE dense)
install(TARGETS qcvault_dense LIBRARY DESTINATION qcvault/hdf5_plugin)
