# Finds HDF5 as hpc/ does. Where a serial and an MPI build are both installed, pkg-config may pick the other.
cmake_minimum_required(VERSION 3.18...3.31)
project(host LANGUAGES C)

find_package(qcvault REQUIRED)
find_package(HDF5 REQUIRED COMPONENTS C)

add_executable(host host.c)
target_compile_options(host PRIVATE -UNDEBUG)
target_include_directories(host PRIVATE ${HDF5_INCLUDE_DIRS})
target_link_libraries(host PRIVATE qcvault::qcvault ${HDF5_LIBRARIES} m)
if(HDF5_IS_PARALLEL)
  find_package(MPI REQUIRED COMPONENTS C)
  target_link_libraries(host PRIVATE MPI::MPI_C)
endif()
