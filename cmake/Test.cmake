# SPDX-License-Identifier: GPL-3.0-or-later
# `ctest` tries a private install under the build folder. scripts/test runs far more.

enable_testing()
set(stage "${PROJECT_BINARY_DIR}/stage")
set(environment "PYTHONPATH=${stage}${full_python_dir}" "OPENBLAS_NUM_THREADS=1")
if(OQAM_SANITIZE MATCHES "address|thread")
  # Python itself is not instrumented, so the runtime must be loaded before it, and the C++
  # library with it for exceptions to work.
  string(SUBSTRING "${CMAKE_MATCH_0}" 0 1 letter)
  foreach(library "lib${letter}san.so" "libstdc++.so")
    execute_process(COMMAND "${CMAKE_CXX_COMPILER}" "-print-file-name=${library}"
      OUTPUT_VARIABLE path OUTPUT_STRIP_TRAILING_WHITESPACE)
    list(APPEND preload "${path}")
  endforeach()
  list(JOIN preload ":" preload)
  list(APPEND environment "LD_PRELOAD=${preload}" "ASAN_OPTIONS=detect_leaks=0"
    "TSAN_OPTIONS=halt_on_error=1" "PYTHONMALLOC=malloc")
endif()

# Naming the component keeps this out of the list that `make uninstall` reads.
add_test(NAME stage COMMAND "${CMAKE_COMMAND}" -E env "DESTDIR=${stage}"
  "${CMAKE_COMMAND}" --install "${PROJECT_BINARY_DIR}" --component Unspecified)
add_test(NAME demo COMMAND "${Python_EXECUTABLE}" -m gnuradio.oqam demo)
set(pytest "${Python_EXECUTABLE}" -m pytest -q -p no:cacheprovider --capture=sys)
add_test(NAME kernels WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
  COMMAND ${pytest} tests/kernels tests/waveform/test_banks.py tests/link/test_stages.py
    tests/link/test_method_stages.py tests/link/test_coding.py tests/link/test_faults.py
    tests/link/test_real_air.py::test_chunks_and_threads_change_nothing
    -k "not textbook and not one_frame and not unaligned")
add_test(NAME threads WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}"
  COMMAND ${pytest} tests/kernels tests/link/test_method_stages.py tests/link/test_real_air.py
    -k "threads and not unaligned")
set_tests_properties(stage PROPERTIES FIXTURES_SETUP staged)
set_tests_properties(demo kernels threads PROPERTIES
  FIXTURES_REQUIRED staged ENVIRONMENT "${environment}")
set_tests_properties(kernels threads PROPERTIES
  SKIP_REGULAR_EXPRESSION "No module named '?(pytest|hypothesis)")
