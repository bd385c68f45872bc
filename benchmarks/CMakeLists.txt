# SPDX-License-Identifier: GPL-3.0-or-later
# Optional: without liquid-dsp, `oqam bench` gives the filter banks' speed with no peer.
cmake_path(SET python_prefix NORMALIZE "${Python_EXECUTABLE}/../..")
if(EXISTS "${python_prefix}/conda-meta")
  # The system's copy would bring the system's C headers, which conda's compiler must not see.
  set(where PATHS "${python_prefix}" PATH_SUFFIXES lib include NO_DEFAULT_PATH)
endif()
find_library(LIQUID_LIBRARY liquid ${where})
find_path(LIQUID_INCLUDE_DIR liquid/liquid.h ${where})
if(LIQUID_LIBRARY AND LIQUID_INCLUDE_DIR)
  pybind11_add_module(_liquid NO_EXTRAS liquid_peer.cc)
  target_include_directories(_liquid SYSTEM PRIVATE ${LIQUID_INCLUDE_DIR})
  target_link_libraries(_liquid PRIVATE ${LIQUID_LIBRARY})
  install(TARGETS _liquid LIBRARY DESTINATION "${python_dir}/gnuradio/oqam/bench")
endif()
