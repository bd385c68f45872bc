# SPDX-License-Identifier: GPL-3.0-or-later
# Finds the libraries, and the Python to build for.

if(NOT SKBUILD AND NOT Python_EXECUTABLE)
  # The python3 first on PATH need not be the one that GNU Radio was built for.
  execute_process(COMMAND "${PROJECT_SOURCE_DIR}/scripts/find-python"
    OUTPUT_VARIABLE gnuradio_python OUTPUT_STRIP_TRAILING_WHITESPACE)
  if(gnuradio_python)
    set(Python_EXECUTABLE "${gnuradio_python}" CACHE FILEPATH "The Python to build for")
  endif()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
# The arrays' interface builds without GNU Radio, but not beside one that the blocks cannot use.
execute_process(COMMAND "${Python_EXECUTABLE}" -c [[
import runpy, sys
from gnuradio import gr
print(runpy.run_path(sys.argv[1])["refusal"](gr.version()) or "")
]] "${PROJECT_SOURCE_DIR}/python/oqam/_gnuradio.py"
  OUTPUT_VARIABLE refusal OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
if(refusal)
  message(FATAL_ERROR "${refusal}")
endif()
find_package(pybind11 2.10 CONFIG REQUIRED)

find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3f>=3.3.6)
pkg_check_modules(HWY REQUIRED IMPORTED_TARGET libhwy>=1.0.3)
find_library(FFTW_THREADS_LIBRARY fftw3f_threads HINTS ${FFTW_LIBRARY_DIRS} REQUIRED)
