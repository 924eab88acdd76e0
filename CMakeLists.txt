cmake_minimum_required(VERSION 3.16)
project(openssl_verify LANGUAGES CXX)

option(SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(SANITIZE_THREADS "Build with ThreadSanitizer" OFF)

# OpenSSL's symbols are resolved against the running node, so its headers must be that Node's: the
# bundled ones, or those beside a Node that links a shared OpenSSL.
list(TRANSFORM CMAKE_JS_INC APPEND /.. OUTPUT_VARIABLE BESIDE_NODE)
find_path(NODE_OPENSSL_HEADERS openssl/ssl.h PATHS ${CMAKE_JS_INC} ${BESIDE_NODE} NO_DEFAULT_PATH
          NO_CMAKE_FIND_ROOT_PATH)
if(NOT NODE_OPENSSL_HEADERS)
  message(FATAL_ERROR "Node's headers have no OpenSSL. Set npm_config_nodedir to the prefix of "
                      "an official Node.js build, which has include/node/openssl.")
endif()

file(GLOB_RECURSE SOURCES CONFIGURE_DEPENDS native/*.cc)
add_library(${PROJECT_NAME} MODULE ${SOURCES} ${CMAKE_JS_SRC})
set_target_properties(
  ${PROJECT_NAME}
  PROPERTIES PREFIX ""
             SUFFIX ".node"
             CXX_STANDARD 17
             CXX_STANDARD_REQUIRED ON
             CXX_EXTENSIONS OFF
             CXX_VISIBILITY_PRESET hidden
             VISIBILITY_INLINES_HIDDEN ON)
target_include_directories(${PROJECT_NAME} PRIVATE native)
target_include_directories(${PROJECT_NAME} SYSTEM PRIVATE ${NODE_OPENSSL_HEADERS} ${CMAKE_JS_INC}
                                                          ${NODE_ADDON_API_DIR})
target_precompile_headers(${PROJECT_NAME} PRIVATE <napi.h> <openssl/ssl.h> <openssl/x509v3.h>)
target_link_libraries(${PROJECT_NAME} PRIVATE ${CMAKE_JS_LIB})
target_compile_definitions(
  ${PROJECT_NAME} PRIVATE NAPI_VERSION=9 NODE_ADDON_API_CPP_EXCEPTIONS
                          NODE_ADDON_API_DISABLE_DEPRECATED NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS)

if(MSVC)
  target_compile_options(${PROJECT_NAME} PRIVATE /W4 /EHsc)
else()
  target_compile_options(${PROJECT_NAME} PRIVATE -Wall -Wextra -fstack-protector-strong)
endif()

if(WIN32)
  # wincrypt.h has macros with the names of OpenSSL's types.
  target_compile_definitions(${PROJECT_NAME} PRIVATE WIN32_LEAN_AND_MEAN NOMINMAX)
  # Node's headers choose OpenSSL's configuration by MSVC's macros, and have one for arm64 only
  # without assembly. Anything else gets that of 32-bit Linux.
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(aarch64|ARM64)$")
    target_compile_definitions(${PROJECT_NAME} PRIVATE OPENSSL_NO_ASM $<$<BOOL:${MINGW}>:_M_ARM64=1>)
  elseif(MINGW)
    target_compile_definitions(${PROJECT_NAME} PRIVATE _M_X64=100)
  endif()
endif()

if(MINGW)
  # In place of node.lib; see native/platform/node_imports.cc.
  set(IMPORT_TABLE ${CMAKE_CURRENT_BINARY_DIR}/import_table.S)
  add_custom_command(
    TARGET ${PROJECT_NAME} PRE_LINK
    COMMAND ${WRITE_IMPORT_TABLE} ${CMAKE_SYSTEM_PROCESSOR} ${IMPORT_TABLE}
            $<TARGET_OBJECTS:${PROJECT_NAME}>
    COMMAND_EXPAND_LISTS VERBATIM)
  target_link_options(${PROJECT_NAME} PRIVATE ${IMPORT_TABLE})
elseif(APPLE)
  target_link_options(
    ${PROJECT_NAME} PRIVATE "LINKER:-undefined,dynamic_lookup"
    "LINKER:-exported_symbol,_napi_register_module_v1"
    "LINKER:-exported_symbol,_node_api_module_get_api_version_v1")
elseif(UNIX)
  # `now` makes a runtime that lacks a symbol fail to load us, where it would crash on first use.
  target_link_options(
    ${PROJECT_NAME} PRIVATE "LINKER:-z,now" "LINKER:-z,relro" "LINKER:-z,nodelete"
    "LINKER:--version-script,${CMAKE_CURRENT_SOURCE_DIR}/native/exports.map")
endif()

if(SANITIZE)
  set(SANITIZERS -fsanitize=address,undefined -fno-sanitize-recover=all)
elseif(SANITIZE_THREADS)
  set(SANITIZERS -fsanitize=thread)
endif()
if(SANITIZERS)
  target_compile_options(${PROJECT_NAME} PRIVATE ${SANITIZERS} -O1 -g -fno-omit-frame-pointer)
  target_link_options(${PROJECT_NAME} PRIVATE ${SANITIZERS})
endif()
