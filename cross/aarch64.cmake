# For a wheel. The build's Python belongs to this machine, so no emulator may be put before it.
set(CMAKE_SYSTEM_NAME Linux)
set(CMAKE_SYSTEM_PROCESSOR aarch64)
set(CMAKE_C_COMPILER aarch64-linux-gnu-gcc)
set(CMAKE_CXX_COMPILER aarch64-linux-gnu-g++)
if(EDGE_PYTHON_HEADERS)
  set(Python_INCLUDE_DIR "${EDGE_PYTHON_HEADERS}" CACHE PATH "" FORCE)
endif()
