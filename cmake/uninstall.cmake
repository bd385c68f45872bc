# SPDX-License-Identifier: GPL-3.0-or-later
# Removes what `make install` listed, and what Python has since compiled from it.

if(NOT EXISTS install_manifest.txt)
  message(FATAL_ERROR "Nothing was installed from this build folder.")
endif()
file(STRINGS install_manifest.txt files ENCODING UTF-8)
list(TRANSFORM files PREPEND "$ENV{DESTDIR}")
file(REMOVE ${files})

list(FILTER files INCLUDE REGEX "/gnuradio/oqam/")
list(TRANSFORM files REPLACE "/[^/]*$" "" OUTPUT_VARIABLE folders)
list(REMOVE_DUPLICATES folders)
list(SORT folders ORDER DESCENDING)
foreach(folder IN LISTS folders)
  file(REMOVE_RECURSE "${folder}/__pycache__")
  file(GLOB left "${folder}/*")
  if(NOT left)
    file(REMOVE_RECURSE "${folder}")
  endif()
endforeach()
