# SPDX-License-Identifier: GPL-3.0-or-later
# Where things go, in a wheel and under `make install`.

if(SKBUILD)
  set(python_dir ".")
  set(data_dir "${SKBUILD_DATA_DIR}/share")
else()
  # Prefer a folder under the prefix that the interpreter already searches.
  execute_process(COMMAND "${Python_EXECUTABLE}" -c [[
import os, site, sys, sysconfig
prefix = os.path.abspath(sys.argv[1])
searched = [p for p in site.getsitepackages() if p.startswith(prefix + "/lib")]
plain = sysconfig.get_path("platlib", "posix_prefix", {"platbase": prefix, "base": prefix})
print(os.path.relpath((searched + [plain])[0], prefix))
]] "${CMAKE_INSTALL_PREFIX}" OUTPUT_VARIABLE default_dir OUTPUT_STRIP_TRAILING_WHITESPACE)
  set(GR_PYTHON_DIR "" CACHE STRING "Where Python packages go, if not the prefix's usual folder")
  set(python_dir "${default_dir}")
  if(GR_PYTHON_DIR)
    set(python_dir "${GR_PYTHON_DIR}")
  endif()
  set(data_dir "share")

  # pip makes this command from pyproject.toml.
  cmake_path(ABSOLUTE_PATH python_dir BASE_DIRECTORY "${CMAKE_INSTALL_PREFIX}"
    OUTPUT_VARIABLE full_python_dir)
  file(RELATIVE_PATH packages_from_bin "${CMAKE_INSTALL_PREFIX}/bin" "${full_python_dir}")
  configure_file(cmake/oqam.in oqam @ONLY)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/oqam" DESTINATION bin)
  add_custom_target(uninstall "${CMAKE_COMMAND}" -P "${CMAKE_CURRENT_LIST_DIR}/uninstall.cmake")

  # pip would fetch the Python packages; here the user must.
  execute_process(COMMAND "${Python_EXECUTABLE}" "${CMAKE_CURRENT_LIST_DIR}/advise.py"
    "${full_python_dir}" "${CMAKE_INSTALL_PREFIX}/${data_dir}/gnuradio/grc/blocks"
    OUTPUT_VARIABLE advice OUTPUT_STRIP_TRAILING_WHITESPACE)
  if(advice)
    message(WARNING "${advice}")
  endif()
endif()

install(TARGETS _kernels LIBRARY DESTINATION "${python_dir}/gnuradio/oqam")
install(DIRECTORY python/oqam DESTINATION "${python_dir}/gnuradio"
  FILES_MATCHING PATTERN "*.py" PATTERN "*.pyi" PATTERN "py.typed"
  PATTERN "bindings" EXCLUDE PATTERN "__pycache__" EXCLUDE)
install(DIRECTORY grc/ DESTINATION "${data_dir}/gnuradio/grc/blocks"
  FILES_MATCHING PATTERN "*.yml")
