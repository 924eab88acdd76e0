# Links for macOS with LLVM's linker. zig's own makes no bundle, and takes no list of exports, so the
# addon would offer its operator new to the whole process.

# zig builds its C++ runtime when it first links, and names the archives when asked to be verbose.
set(PROBE ${CMAKE_BINARY_DIR}/probe)
file(WRITE ${PROBE}.cc "void probe() { throw 0; }\n")
execute_process(
  COMMAND ${CMAKE_COMMAND} -E env ZIG_VERBOSE_LINK=1 ${ZIG} c++ --target=${ZIG_TARGET} -O2 -s -shared
          ${PROBE}.cc -o ${PROBE}.dylib
  ERROR_VARIABLE LINK_LINE)
string(REGEX MATCHALL "/[^ \n]+/libc\\+\\+(abi)?\\.a" CXX_RUNTIME "${LINK_LINE}")
if(NOT CXX_RUNTIME)
  message(FATAL_ERROR "zig did not name its C++ runtime:\n${LINK_LINE}")
endif()
list(JOIN CXX_RUNTIME " " CXX_RUNTIME)

get_filename_component(TOOLS ${ZIG} DIRECTORY)
string(REPLACE aarch64 arm64 ARCH ${CMAKE_SYSTEM_PROCESSOR})
string(REGEX MATCH "[0-9]+\\.[0-9]+$" MACOS ${ZIG_TARGET})
set(CMAKE_CXX_LINKER_WRAPPER_FLAG "")
set(CMAKE_CXX_CREATE_SHARED_MODULE
    "\"${TOOLS}/ld64.lld\" -arch ${ARCH} -platform_version macos ${MACOS} ${MACOS} -bundle \
-dead_strip -S -x <LINK_FLAGS> -o <TARGET> <OBJECTS> ${CXX_RUNTIME} \
\"${TOOLS}/../lib/zig/libc/darwin/libSystem.tbd\"")
