cmake_minimum_required(VERSION 3.20)
project(midas_fast LANGUAGES CXX)

option(MIDAS_FAST_WERROR "Treat compiler warnings as errors" OFF)
option(MIDAS_FAST_UNITY "Compile in groups; turn off for quick incremental builds" ON)
option(MIDAS_FAST_AVX2 "On x86-64, also build the module for processors with AVX2" ON)
set(MIDAS_FAST_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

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
  set(${group}_sources ${files} PARENT_SCOPE)
endfunction()

add_group(profile cpp/common/*.cpp cpp/lags/*.cpp cpp/profile/*.cpp cpp/inference/*.cpp
  cpp/lanes/*.cpp cpp/batch/*.cpp cpp/panel/*.cpp)
add_group(models cpp/dates/*.cpp cpp/align/*.cpp cpp/gmm/*.cpp cpp/spatial/*.cpp
  cpp/tables/*.cpp cpp/sparse/*.cpp cpp/volatility/*.cpp)
add_group(nowcast cpp/nowcast/*.cpp)
add_group(bindings cpp/bindings/*.cpp)
set_source_files_properties(cpp/bindings/relock.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON
  COMPILE_OPTIONS $<$<NOT:$<BOOL:${MSVC}>>:-fno-exceptions>)

# One module an instruction set, from the same sources; extra arguments are compiler flags.
function(add_core_module name isa)
  # A library of their own keeps Python's headers away from the kernels.
  set(kernels ${name}_kernels)
  add_library(${kernels} OBJECT ${profile_sources} ${models_sources} ${nowcast_sources})
  target_include_directories(${kernels} PUBLIC cpp)
  target_link_libraries(${kernels} PUBLIC Eigen3::Eigen Threads::Threads)
  target_compile_definitions(${kernels} PUBLIC EIGEN_MPL2_ONLY EIGEN_DONT_PARALLELIZE)
  if(MSVC)
    # Eigen's templates overflow the usual number of sections in an object file.
    target_compile_options(${kernels} PUBLIC /bigobj /utf-8 /permissive- /Zc:lambda ${ARGN})
    target_compile_definitions(${kernels} PUBLIC NOMINMAX)
  else()
    target_compile_options(${kernels} PUBLIC -Wall -Wextra -ffp-contract=fast -fno-math-errno
      ${ARGN} $<$<BOOL:${MIDAS_FAST_WERROR}>:-Werror>)
  endif()
  if(MIDAS_FAST_SANITIZE)
    # The checks that are left out keep Eigen's temporaries out of registers, which makes the
    # kernels twenty times slower still.
    target_compile_options(${kernels} PUBLIC
      -fsanitize=${MIDAS_FAST_SANITIZE} -fno-sanitize-recover=all -O2 -fpeel-loops -g1
      -fno-sanitize=null,alignment,vptr,object-size,pointer-overflow
      -fno-sanitize-address-use-after-scope)
    target_link_options(${kernels} PUBLIC -fsanitize=${MIDAS_FAST_SANITIZE})
  endif()

  pybind11_add_module(${name} NO_EXTRAS ${bindings_sources})
  target_link_libraries(${name} PRIVATE ${kernels})
  target_compile_definitions(${name} PRIVATE MIDAS_MODULE=${name} MIDAS_ISA="${isa}"
    MIDAS_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
  if(NOT MSVC)
    # The bindings hold no hot loops, and their many templates compile faster at this level.
    target_compile_options(${name} PRIVATE $<$<CONFIG:Release>:-O2>)
  endif()
  set_target_properties(${name} ${kernels} PROPERTIES
    UNITY_BUILD ${MIDAS_FAST_UNITY} UNITY_BUILD_MODE GROUP)
  install(TARGETS ${name} LIBRARY DESTINATION midas_fast)
endfunction()

include(CheckCXXCompilerFlag)
# These checks need no linking, for which Zig would build its C++ library anew.
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
if(MSVC)
  string(COMPARE EQUAL "${CMAKE_CXX_COMPILER_ARCHITECTURE_ID}" x64 compiler_has_v3)
  set(v3_flags /arch:AVX2)
  if(MSVC_VERSION GREATER_EQUAL 1930)
    list(APPEND v3_flags /fp:contract)
  endif()
else()
  # The level's parts by name, as GCC knows the level itself only from version 11.
  set(v3_flags -mavx2 -mfma -mbmi -mbmi2 -mf16c -mlzcnt -mmovbe -mpopcnt)
  check_cxx_compiler_flag("-Werror -mavx2" compiler_has_v3)
  # Otherwise GCC copies a register's worth in two halves, and the next load waits for both.
  check_cxx_compiler_flag("-Werror -mmove-max=256" compiler_has_move_max)
  if(compiler_has_move_max)
    list(APPEND v3_flags -mmove-max=256 -mstore-max=256)
  endif()
  # Clang's vector combiner widens the load in Eigen's broadcast, which leaves each expression on
  # the stack. Its usual order of scheduling spills the sums of tiles that need all 16 registers.
  foreach(option disable-vector-combine misched-prera-direction=topdown)
    string(MAKE_C_IDENTIFIER "compiler_has_${option}" accepted)
    check_cxx_compiler_flag("-Werror -mllvm -${option}" ${accepted})
    if(${accepted})
      list(APPEND v3_flags "SHELL:-mllvm -${option}")
    endif()
  endforeach()
endif()

add_core_module(_core_baseline baseline)
if(compiler_has_v3 AND MIDAS_FAST_AVX2)
  add_core_module(_core_v3 x86-64-v3 ${v3_flags})
  if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    # The baseline then serves only processors without AVX2, and gets less of the build's time.
    target_compile_options(_core_baseline PRIVATE $<$<CONFIG:Release>:-O1>)
    target_compile_options(_core_baseline_kernels PRIVATE
      $<$<CONFIG:Release>:-O2 -fpeel-loops -ftree-vectorize>)
  endif()
endif()
