# The builds that check the C++: sanitizers, fuzzers, kernel tests, and compile_commands.json for clang-tidy and
# editors. scripts/native-build.mjs runs it through cmake-js. What ships is built from binding.gyp.
cmake_minimum_required(VERSION 3.20)
project(tagwire LANGUAGES CXX)

set(TAGWIRE_SANITIZE "" CACHE STRING "The value of -fsanitize, if any")

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
include_directories(native)
add_compile_options(-Wall -Wextra -Wno-missing-field-initializers $<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>)

if(TAGWIRE_SANITIZE)
  set(CMAKE_CXX_FLAGS_RELEASE "-O1 -g1 -fno-omit-frame-pointer")
  # The assertions check spans, whose ends lie inside larger allocations where AddressSanitizer sees nothing.
  add_compile_options(-fsanitize=${TAGWIRE_SANITIZE} -fno-sanitize-recover=all -D_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=${TAGWIRE_SANITIZE})
endif()

function(list_sources result)
  execute_process(COMMAND node native/sources.cjs ${ARGN} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
                  OUTPUT_VARIABLE lines OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
  string(REPLACE "\n" ";" files "${lines}")
  set(${result} ${files} PARENT_SCOPE)
endfunction()

list_sources(codec_sources codec)
list_sources(node_sources net binding)
add_library(codec OBJECT ${codec_sources})

add_library(tagwire MODULE ${node_sources})
set_target_properties(tagwire PROPERTIES PREFIX "" SUFFIX ".node")
target_include_directories(tagwire SYSTEM PRIVATE ${CMAKE_JS_INC} node_modules/node-addon-api)
target_compile_definitions(tagwire PRIVATE NAPI_VERSION=8 NAPI_CPP_EXCEPTIONS NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS)
target_link_libraries(tagwire PRIVATE codec)

set(kernel_sources ${codec_sources})
list(FILTER kernel_sources INCLUDE REGEX "/kernels")
add_executable(test-kernels EXCLUDE_FROM_ALL native/test/kernels.cc ${kernel_sources})
if(CMAKE_CROSSCOMPILING)
  # So that an emulator needs none of the other machine's libraries.
  target_link_options(test-kernels PRIVATE -static)
endif()

# These link only with Clang and TAGWIRE_SANITIZE=fuzzer. They run without Node, and so take the system's libuv.
add_library(fuzz-support OBJECT EXCLUDE_FROM_ALL native/fuzz/cases.cc native/fuzz/tape-walker.cc)
add_executable(fuzz-unpack EXCLUDE_FROM_ALL native/fuzz/unpack.cc)
add_executable(fuzz-framing EXCLUDE_FROM_ALL native/fuzz/framing.cc native/net/framer.cc native/net/receiver.cc
                                             native/net/frame-budget.cc
                                             native/net/greeting.cc native/net/stream.cc native/net/system.cc)
target_link_libraries(fuzz-unpack PRIVATE codec fuzz-support)
target_link_libraries(fuzz-framing PRIVATE codec fuzz-support uv)
