cmake_minimum_required(VERSION 3.20)
project(midas_fast LANGUAGES CXX)

option(MIDAS_FAST_WERROR "Treat compiler warnings as errors" OFF)
option(MIDAS_FAST_UNITY "Compile in groups; turn off for quick incremental builds" ON)
set(MIDAS_FAST_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(Threads REQUIRED)

# Under build isolation, only the build's Python knows where its requirements were unpacked.
function(find_in_distribution distribution suffix result)
  execute_process(
    COMMAND "${Python_EXECUTABLE}" -c
      "from importlib.metadata import files; print(next(f.locate() for f in files('${distribution}') if f.as_posix().endswith('${suffix}')).as_posix())"
    OUTPUT_VARIABLE found OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
  set(${result} "${found}" PARENT_SCOPE)
endfunction()

find_in_distribution(cmeel-eigen Eigen3Config.cmake eigen_config)
cmake_path(GET eigen_config PARENT_PATH eigen_config_dir)
find_package(Eigen3 3.4 CONFIG REQUIRED PATHS "${eigen_config_dir}" NO_DEFAULT_PATH)

if(SKBUILD_METADATA_DIR)
  find_in_distribution(pybind11 /LICENSE pybind11_license)
  install(FILES "${pybind11_license}" DESTINATION "${SKBUILD_METADATA_DIR}/licenses/pybind11")
endif()

# Instantiating Eigen is most of the build, so sources are compiled in a few large groups.
function(add_group group)
  file(GLOB files CONFIGURE_DEPENDS ${ARGN})
  set_source_files_properties(${files} PROPERTIES UNITY_GROUP ${group})
  set(sources ${sources} ${files} PARENT_SCOPE)
endfunction()

add_group(profile cpp/common/*.cpp cpp/lags/*.cpp cpp/profile/*.cpp cpp/inference/*.cpp
  cpp/panel/*.cpp)
add_group(gmm cpp/dates/*.cpp cpp/gmm/*.cpp cpp/spatial/*.cpp)
add_group(sparse cpp/sparse/*.cpp cpp/volatility/*.cpp)
add_group(bindings cpp/bindings/*.cpp)

# One module an instruction set, from the same sources; extra arguments are compiler flags.
function(add_core_module name isa)
  pybind11_add_module(${name} NO_EXTRAS ${sources})
  set_target_properties(${name} PROPERTIES UNITY_BUILD ${MIDAS_FAST_UNITY} UNITY_BUILD_MODE GROUP)
  target_include_directories(${name} PRIVATE cpp)
  target_link_libraries(${name} PRIVATE Eigen3::Eigen Threads::Threads)
  target_compile_definitions(${name} PRIVATE
    MIDAS_MODULE=${name} MIDAS_ISA="${isa}" EIGEN_MPL2_ONLY EIGEN_DONT_PARALLELIZE
    MIDAS_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
  if(NOT MSVC)
    target_compile_options(${name} PRIVATE -Wall -Wextra -ffp-contract=fast -fno-math-errno ${ARGN}
      $<$<BOOL:${MIDAS_FAST_WERROR}>:-Werror>)
  endif()
  if(MIDAS_FAST_UNITY AND NOT MSVC)
    # The bindings hold no hot loops, and their many templates compile faster at this level.
    set_source_files_properties(
      "${CMAKE_CURRENT_BINARY_DIR}/CMakeFiles/${name}.dir/Unity/unity_bindings_cxx.cxx"
      PROPERTIES COMPILE_OPTIONS -O2)
  endif()
  if(MIDAS_FAST_SANITIZE)
    target_compile_options(${name} PRIVATE -fsanitize=${MIDAS_FAST_SANITIZE} -fno-sanitize-recover=all -O1 -g1)
    target_link_options(${name} PRIVATE -fsanitize=${MIDAS_FAST_SANITIZE})
  endif()
  install(TARGETS ${name} LIBRARY DESTINATION midas_fast)
endfunction()

add_core_module(_core_baseline baseline)

include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-march=x86-64-v3 compiler_has_v3)
# Races do not depend on the instruction set, and sanitized builds are slow.
if(compiler_has_v3 AND NOT MIDAS_FAST_SANITIZE STREQUAL "thread")
  add_core_module(_core_v3 x86-64-v3 -march=x86-64-v3)
endif()
