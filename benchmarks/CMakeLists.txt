# Optional: without liquid-dsp, `oqam bench` gives the filter banks' speed with no peer.
find_library(LIQUID_LIBRARY liquid)
find_path(LIQUID_INCLUDE_DIR liquid/liquid.h)
if(LIQUID_LIBRARY AND LIQUID_INCLUDE_DIR)
  pybind11_add_module(_liquid NO_EXTRAS liquid_peer.cc)
  target_include_directories(_liquid SYSTEM PRIVATE ${LIQUID_INCLUDE_DIR})
  target_link_libraries(_liquid PRIVATE ${LIQUID_LIBRARY})
  install(TARGETS _liquid LIBRARY DESTINATION "${python_dir}/gnuradio/oqam/bench")
endif()
