# A project of its own, which uses an installed qcvault as yours would.
cmake_minimum_required(VERSION 3.18...3.31)
project(qcvault_examples LANGUAGES C)

find_package(qcvault REQUIRED)

add_executable(summary_c summary.c)
target_link_libraries(summary_c PRIVATE qcvault::qcvault)

find_package(MPI COMPONENTS C)
if(MPI_C_FOUND)
  add_executable(shares_mpi shares_mpi.c)
  target_link_libraries(shares_mpi PRIVATE qcvault::qcvault MPI::MPI_C)
endif()

if(TARGET qcvault::fortran)
  enable_language(Fortran)
  add_executable(summary_fortran summary.f90)
  target_link_libraries(summary_fortran PRIVATE qcvault::fortran)
endif()
