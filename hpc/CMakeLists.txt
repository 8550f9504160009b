# The C library, the Fortran module and the HDF5 plugin. Needs no Python. docs/guide/c-and-fortran.md is the manual.
cmake_minimum_required(VERSION 3.18...3.31)

file(STRINGS ../pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(qcvault VERSION ${version} LANGUAGES C CXX)

include(CheckLanguage)
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

check_language(Fortran)
set(has_fortran OFF)
if(CMAKE_Fortran_COMPILER)
  set(has_fortran ON)
endif()
option(QCVAULT_FORTRAN "Build the Fortran module" ${has_fortran})
option(QCVAULT_PLUGIN "Build the HDF5 plugin for dense stores" ON)

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES AND CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The type of build" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)  # so that an HDF5 outside the system's folders is found again
# The dense codec must round exactly as its writer did, and absent elements are NaN.
add_compile_options("$<$<COMPILE_LANGUAGE:CXX>:-fno-fast-math;-ffp-contract=off>")

find_package(HDF5 1.10.3 REQUIRED COMPONENTS C)
find_package(Threads REQUIRED)
find_package(ZLIB REQUIRED)

file(GLOB dense_sources CONFIGURE_DEPENDS ../native/dense/*.cpp)
add_library(qcvault_codec OBJECT ${dense_sources} plugin/filter.cpp)

file(GLOB library_sources CONFIGURE_DEPENDS src/*.cpp)
add_library(qcvault SHARED ${library_sources} ../native/filters/filters.cpp)
add_library(qcvault::qcvault ALIAS qcvault)
set_target_properties(qcvault PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION 0)
target_compile_definitions(qcvault PRIVATE QCV_VERSION_TEXT="${PROJECT_VERSION}")
target_compile_options(qcvault PRIVATE ${HDF5_C_DEFINITIONS})
target_include_directories(qcvault
  PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_include_directories(qcvault SYSTEM PRIVATE ${HDF5_INCLUDE_DIRS})
target_link_libraries(qcvault PRIVATE qcvault_codec ${HDF5_LIBRARIES} Threads::Threads ZLIB::ZLIB)
if(HDF5_IS_PARALLEL)  # its header includes mpi.h
  find_package(MPI REQUIRED COMPONENTS C)
  target_link_libraries(qcvault PRIVATE MPI::MPI_C)
  target_compile_definitions(qcvault PRIVATE MPICH_SKIP_MPICXX OMPI_SKIP_MPICXX)
endif()
if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  # nodelete: HDF5 keeps a pointer to the registered filter.
  target_link_options(qcvault PRIVATE
    LINKER:-z,nodelete "LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map")
endif()
install(TARGETS qcvault EXPORT qcvault-targets)
install(FILES include/qcvault.h TYPE INCLUDE)
set(pkg_config_names qcvault)

# A module file suits one compiler, so it goes with the libraries and its source is installed too.
set(module_folder ${CMAKE_INSTALL_LIBDIR}/qcvault/fortran)
set(fortran_sources fortran/qcvault_c.f90 fortran/qcvault_arrays.f90 fortran/qcvault.f90)
install(FILES ${fortran_sources} DESTINATION ${CMAKE_INSTALL_DATADIR}/qcvault/fortran)
if(QCVAULT_FORTRAN)
  enable_language(Fortran)
  add_library(qcvault_fortran STATIC ${fortran_sources})
  add_library(qcvault::fortran ALIAS qcvault_fortran)
  set_target_properties(qcvault_fortran PROPERTIES
    EXPORT_NAME fortran Fortran_MODULE_DIRECTORY ${PROJECT_BINARY_DIR}/modules)
  target_include_directories(qcvault_fortran
    PUBLIC $<BUILD_INTERFACE:${PROJECT_BINARY_DIR}/modules> $<INSTALL_INTERFACE:${module_folder}>)
  target_link_libraries(qcvault_fortran PUBLIC qcvault)
  install(TARGETS qcvault_fortran EXPORT qcvault-targets)
  install(DIRECTORY ${PROJECT_BINARY_DIR}/modules/ DESTINATION ${module_folder})
  list(APPEND pkg_config_names qcvault-fortran)
endif()

if(QCVAULT_PLUGIN)
  add_library(qcvault_dense MODULE plugin/plugin.cpp)
  target_link_libraries(qcvault_dense PRIVATE qcvault_codec)
  install(TARGETS qcvault_dense DESTINATION ${CMAKE_INSTALL_LIBDIR}/qcvault/hdf5_plugin)
endif()

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/qcvault)
write_basic_package_version_file(qcvault-config-version.cmake COMPATIBILITY SameMajorVersion)
install(EXPORT qcvault-targets NAMESPACE qcvault:: DESTINATION ${package_folder})
install(FILES cmake/qcvault-config.cmake ${PROJECT_BINARY_DIR}/qcvault-config-version.cmake
  DESTINATION ${package_folder})

# Relative to the .pc files, so that an installation can move.
file(RELATIVE_PATH include_from_lib ${CMAKE_INSTALL_FULL_LIBDIR} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
foreach(name IN LISTS pkg_config_names)
  configure_file(cmake/${name}.pc.in ${name}.pc @ONLY)
  install(FILES ${PROJECT_BINARY_DIR}/${name}.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endforeach()
