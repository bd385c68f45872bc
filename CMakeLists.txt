# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.20)
project(gr-oqam LANGUAGES CXX)

option(OQAM_WERROR "Treat compiler warnings as errors" OFF)
set(OQAM_SANITIZE "" CACHE STRING "Sanitizers to build with: address,undefined or thread")

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

add_compile_options(-Wall -Wextra -Wshadow -Wconversion)
if(OQAM_WERROR)
  add_compile_options(-Werror)
endif()

if(OQAM_SANITIZE)
  set(CMAKE_CXX_FLAGS_RELEASE "-Og -g1 -D_GLIBCXX_ASSERTIONS")
  add_compile_options(-fsanitize=${OQAM_SANITIZE} -fno-sanitize-recover=all)
  add_link_options(-fsanitize=${OQAM_SANITIZE})
endif()

include(cmake/Dependencies.cmake)

add_library(oqam_kernels STATIC
  lib/bank_filter.cc
  lib/bin_matrix.cc
  lib/fft.cc
  lib/inverse.cc
  lib/levels.cc
  lib/linear.cc
  lib/moving_filter.cc
  lib/polyphase.cc
  lib/random_signals.cc
  lib/resample.cc
  lib/short_fft.cc
  lib/simd.cc
  lib/sliding_fft.cc
  lib/spectra.cc
  lib/tap_filter.cc
  lib/tap_matrix.cc
  lib/vector_ops.cc
  lib/viterbi.cc
  lib/windows.cc
  lib/workers.cc
  lib/ldpc/base_graphs.cc
  lib/ldpc/graph.cc
  lib/ldpc/min_sum.cc
  lib/ldpc/transport.cc
  lib/link/blocks.cc
  lib/link/canceller.cc
  lib/link/chance.cc
  lib/link/combiner.cc
  lib/link/convolutional_code.cc
  lib/link/decoder.cc
  lib/link/detector.cc
  lib/link/encoder.cc
  lib/link/filter_bank.cc
  lib/link/follower.cc
  lib/link/frame.cc
  lib/link/gauge.cc
  lib/link/ldpc_code.cc
  lib/link/noise.cc
  lib/link/overlap_save_combiner.cc
  lib/link/path_survey.cc
  lib/link/pieces.cc
  lib/link/preamble_fit.cc
  lib/link/setup.cc
  lib/link/spreading_combiner.cc
  lib/link/stream.cc
  lib/link/sync_scan.cc
  lib/link/tracker.cc
  lib/link/two_stage_combiner.cc
  lib/link/user_search.cc
  lib/link/weigher.cc
  lib/link/weighted_fit.cc
  lib/link/whitener.cc)
target_include_directories(oqam_kernels PUBLIC include PRIVATE lib)
target_precompile_headers(oqam_kernels PRIVATE
  <algorithm> <complex> <condition_variable> <functional> <map> <memory> <thread> <vector>)
# The plain path is always built, as the yardstick of the vector ones. SVE is left out because its
# vectors cannot be members of a struct; those machines use NEON.
set(unused_targets "HWY_SSSE3|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128")
# Under a sanitizer each target takes long to compile, and races do not depend on it at all.
if(OQAM_SANITIZE)
  string(APPEND unused_targets "|HWY_AVX3|HWY_AVX3_DL")
endif()
if(OQAM_SANITIZE STREQUAL "thread")
  string(APPEND unused_targets "|HWY_SSE4")
endif()
target_compile_definitions(oqam_kernels PRIVATE
  HWY_COMPILE_ALL_ATTAINABLE "HWY_DISABLED_TARGETS=(${unused_targets})")
target_link_libraries(oqam_kernels PRIVATE
  ${FFTW_THREADS_LIBRARY} PkgConfig::FFTW PkgConfig::HWY Threads::Threads)

pybind11_add_module(_kernels NO_EXTRAS
  python/oqam/bindings/codes.cc
  python/oqam/bindings/functions.cc
  python/oqam/bindings/link_data.cc
  python/oqam/bindings/link_stages.cc
  python/oqam/bindings/module.cc
  python/oqam/bindings/polyphase.cc
  python/oqam/bindings/simulator.cc
  python/oqam/bindings/sliding_fft.cc
  python/oqam/bindings/tap_filter.cc)
target_link_libraries(_kernels PRIVATE oqam_kernels)
# Most of a binding file's compile time goes to pybind11's own templates, so they are compiled once.
set_target_properties(_kernels PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)

include(cmake/Install.cmake)
if(NOT OQAM_SANITIZE)
  add_subdirectory(benchmarks)
endif()
if(NOT SKBUILD)
  include(cmake/Test.cmake)
endif()
